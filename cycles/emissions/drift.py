"""An analyser's drift (7.8.4), and its correction (8.6.1)."""

from dataclasses import dataclass

from cycles.arrays import Values
from cycles.criterion import Criterion, within
from cycles.regulation import Regulation


@dataclass(frozen=True)
class DriftCheck:
    """The bottles' values, and what the analyser read of them before and after the test."""

    full_scale: float
    span_gas: float
    pre_zero: float
    pre_span: float
    post_zero: float
    post_span: float
    zero_gas: float = 0.0

    @property
    def zero_pct(self) -> float:
        return round(100 * (self.post_zero - self.pre_zero) / self.full_scale, 9)

    @property
    def span_pct(self) -> float:
        return round(100 * (self.post_span - self.pre_span) / self.full_scale, 9)

    @property
    def is_sound(self) -> bool:
        """An analyser that reads half or twice its span gas is not drifting: it, or the bottle's value, is wrong."""
        spans = (self.pre_span - self.pre_zero, self.post_span - self.post_zero)
        return all(0.5 < span / (self.span_gas - self.zero_gas) < 2 for span in spans)

    def needs_correction(self, regulation: Regulation) -> bool:
        """At 1 % of full scale or more, in zero or span."""
        return max(abs(self.zero_pct), abs(self.span_pct)) >= regulation["drift.full_scale_pct"]

    def corrected(self, reading: Values) -> Values:
        """(66)"""
        zeros, spans = self.pre_zero + self.post_zero, self.pre_span + self.post_span
        return self.zero_gas + (self.span_gas - self.zero_gas) * (2 * reading - zeros) / (spans - zeros)


def ammonia_drift(check: DriftCheck, regulation: Regulation) -> Criterion:
    """Appendix 7 has a rule of its own."""
    worst_pct = max(check.zero_pct, check.span_pct, key=abs)
    return within("nh3.drift", worst_pct, regulation, "drift.nh3_full_scale_pct", "%")


def drift_effect(
    name: str, corrected: float, uncorrected: float, limit: float | None, regulation: Regulation
) -> Criterion:
    """The two results differ by at most 4 % of the uncorrected one, or of the limit if that is larger."""
    base = max(abs(uncorrected), limit or 0.0)
    effect_pct = round(100 * (corrected - uncorrected) / base, 9) if base else None
    return within(f"{name}.drift_correction", effect_pct, regulation, "drift.effect_pct", "%")
