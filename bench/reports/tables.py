"""The 1 Hz table from which an assessor can redo a regression."""

import csv
import io
import math

import numpy as np

from bench.evaluation.results import CycleResult
from cycles.arrays import Floats

_COLUMNS = {"speed": "speed_{}_rpm", "torque": "torque_{}_nm", "power": "power_{}_kw"}


def table_name(cycle: CycleResult) -> str:
    return f"tables/{cycle.phase}-{cycle.attempt}.csv"


def regression_csv(cycle: CycleResult) -> str:
    """Actual values are shifted, as they were regressed. A second without samples has empty cells."""
    time_s, comparison = cycle.validation.basis.reference.time_s, cycle.validation.comparison
    columns: dict[str, list[str]] = {"time_s": [f"{second:g}" for second in time_s]}
    for name, pair in comparison.pairs.items():
        columns[_COLUMNS[name].format("ref")] = _numbers(pair.reference)
        columns[_COLUMNS[name].format("act")] = _numbers(pair.actual)
    columns["demand_pct"] = [""] * len(time_s) if comparison.demand_pct is None else _numbers(comparison.demand_pct)
    for name, pair in comparison.pairs.items():
        columns[f"{name}_used"] = [str(int(used)) for used in pair.used]
    rules = np.full(len(time_s), "", dtype=object)
    for omission in comparison.omissions:
        rules[omission.points] = omission.rule
    columns["omission_rule"] = list(rules)

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows((list(columns), *zip(*columns.values(), strict=True)))
    return text.getvalue()


def _numbers(values: Floats) -> list[str]:
    return [repr(value) if math.isfinite(value) else "" for value in values.tolist()]
