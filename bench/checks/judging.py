"""From a kind of check and a table to its result."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from bench.checks import calibrations, trials
from bench.checks.form import Derived, Form
from bench.checks.readings import Readings, read_readings
from bench.errors import Refusal
from bench.evaluation import wording
from cycles.checks.findings import Findings, Setting
from cycles.criterion import Criterion, Verdict
from cycles.regulation import Regulation
from cycles.verdicts import Kind, Shortfall

FORMS: dict[str, tuple[Form, ...]] = {
    "linearity": (calibrations.LINEARITY,),
    "pdp": (calibrations.PDP,),
    "cfv": (calibrations.CFV,),
    "ssv": (calibrations.SSV,),
    "recovery": trials.RECOVERY,
    "converter": (trials.CONVERTER,),
    "quench": (trials.QUENCH,),
    "dry-quench": (trials.DRY_QUENCH,),
    "leak": trials.LEAK,
    "carbon": (trials.CARBON,),
}
_LIKELY_C_D = (0.7, 1.1)


@dataclass(frozen=True)
class Provenance:
    """Who checked what, against what, and from which files."""

    operator: str | None
    instrument: str | None
    serial: str | None
    standard: str | None
    sha256: dict[str, str]  # by file name, the table first


@dataclass(frozen=True)
class CheckResult:
    kind: str
    settings: Mapping[str, str | float]  # what the table does not say: the row of table 7, or a venturi's size
    readings: Readings
    findings: Findings
    regulation: Regulation

    @property
    def form(self) -> Form:
        return self.readings.form

    @property
    def verdict(self) -> Verdict:
        return self.findings.verdict

    @property
    def shortfalls(self) -> list[Shortfall]:
        unmet = [each for each in self.findings.conditions if not each.passed]
        remedy = "Repeat or complete the check"
        return [*(Shortfall(Kind.UNFIT, condition_text(each), remedy) for each in unmet), *self.findings.shortfalls]

    @property
    def cvs(self) -> Mapping[str, Setting]:
        """A calibration that did not pass must not reach a cell file."""
        return self.findings.cvs if self.verdict is Verdict.VALID else {}

    @property
    def by_row(self) -> list[Derived]:
        return [each for each in self.form.derived if each.key in self.findings.rows]

    @property
    def overall(self) -> list[Derived]:
        return [each for each in self.form.derived if each.key in self.findings.values]

    def unit_of(self, derived: Derived) -> str:
        return self.readings.unit if derived.unit is None else derived.unit


def condition_text(condition: Criterion) -> str:
    value = f"{condition.value:g} {condition.unit}".strip()
    return (
        f"{wording.label(condition)}: {value}; the check needs {wording.limit_text(condition)} "
        f"({condition.paragraph}, {condition.known})"
    )


def judge_table(kind: str, path: Path, settings: Mapping[str, str | float], regulation: Regulation) -> CheckResult:
    readings = read_readings(path, FORMS[kind])
    findings = readings.form.judge(**readings.values, **settings, regulation=regulation)
    # A wrong throat or unit scales every C_d alike, and the curve would fit them just as well.
    for line, c_d in zip(readings.lines, findings.rows.get("c_d", ()), strict=False):
        if not _LIKELY_C_D[0] <= c_d <= _LIKELY_C_D[1]:
            raise Refusal(
                f"{path}, line {line}: it gives C_d = {c_d:.3g}, and a venturi has {_LIKELY_C_D[0]:g} to "
                f"{_LIKELY_C_D[1]:g}. Check that row, the units of flow and pressure drop, and --throat-mm"
            )
    return CheckResult(kind, settings, readings, findings, regulation)
