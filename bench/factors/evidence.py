"""What withholds a factor or an effect: the shortfalls of the cycles that it rests on.

Only those of each cycle count. A hot start alone, one pollutant, or a result over its limit is none.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from bench.evaluation.emissions.cycle import evaluate_cycle
from bench.evaluation.emissions.doubts import at_its_worst
from bench.evaluation.emissions.results import CycleEmissions, in_cycle
from bench.factors.members import Member
from cycles.emissions.pollutants import Pollutant
from cycles.verdicts import Kind, Shortfall
from instruments.analyser import concentration_channel

# Our own bounds
_DOUBTED_SHARE = 0.05  # of the limit or, if greater, of the result. A doubt that moves it by less is passed over
_LEAST_NOX_MG_KWH = 2  # a typed figure under this is in g/kWh


def shortfalls_of(members: Sequence[Member], pollutants: Collection[Pollutant]) -> list[Shortfall]:
    """Results that share one share a line."""
    names: dict[Shortfall, list[str]] = {}
    for member in members:
        for cycle in member.cycles:
            for shortfall in _of_cycle(cycle, pollutants):
                names.setdefault(in_cycle(shortfall, cycle.title), []).append(member.name)
    found = [replace(each, cause=f"{', '.join(dict.fromkeys(names[each]))}: {each.cause}") for each in names]
    return [*found, *_twins(members), *_in_grams(members)]


def _of_cycle(cycle: CycleEmissions, pollutants: Collection[Pollutant]) -> Iterator[Shortfall]:
    of = cycle.measurement
    if of.purpose == "development":
        yield Shortfall(Kind.UNFIT, 'it has purpose = "development"', "Name a result that was made for approval")
    if of.verdict is None:
        remedy = "Record speed and torque, and name an engine file that has a map"
        yield Shortfall(Kind.MISSING, "the cycle's validity was not judged", remedy)
    yield from cycle.shortfalls
    for pollutant in pollutants:
        yield from cycle.amounts[pollutant].shortfalls
    if cycle.doubts:
        yield from _doubts_that_matter(cycle, pollutants)


def _doubts_that_matter(cycle: CycleEmissions, pollutants: Collection[Pollutant]) -> Iterator[Shortfall]:
    """A test passes over a doubt that cannot take it to its limit. Here the size of the result is what counts."""
    worst = evaluate_cycle(at_its_worst(cycle))
    for pollutant in pollutants:
        found, highest = cycle.amounts[pollutant].specific, worst.amounts[pollutant].specific
        if not (found and highest):
            continue
        limit = cycle.limits[pollutant].value / pollutant.form_scale if pollutant in cycle.limits else 0.0
        if abs(highest.value - found.value) > _DOUBTED_SHARE * max(limit, abs(found.value)):
            own = ("thc", "ch4") if pollutant in (Pollutant.NMHC, Pollutant.CH4) else (pollutant,)
            for name, doubts in cycle.doubts.items():
                if name.endswith("_kg_s") or name in map(concentration_channel, own):
                    yield from (doubt.shortfall for doubt in doubts)


def _twins(members: Sequence[Member]) -> Iterator[Shortfall]:
    """Two tests may well give one typed figure alike, but not two, and not five digits of a measured one."""
    for first, second in combinations(members, 2):
        is_telling = len(first.values) > 1 or bool(first.values and first.origin and second.origin)
        if is_telling and _figures(first) == _figures(second):
            cause = f"The results '{first.label}' and '{second.label}' have the same figures"
            yield Shortfall(Kind.CONTRADICTORY, cause, "List each test once")


def _figures(member: Member) -> dict[Pollutant, str]:
    return {pollutant: f"{value:.5g}" for pollutant, value in member.values.items()}


def _in_grams(members: Sequence[Member]) -> Iterator[Shortfall]:
    if any(not each.origin and 0 < each.values.get(Pollutant.NOX, 0) < _LEAST_NOX_MG_KWH for each in members):
        cause = f"A typed NOx is under {_LEAST_NOX_MG_KWH} mg/kWh"
        yield Shortfall(Kind.IMPLAUSIBLE, cause, "Give the figures in mg/kWh, and not in g/kWh")
