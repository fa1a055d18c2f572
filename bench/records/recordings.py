"""A recorded cycle, from our own export or from another bench."""

import numpy as np

from bench.records.quantities import DEMAND, SPEED, TIME, TORQUE
from bench.records.tables import Table
from cycles.arrays import Floats
from cycles.signal import Recording, Signal


def recording_of(table: Table) -> Recording:
    """On the file's own time. A row without a time is a missing sample of every channel."""
    table = table.without_cut_cell()
    time, speed, torque = (table.require(quantity) for quantity in (TIME, SPEED, TORQUE))
    table.check_rows(time, speed, torque)
    time_s = table.values(time, TIME)
    table.check_rising(time_s, time)
    return Recording(
        _signal(time_s, table.values(speed, SPEED)),
        _signal(time_s, table.values(torque, TORQUE)),
        _demand_pct(table, time_s),
    )


def is_simulated(table: Table) -> bool:
    """Our exports of a simulated run say so in a column."""
    return any(column.name == "simulated" and table.cells(column)[0].strip() == "1" for column in table.columns)


def _demand_pct(table: Table, time_s: Floats) -> Signal | None:
    column = table.find(DEMAND)
    if column is None:
        return None
    demand = _signal(time_s, table.values(column, DEMAND))
    if not len(demand.values):
        return None
    # Read as per cent, a fraction would put half the cycle at minimum demand and excuse its errors.
    if not column.units and 0 < demand.values.max() <= 1:
        raise table.header_refusal(
            f"it has no unit and never exceeds 1. Give it in %, under the heading {DEMAND.standard}.", column
        )
    return demand


def _signal(time_s: Floats, values: Floats) -> Signal:
    return Signal.of(time_s, np.where(np.isnan(time_s), np.nan, values))
