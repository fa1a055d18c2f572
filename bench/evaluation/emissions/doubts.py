"""What may have lowered a result, though it proves no fault. It withholds a pass only if the pass rests on it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from bench.evaluation.emissions.consistency import CARBON_IN_CO2, carbon_mj_kg, imbalance
from bench.evaluation.emissions.measurement import Measurement
from bench.evaluation.emissions.results import CARBON_BALANCE, CycleEmissions, Result, in_cycle
from cycles.emissions.pollutants import Pollutant
from cycles.plausibility.doubts import at_worst, unlike_its_twin
from cycles.verdicts import Kind, Shortfall
from instruments.analyser import concentration_channel

_BEST_EFFICIENCY, _USUAL_EFFICIENCY = 0.46, 0.38  # over a whole cycle
_LEAST_RIPPLE_SHARE = 0.005  # of the work. An ordinary torque flange adds less


def side_by_side(cycles: Sequence[CycleEmissions]) -> list[CycleEmissions]:
    """With the doubts that a WHTC's two starts cast on each other. A regeneration makes them differ."""
    if len(cycles) != 2 or any(cycle.regenerated for cycle in cycles):
        return [*cycles]
    compared = []
    for cycle, twin in (cycles, cycles[::-1]):
        doubts = {name: [*each] for name, each in cycle.doubts.items()}
        for name in sorted(cycle.unwatched.keys() & twin.unwatched.keys()):
            for doubt in unlike_its_twin(cycle.unwatched[name], twin.unwatched[name]):
                doubts.setdefault(name, []).append(doubt)
        compared.append(replace(cycle, doubts=doubts))
    return compared


def at_its_worst(cycle: CycleEmissions) -> Measurement:
    """The measurement with each doubted channel as high as it may have been."""
    of = cycle.measurement
    worst = {name: at_worst(doubts) for name, doubts in cycle.doubts.items()}
    analysers = {component: replace(facts, full_scale=None) for component, facts in of.analysers.items()}
    return replace(of, signals={**of.signals, **worst}, analysers=analysers, is_worst_case=True)


def settled(pollutant: Pollutant, result: Result, worst: Result, cycles: Sequence[CycleEmissions]) -> Result:
    """`worst` is the same result from those measurements."""
    limit = result.limit
    if not (limit and limit.upper and limit.passed and result.final):
        return result
    by_cycle = [[*_understated(cycle)] for cycle in cycles if pollutant is not Pollutant.NH3]
    highest = max(worst.final.value, result.final.value) if worst.final else math.inf
    doubted = [shortfall for factors in by_cycle for shortfall, _ in factors]
    if highest > result.final.value:
        doubted += [each for cycle in cycles for each in _of_channels(pollutant, cycle)]
    highest *= max((math.prod(factor for _, factor in factors) for factors in by_cycle), default=1.0)
    if highest <= limit.upper:
        return result
    stake = f", and {pollutant.label} may be over its limit for that"
    return replace(
        result, shortfalls=(*result.shortfalls, *(replace(each, cause=each.cause + stake) for each in doubted))
    )


def _of_channels(pollutant: Pollutant, cycle: CycleEmissions) -> Iterator[Shortfall]:
    own = ("thc", "ch4") if pollutant in (Pollutant.NMHC, Pollutant.CH4) else (pollutant,)
    for name, doubts in cycle.doubts.items():
        if name.endswith("_kg_s") or name in map(concentration_channel, own):
            yield from (in_cycle(doubt.shortfall, cycle.title) for doubt in doubts)


def _understated(cycle: CycleEmissions) -> Iterator[tuple[Shortfall, float]]:
    """Each with the factor by which it may have lowered every result for a kWh."""
    for balance in (each for each in cycle.advisory if each.name == CARBON_BALANCE):
        if balance.passed is False and balance.value and -100 < balance.value < 0:
            yield in_cycle(imbalance(balance), cycle.title), 1 / (1 + balance.value / 100)
    is_balanced = any(each.name == CARBON_BALANCE for each in cycle.advisory)
    if not is_balanced and (co2 := cycle.amounts[Pollutant.CO2].specific) and co2.value > 0:
        efficiency = 3600 / (co2.value * CARBON_IN_CO2 * carbon_mj_kg(cycle.measurement))
        if efficiency > _BEST_EFFICIENCY:
            cause = f"{cycle.title}: {co2.value:.0f} g/kWh of CO2 is less than the best engines give"
            remedy = "Check the exhaust flow and its unit, or record fuel_kg_s for a carbon balance"
            yield Shortfall(Kind.CONTRADICTORY, cause, remedy), efficiency / _USUAL_EFFICIENCY
    if (share := cycle.measurement.ripple_share) > _LEAST_RIPPLE_SHARE:
        cause = f"{cycle.title}: the scatter of torque_nm adds about {100 * share:.1f} % of work"
        remedy = "Filter the torque before it is sampled, or record it at 100 Hz"
        yield Shortfall(Kind.IMPLAUSIBLE, cause, remedy), 1 + 1.5 * share
