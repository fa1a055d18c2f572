"""A setting that is either one number, or a list of [speed, value] pairs."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from cycles.engine_map import TorqueCurve


def _check(value: Any) -> float | list[list[float]]:
    def is_number(item: Any) -> bool:
        return type(item) in (int, float) and math.isfinite(item)

    if is_number(value):
        return float(value)
    pairs = value if isinstance(value, list) else []
    if not pairs or not all(isinstance(p, list) and len(p) == 2 and all(map(is_number, p)) for p in pairs):
        raise ValueError("give one number, or pairs of speed and value such as [[600, 10], [2000, 25]]")
    if len({speed_rpm for speed_rpm, _ in pairs}) < len(pairs):
        raise ValueError("a speed is given twice. Keep one pair for each speed")
    return sorted([float(speed_rpm), float(number)] for speed_rpm, number in pairs)


AgainstSpeed = Annotated[
    float | list[list[float]], PlainValidator(_check, json_schema_input_type=float | list[list[float]])
]


def as_curve(value: float | list[list[float]]) -> TorqueCurve:
    """Linear between the pairs, and level beyond them."""
    return TorqueCurve(*np.array(value).T) if isinstance(value, list) else TorqueCurve.constant(value)
