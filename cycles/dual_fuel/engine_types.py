"""The gas energy ratio, the type that follows from it, and the tests that each type needs."""

from collections.abc import Collection
from enum import StrEnum

from cycles.criterion import Criterion, between
from cycles.emissions.pollutants import Pollutant
from cycles.regulation import Regulation

_ALL = (Pollutant.CO, Pollutant.NOX, Pollutant.PM, Pollutant.PN, Pollutant.NH3)
_ON_THE_WNTE = (Pollutant.THC, Pollutant.CO, Pollutant.NOX, Pollutant.PM)
_AS_A_DIESEL = {"whtc": (Pollutant.THC, *_ALL), "whsc": (Pollutant.THC, *_ALL), "wnte": _ON_THE_WNTE}
_TABLE_1: dict[int, dict[str, tuple[Pollutant, ...]]] = {
    1: {"whtc": (Pollutant.NMHC, Pollutant.CH4, *_ALL)},
    2: {
        "whtc": (Pollutant.THC, Pollutant.NMHC, Pollutant.CH4, *_ALL),
        "whsc": (Pollutant.NMHC, *_ALL),
        "wnte": _ON_THE_WNTE,
    },
    3: _AS_A_DIESEL,
}


class EngineType(StrEnum):
    """B has a diesel mode. 3A is what such an engine would be, and is not allowed."""

    TYPE_1A = "1A"
    TYPE_1B = "1B"
    TYPE_2A = "2A"
    TYPE_2B = "2B"
    TYPE_3A = "3A"
    TYPE_3B = "3B"

    @property
    def number(self) -> int:
        return int(self[0])

    @property
    def has_diesel_mode(self) -> bool:
        return self[1] == "B"


def gas_energy_ratio(gas_g: float, gas_mj_kg: float, diesel_g: float, diesel_mj_kg: float) -> float:
    """A fraction, from the masses of a whole test. Sample by sample it would be undefined with the fuel cut."""
    return gas_g * gas_mj_kg / (gas_g * gas_mj_kg + diesel_g * diesel_mj_kg)


def type_of(ger: float, regulation: Regulation, *, has_diesel_mode: bool, idles_on_diesel: bool) -> EngineType:
    """From GER_WHTC, which is that of the hot start."""
    ger_pct, number = round(100 * ger, 9), 2
    if ger_pct <= regulation["dual_fuel.type_3_pct"]:
        number = 3
    elif ger_pct >= regulation["dual_fuel.type_1_pct"] and not idles_on_diesel:
        number = 1
    return EngineType(f"{number}{'B' if has_diesel_mode else 'A'}")


def family_span(gers: Collection[float], regulation: Regulation) -> Criterion:
    """3.1.1"""
    span_pct = round(100 * (max(gers) - min(gers)), 9)
    return between(
        "family.span_of_gas_energy_ratios", span_pct, regulation, None, "dual_fuel.family_span_pct", "%", 0.0
    )


def required_tests(engine_type: EngineType, *, on_diesel: bool) -> dict[str, tuple[Pollutant, ...]]:
    """Table 1: for one mode, what is measured in each test."""
    return _AS_A_DIESEL if on_diesel else _TABLE_1[engine_type.number]
