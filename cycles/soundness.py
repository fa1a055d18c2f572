"""Two things that Table 4's omissions would hide: a demand signal that is none, and an engine that died."""

import numpy as np

from cycles.comparison import Basis
from cycles.omissions import MAXIMUM_DEMAND_PCT, MINIMUM_DEMAND_PCT
from cycles.signal import Recording

_CONTRADICTIONS = 0.01  # the share of seconds that lags may explain
_STOPPING_S = 3.0  # at the end of a cycle, as much as a time shift


def demand_fault(basis: Basis, recording: Recording) -> str | None:
    """Why the demand channel cannot be believed. Wrongly at a stop, it would excuse almost any error."""
    signal, reference = recording.demand_pct, basis.reference
    if signal is None or not len(recording.torque_nm.time_s):
        return None
    if signal.period_s > 1.5:
        return "it has less than one sample a second"
    demand_pct, torque_nm = signal.at(reference.time_s), recording.torque_nm.at(reference.time_s)
    if (demand_pct < -5).any() or (demand_pct > 105).any():
        return "it leaves the range of 0 to 100 %"
    full_nm = basis.engine.full_load.at(reference.speed_rpm)
    pulling = (reference.torque_nm > 0.3 * full_nm) & (torque_nm > 0.3 * full_nm)
    if (pulling & (demand_pct <= 2 * MINIMUM_DEMAND_PCT)).mean() > _CONTRADICTIONS:
        return "it is at 1 % or less while the engine pulls"
    if ((reference.idle | reference.motoring) & (demand_pct >= MAXIMUM_DEMAND_PCT)).mean() > _CONTRADICTIONS:
        return "it is at its maximum at idle and motoring points"
    return None


def stall(basis: Basis, recording: Recording) -> str | None:
    """Under half of idle speed for two seconds on end. A file may begin with cranking, and end with the stop."""
    time_s = basis.reference.time_s
    speed_rpm = recording.speed_rpm.at(time_s)
    dead = speed_rpm < basis.engine.idle_rpm / 2
    started = np.logical_or.accumulate(speed_rpm >= basis.engine.idle_rpm / 2)
    dead &= (started | (time_s > time_s[0] + basis.regulation["cranking.max_s"])) & (time_s <= time_s[-1] - _STOPPING_S)
    if not (lasting := np.flatnonzero(dead[:-1] & dead[1:])).size:
        return None
    return f"The engine was not running at second {time_s[lasting[0]]:g}: {speed_rpm[lasting[0]]:.0f} rpm"
