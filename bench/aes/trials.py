"""The results on each side of a comparison, each with its date and its conditions."""

import contextlib
import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from bench.aes.files import Entry
from bench.errors import Refusal
from bench.evaluation.emissions.measurement import Lacking
from bench.evaluation.emissions.readings import Readings
from bench.evaluation.emissions.results import CycleEmissions, Test
from bench.factors.members import Member, member_of
from bench.factors.sources import Origin

Side = Literal["without", "active"]
SIDES: tuple[Side, ...] = ("without", "active")
CONDITIONS = {
    "ambient_k": "Ambient, K",
    "intake_air_k": "Intake air, K",
    "ambient_kpa": "Barometer, kPa",
    "humidity_g_kg": "Humidity, g/kg",
}


class Span(NamedTuple):
    mean: float
    least: float
    most: float


@dataclass(frozen=True, eq=False)
class Trial:
    """One cycle, or a WHTC's two starts weighted. Its values are before any factor."""

    side: Side
    kind: str  # its phase, or whtc
    member: Member
    origin: Origin
    date: datetime.date
    manifest: Mapping[str, Any]  # empty for a recording that is a file
    conditions: Mapping[str, Span]

    @property
    def cycle(self) -> CycleEmissions:
        """Of a weighted result, the hot start."""
        return self.member.cycles[-1]

    @property
    def calibration(self) -> str:
        return str(self.origin.engine_details.get("ecu_calibration", ""))


def trials_of(origin: Origin, entry: Entry, side: Side, number: int, place: str) -> Iterator[Trial]:
    tests = [test for test in origin.emissions.tests if test.cell is None]
    manifests = {run_id: folder.manifest() for run_id, folder in origin.runs.items()}
    if entry.date and all(source.run_id for source in origin.emissions.sources):
        raise Refusal(f"{place}: a run has its own date, so {entry.result} needs none. Remove date")
    for test in tests:
        alike = [each for each in tests if each.name == test.name]
        label = f"{side} {number}" + f".{alike.index(test) + 1}" * (len(alike) > 1)
        manifest = manifests.get(test.cycles[0].measurement.source.run_id or "", {})
        if not (day := datetime.date.fromisoformat(manifest["started"][:10]) if manifest else entry.date):
            raise Refusal(
                f"{place}: the report must date each test, and {entry.result} has no date. "
                f'Write it as {{ result = "{entry.result}", date = 2026-03-31 }}, with the day of the test'
            )
        for cycle in test.cycles:
            member = member_of(cycle, origin, place, label)
            yield Trial(side, cycle.phase, member, origin, day, manifest, _conditions(cycle))
        if len(test.cycles) > 1:
            yield Trial(side, test.name, _weighted(test, origin, place, label), origin, day, manifest, {})


def _weighted(test: Test, origin: Origin, place: str, label: str) -> Member:
    values = {each: found.specific.value * each.form_scale for each, found in test.results.items() if found.specific}
    missing = {each: found for each, found in test.results.items() if each not in values}
    return Member(place, label, values, origin, test.cycles, missing)


def _conditions(cycle: CycleEmissions) -> dict[str, Span]:
    """As the evaluation reads them, so a channel with a gap or in a wrong unit is left out."""
    readings, found = Readings(cycle.measurement), {}
    special = {"ambient_kpa": "barometer", "humidity_g_kg": "humidity"}  # these may be stated, or derived
    for name in CONDITIONS:
        with contextlib.suppress(Lacking):
            values = (getattr(readings, special[name]) if name in special else readings.channel(name)).value
            if len(values):
                found[name] = Span(float(values.mean()), float(values.min()), float(values.max()))
    return found
