"""Samples that were left out as zero checks, for the ambient conditions or as gaps, and whether that was earned."""

from collections.abc import Iterator

import numpy as np

from bench.pems.ambient import unearned_drops
from bench.pems.result import Evaluation
from cycles.arrays import Floats, runs
from cycles.emissions.pollutants import Pollutant
from cycles.signal import ROUNDING_S, Signal
from cycles.verdicts import Kind, Shortfall

_ZERO_GAS_PPM = 5000.0  # of CO2, with room for drift; an idling diesel gives three times that
_MOST_CHECKING_PCT = 5.0  # of the trip. A check takes a minute or two, and A.1.2.6.2 has one in two hours
_AROUND_GAP_S = 30.0


def unearned(found: Evaluation) -> Iterator[Shortfall]:
    yield from _zero_checks(found)
    yield from unearned_drops(found)
    yield from _gaps(found)


def _zero_checks(found: Evaluation) -> Iterator[Shortfall]:
    aligned, flagged = found.aligned, found.selection.dropped["zero_checks"]
    if not flagged.any():
        return
    for first, stop in runs(aligned.checking):
        from_s, to_s = aligned.time_s[[first, stop - 1]] + aligned.delay_s(found.trip, "co2_ppm")
        if _reads_exhaust(found.trip.signals.get("co2_ppm"), from_s, to_s):
            cause = f"A zero check is flagged from {from_s:.10g} to {to_s:.10g} s, and co2_ppm goes on reading exhaust"
            yield Shortfall(Kind.UNFIT, cause, "Set zero_check to 1 only while the analysers are on zero gas")
            return
    remedy = "Repeat the trip, with brief checks and a warm engine"
    warm_from_s = found.selection.samples.warm_from_s
    if 100 * flagged.mean() > _MOST_CHECKING_PCT:
        yield Shortfall(Kind.UNFIT, f"Zero checks take {100 * flagged.mean():.1f} % of the trip", remedy)
    elif found.trip.given.letter.is_07_series and warm_from_s is not None and aligned.time_s[flagged][0] < warm_from_s:
        yield Shortfall(Kind.UNFIT, f"A zero check at {aligned.time_s[flagged][0]:.10g} s hides the cold start", remedy)


def _reads_exhaust(co2: Signal | None, from_s: float, to_s: float) -> bool:
    """Only CO2 tells zero gas from the exhaust of a clean engine. An analyser may also give no value in a check."""
    if co2 is None or len(co2.time_s) < 2:
        return False
    first, stop = np.searchsorted(co2.time_s, [from_s - ROUNDING_S, to_s + ROUNDING_S])
    is_silent = (stop - first) * co2.period_s < (to_s - from_s) / 2
    return not is_silent and bool(co2.values[first:stop].min(initial=np.inf) > _ZERO_GAS_PPM)


def _gaps(found: Evaluation) -> Iterator[Shortfall]:
    """Annex 8 has no allowance for gaps (4.6.1), so ours holds only where the pass cannot rest on it."""
    selection = found.selection
    if not selection.in_gap.any():
        return
    filled = {each: _filled(found, each) for each in found.deciding if each in selection.samples.amounts}
    if labels := [pollutant.label for pollutant in found.would_fail(filled)]:
        cause = f"With the gaps at the highest emissions around them, the vehicle fails on {', '.join(labels)}"
        yield Shortfall(Kind.MISSING, cause, "Export the recording whole, or repeat the trip")


def _filled(found: Evaluation, pollutant: Pollutant) -> Floats:
    """The amounts of the evaluated samples. What a dropped sample may have held goes to the next that is evaluated."""
    flow, used, period_s = found.rates.flows[pollutant], found.selection.used, found.aligned.period_s
    if not used.any():
        return flow[used]
    counts = used | found.selection.dropped["missing"]
    worst, reach = np.where(counts, flow, 0.0), round(_AROUND_GAP_S / period_s)
    for first, stop in runs(np.isnan(worst)):
        worst[first:stop] = np.fmax.reduce(flow[max(first - reach, 0) : stop + reach], initial=0.0)
    next_used = np.minimum(np.cumsum(used) - used, used.sum() - 1)
    return np.asarray(np.bincount(next_used, worst) * (period_s * pollutant.form_scale), dtype=float)
