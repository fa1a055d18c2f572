"""When the evaluation begins (A.1.2.6.1) and the shares do (4.5.4), and the ambient conditions (4.2)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cycles.arrays import Flags, Floats
from cycles.pems.checks import first_of
from cycles.pems.letters import Letter
from cycles.regulation import Regulation

_SEA_LEVEL_KPA = 101.3


def evaluation_start(coolant_k: Floats, period_s: float, letter: Letter, regulation: Regulation) -> tuple[int, str]:
    """The first sample that is evaluated, and why. The coolant's first sample is at the engine's start."""
    latest_s, from_k = (regulation[letter.figure(name)] for name in ("evaluated_after_s", "evaluated_from_k"))
    return _warmed(coolant_k, period_s, from_k, latest_s, regulation)


def shares_start(coolant_k: Floats, period_s: float, letter: Letter, regulation: Regulation) -> int:
    """The first sample that counts in the urban, rural and motorway shares."""
    if letter.is_first_edition:
        return 0
    return _warmed(coolant_k, period_s, regulation["pems.share.from_k"], regulation["pems.share.after_s"], regulation)[
        0
    ]


def _warmed(
    coolant_k: Floats, period_s: float, from_k: float, latest_s: float, regulation: Regulation
) -> tuple[int, str]:
    latest = round(latest_s / period_s)
    starts = {f"{latest_s / 60:g} min had passed": latest}
    if (reached := first_of(coolant_k >= from_k)) < len(coolant_k):
        starts = {f"the coolant reached {from_k:g} K": reached} | starts
    stride = max(1, round(1 / period_s))  # once a second is enough for a coolant
    early_k, length = coolant_k[:latest:stride], round(regulation["pems.steady.for_s"] / period_s / stride) + 1
    if len(early_k) >= length:
        spread_k = np.ptp(sliding_window_view(early_k, length), axis=1)
        if (steady := np.round(spread_k, 9) <= 2 * regulation["pems.steady.either_way_k"]).any():
            starts["the coolant was steady"] = (first_of(steady) + length - 1) * stride
    why = min(starts, key=starts.__getitem__)
    return starts[why], why


def highest_ambient_k(ambient_kpa: Floats, regulation: Regulation) -> Floats:
    """Where the pressure is not known, it is the bound at sea level."""
    below_kpa = np.nan_to_num(_SEA_LEVEL_KPA - ambient_kpa)
    return np.round(regulation["pems.ambient.highest_k"] - regulation["pems.ambient.k_per_kpa"] * below_kpa, 9)


def outside_ambient(ambient_k: Floats, ambient_kpa: Floats, regulation: Regulation) -> Flags:
    """A missing reading excludes nothing."""
    is_outside = ambient_kpa < regulation["pems.ambient.lowest_kpa"]
    is_outside |= ambient_k < regulation["pems.ambient.lowest_k"]
    return is_outside | (ambient_k > highest_ambient_k(ambient_kpa, regulation))


def standard_kpa(altitude_m: Floats) -> Floats:
    """In the standard atmosphere."""
    return 101.325 * (1 - 2.25577e-5 * altitude_m) ** 5.25588
