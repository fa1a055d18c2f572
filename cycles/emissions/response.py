"""An analyser's answer to a step of gas at the probe (9.3.5)."""

from dataclasses import dataclass

import numpy as np

from cycles.criterion import Criterion, between
from cycles.regulation import Regulation
from cycles.signal import Signal

_LEVEL_S = 2.0  # each end of the step is a mean over this
_SETTLED_SHARE = 0.02
_LEAST_STEP_SHARE = 0.1  # of full scale. Less than this is noise, or a valve that did not open


@dataclass(frozen=True)
class Response:
    step_pct: float  # of full scale
    t10_s: float  # the delay
    t50_s: float  # the transformation time
    t90_s: float  # the response time


def step_response(reading: Signal, full_scale: float) -> Response | None:
    """The step is at time zero. None unless the reading rose, without a gap in its rise, and settled."""
    time_s, values = reading.time_s, reading.values
    if not len(time_s) or time_s[0] > 0 or time_s[-1] < 2 * _LEVEL_S:
        return None
    before = values[(time_s > -_LEVEL_S) & (time_s <= 0)]
    last, earlier = (values[(time_s > time_s[-1] - n * _LEVEL_S) & (time_s > 0)] for n in (1, 2))
    if not (len(before) and len(last)):
        return None
    step = last.mean() - before.mean()
    if step < _LEAST_STEP_SHARE * full_scale or 2 * abs(last.mean() - earlier.mean()) > _SETTLED_SHARE * step:
        return None
    share = (values - before.mean()) / step

    def reaches_s(level: float) -> float:
        i = int(np.flatnonzero((share >= level) & (time_s > 0))[0])
        return float(np.interp(level, share[i - 1 : i + 1], time_s[i - 1 : i + 1]))

    response = Response(float(100 * step / full_scale), reaches_s(0.1), reaches_s(0.5), reaches_s(0.9))
    return None if reading.gaps(response.t10_s, response.t90_s) else response


def response_criteria(
    component: str, response: Response | None, regulation: Regulation, *, is_diluted: bool = False
) -> tuple[Criterion, ...]:
    limits = "response.nh3" if component == "nh3" else "response.gas"
    longest = "response.diluted.t90_s" if is_diluted and component != "nh3" else f"{limits}.t90_s"
    step_pct, t90_s, rise_s = (
        (response.step_pct, response.t90_s, response.t90_s - response.t10_s) if response else (None,) * 3
    )
    return (
        between(f"{component}.step", step_pct, regulation, "response.step_pct", None, "%"),
        between(f"{component}.response_time", t90_s, regulation, None, longest, "s", ideal=0.0),
        between(f"{component}.rise_time", rise_s, regulation, None, f"{limits}.rise_s", "s", ideal=0.0),
    )
