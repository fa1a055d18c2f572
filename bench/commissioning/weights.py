"""The torque arm and its weights, and the order in which they are hung."""

import re
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal

from bench.config.cell import Cell
from bench.errors import Refusal
from cycles.regulation import Regulation

Side = Literal["positive", "negative", "both"]
_WEIGHT = re.compile(r"(?:([1-9]\d?)x)?(\d+(?:\.\d+)?)(?:kg)?")
_MOST_WEIGHTS = 45  # both sides, up and down, then stay within a check's 200 rows
_LEAST_SHARE = 0.1  # of the dynamometer's rating
_EXAMPLE = "Give the kg of each in the order of hanging, such as 10x20 or 5,10,8x20, with a decimal point"


@dataclass(frozen=True)
class Arm:
    length_m: float
    gravity_m_s2: float
    weights_kg: tuple[float, ...]
    side: Side

    def torque_nm(self, kg: float) -> float:
        return kg * self.gravity_m_s2 * self.length_m

    @property
    def top_nm(self) -> float:
        return self.torque_nm(sum(self.weights_kg))

    @property
    def loads_kg(self) -> list[float]:
        """All that hangs at each point, with its sign: from nothing up and down again, on each side."""
        up = [round(kg, 6) for kg in accumulate(self.weights_kg)]
        signs = {"positive": [1], "negative": [-1], "both": [1, -1]}[self.side]
        return [0.0, *(sign * kg + 0.0 for sign in signs for kg in (*up, *up[-2::-1], 0.0))]


def arm_of(
    cell: Cell, length_m: float | None, gravity: float | None, weights: str | None, side: Side, regulation: Regulation
) -> Arm:
    problems = []
    if length_m is None or not 0.05 <= length_m <= 10:
        problems.append(f"--arm {_wrong(length_m)}. Give the arm's length in m, from the shaft's axis to the hanger")
    if gravity is None or not 9.75 <= gravity <= 9.85:
        problems.append(f"--gravity {_wrong(gravity)}. Give the local value in m/s², between 9.75 and 9.85")
    tokens = re.split(r"[,;+\s]+", re.sub(r"\s*[x×*]\s*", "x", re.sub(r"\s+kg", "kg", (weights or "").lower())).strip())
    matches = [_WEIGHT.fullmatch(token) for token in tokens if token]
    weights_kg = tuple(float(match[2]) for match in matches if match for _ in range(int(match[1] or 1)))
    if not (weights_kg and all(matches) and min(weights_kg) >= 0.001 and len(weights_kg) <= _MOST_WEIGHTS):
        cause = f"{weights[:60]!r} is not a list of 1 to {_MOST_WEIGHTS} weights" if weights else "is missing"
        problems.append(f"--weights {cause}. {_EXAMPLE}")
    if problems or length_m is None or gravity is None:
        raise Refusal(*problems)
    arm = Arm(length_m, gravity, weights_kg, side)
    if (points := len(set(arm.loads_kg))) < (least := regulation["check.linearity.points"]):
        problems.append(
            f"--weights gives {points} points with zero, and linearity needs {least:g}. "
            f"Use more weights{', or --side both' * (side != 'both')}"
        )
    if arm.top_nm > (rating_nm := cell.settings.dynamometer.max_torque_nm):
        problems.append(
            f"--weights give {arm.top_nm:.0f} N·m, and the dynamometer is rated {rating_nm:g} N·m. "
            "Use fewer, and check that they are in kg"
        )
    elif arm.top_nm < _LEAST_SHARE * rating_nm:
        problems.append(
            f"--weights give only {arm.top_nm:.0f} N·m, which proves nothing of a dynamometer that is rated "
            f"{rating_nm:g} N·m. Use more, up to the torque of your engines, and check that --arm is in m"
        )
    if problems:
        raise Refusal(*problems)
    return arm


def _wrong(value: float | None) -> str:
    return "is missing" if value is None else f"{value:g} is not likely"
