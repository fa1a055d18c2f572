"""From a series file to all that it determines. Terminal, JSON and record are made from this one value."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from bench.config.toml_file import TomlFile
from bench.errors import Refusal, gathered
from bench.factors.deterioration import Fit, fits
from bench.factors.regeneration import PeriodicFactors, Scatter, periodic_factors, scatter
from bench.factors.screening import different_engines
from bench.factors.series import Continuous, Periodic, Series
from bench.factors.sources import Origin, Sources
from cycles.criterion import Verdict
from cycles.regulation import Regulation

Part = PeriodicFactors | Scatter | Fit


@dataclass(frozen=True)
class Determination:
    regeneration: PeriodicFactors | Scatter | None
    fits: Sequence[Fit]
    origins: Sequence[Origin]
    regulation: Regulation
    made_up: bool

    @property
    def parts(self) -> list[Part]:
        return [*([self.regeneration] if self.regeneration else []), *self.fits]

    @property
    def simulated(self) -> bool:
        return any(origin.emissions.simulated for origin in self.origins)

    @property
    def verdict(self) -> Verdict:
        if any(is_empty(part) or any(each.is_lacking for each in part.omissions) for part in self.parts):
            return Verdict.INCOMPLETE
        if isinstance(part := self.regeneration, Scatter) and not all(each.passed for each in part.criteria.values()):
            return Verdict.NOT_VALID
        return Verdict.VALID

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys([*(text for part in self.parts for text in part.warnings), *self._without_k_r()]))

    def _without_k_r(self) -> Iterator[str]:
        origins = {member.origin.name: member.origin for fit in self.fits for member in fit.members if member.origin}
        names = [name for name, origin in origins.items() if not origin.emissions.declared.regeneration]
        if names and isinstance(self.regeneration, PeriodicFactors):
            yield (
                f"{', '.join(names)}: No regeneration factor is declared, so the deterioration is fitted without one. "
                "Name test files that have the [regeneration] table"
            )


def is_empty(part: Part) -> bool:
    return not (part.criteria if isinstance(part, Scatter) else part.factors)


def determine(path: Path, regulation: Regulation) -> Determination:
    file = TomlFile(path)
    series, sources = file.checked(Series), Sources(file, regulation)
    regeneration: PeriodicFactors | Scatter | None = None
    fitted: list[Fit] = []
    with gathered() as block:
        with block():
            if isinstance(series.regeneration, Periodic):
                regeneration = periodic_factors(series.regeneration, sources)
            elif isinstance(series.regeneration, Continuous):
                regeneration = scatter(series.regeneration, sources)
        with block():
            fitted = fits(series.deterioration, sources) if series.deterioration else []
        with block():
            if differences := list(different_engines(str(path), sources.origins)):
                raise Refusal(*differences)
    return Determination(regeneration, fitted, sources.origins, regulation, series.example)
