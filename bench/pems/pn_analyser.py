"""The file of a particle analyser's checks, and its verdict."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bench.config.sizes import sized
from bench.config.toml_file import TomlFile
from bench.pems.trip_file import Count, Text
from cycles.criterion import Criterion, Verdict, between
from cycles.pems import pn_analyser
from cycles.pems.checks import Check, Strict, validity
from cycles.regulation import Regulation
from instruments.driver import Settings

_Seconds = Annotated[float, sized(0, 100, "in seconds")]
_Kelvin = Annotated[float, sized(0, 1500, "in kelvin")]
_Nanometres = Annotated[float, sized(1, 1000, "in nm")]
_Supplied = Annotated[float, sized(0, 1e9, "in particles per cm³")]


class Linearity(Settings):
    particle_nm: _Nanometres
    reference_per_cm3: list[_Supplied]
    reading_per_cm3: list[Count]

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        if len(self.reference_per_cm3) != len(self.reading_per_cm3):
            raise ValueError("the two lists differ in length. Give one reading for each reference")
        if 0 not in self.reference_per_cm3 or max(self.reference_per_cm3) < 1:
            raise ValueError("the references need a zero and further points. Give filtered air as 0")
        return self


class Removal(Settings):
    particle_nm: _Nanometres
    inlet_per_cm3: Annotated[_Supplied, Field(ge=1)]
    outlet_per_cm3: _Supplied  # as the analyser reports it, so with its dilution undone


class AnalyserFile(Settings):
    format: Literal[1] = 1
    example: bool = False  # its figures are made up
    analyser: Text = ""
    checked: datetime.date | None = None
    delay_s: _Seconds | None = None
    rise_s: _Seconds | None = None
    residence_s: _Seconds | None = None
    diluted_at_tailpipe: bool = False  # then the line needs no heating
    line_k: _Kelvin | None = None
    heated_k: _Kelvin | None = None
    heated_either_way_k: _Kelvin | None = None
    multiple_charge_pct: Annotated[float, sized(0, 100, "in per cent")] | None = None
    linearity: Linearity | None = None
    efficiency: dict[
        Literal["23", "30", "50", "70", "100", "200"], Annotated[float, sized(0, 10, "in parts of one")]
    ] = Field(default_factory=dict)
    tetracontane: Removal | None = None
    alkane: Removal | None = None  # or emery oil


@dataclass(frozen=True)
class AnalyserRecord:
    given: AnalyserFile
    checks: Sequence[Check]

    @property
    def verdict(self) -> Verdict:
        return validity(self.checks)


def check_analyser(path: Path, regulation: Regulation) -> AnalyserRecord:
    given = TomlFile(path).checked(AnalyserFile)
    return AnalyserRecord(given, tuple(_checks(given, regulation)))


def _checks(given: AnalyserFile, regulation: Regulation) -> Iterator[Check]:
    def at_most(name: str, key: str, unit: str) -> Criterion:
        return between(name, getattr(given, key), regulation, None, f"pems.pn.{key}", unit, 0.0)

    if points := given.linearity:
        reference, reading = np.array(points.reference_per_cm3), np.array(points.reading_per_cm3)
        yield from pn_analyser.linearity_checks(reference, reading, points.particle_nm, regulation)
    else:
        bounds = ("pems.pn.linearity.line.slope_min", "pems.pn.linearity.line.slope_max")
        yield Check(between("linearity.slope", None, regulation, *bounds), "[linearity]")
    yield from pn_analyser.efficiency_checks({int(nm): e for nm, e in given.efficiency.items()}, regulation)
    yield Check(at_most("multiple_charge_correction", "multiple_charge_pct", "%"), "multiple_charge_pct")
    for aerosol, run in (("tetracontane", given.tetracontane), ("alkane", given.alkane)):
        if run:
            yield from pn_analyser.removal_checks(aerosol, **run.model_dump(), regulation=regulation)
        else:
            yield Check(pn_analyser.removal(aerosol, None, regulation), f"[{aerosol}]")
    for name in ("delay", "rise", "residence"):
        yield Check(Strict.of(at_most(f"{name}_time", f"{name}_s", "s")), f"{name}_s")
    if not given.diluted_at_tailpipe:
        yield Check(between("line_temperature", given.line_k, regulation, "pems.pn.line_k", None, "K"), "line_k")
    # A.2.2.5.1.4: it may be cooler if it removes the volatiles, and so those checks decide.
    yield Check(between("heated_section", given.heated_k, regulation, "pems.pn.heated_k", None, "K"), "heated_k", None)
    yield Check(at_most("heated_section.swing", "heated_either_way_k", "°C"), "heated_either_way_k")
