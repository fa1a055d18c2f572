"""A log as values that hold until they change, with the gaps in which that is only assumed."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from cycles.arrays import Flags, Floats
from cycles.dual_fuel.demonstration.spans import NEVER, Spans
from cycles.signal import ROUNDING_S


class Switch(IntEnum):
    OFF = 0
    ON = 1


class Mode(IntEnum):
    """Of the engine, and as its indicator shows it."""

    OFF = 0
    DUAL_FUEL = 1
    DIESEL = 2
    SERVICE = 3


class Code(IntEnum):
    """The status of a fault code."""

    NONE = 0
    POTENTIAL = 1
    CONFIRMED = 2  # and active
    PREVIOUSLY_ACTIVE = 3


STATES: dict[str, type[IntEnum]] = {
    "key_on": Switch,
    "engine_running": Switch,
    "mode": Mode,
    "indicator": Mode,
    "indicator_request": Switch,
    "warning": Switch,
    "safety_message": Switch,
    "supply_code": Code,
    "monitor_passed": Switch,  # the gas supply's monitor found no fault in its latest whole cycle
    "consumption_fault": Switch,  # the deviation is there, detected or not
    "consumption_code": Code,
    "erase_request": Switch,
    "restriction": Switch,
}
_REMEMBERED = ("tank_pct", "supply_code", "monitor_passed", "consumption_code", "counter_s", "restriction")


@dataclass(frozen=True, eq=False)
class Channel:
    time_s: Floats  # of its first value, and of each change
    values: Floats
    gaps: Spans
    step_s: float = 0.0  # the usual one between samples, by which a change may be seen late
    coarse: Spans = NEVER  # steps that are no gaps, and too long to show whether something came at once

    def at(self, time_s: float) -> float:
        return float(self.values[max(int(self.time_s.searchsorted(time_s, "right")) - 1, 0)])

    def where(self, test: Callable[[Floats], Flags]) -> Spans:
        return Spans.of(self.time_s, test(self.values))

    def changes(self, after_s: float, until_s: float) -> list[tuple[float, float]]:
        first, last = np.maximum(self.time_s.searchsorted([after_s, until_s], "right"), 1)
        return list(zip(self.time_s[first:last].tolist(), self.values[first:last].tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Log:
    name: str
    channels: Mapping[str, Channel]
    start_s: float
    end_s: float

    @property
    def gaps(self) -> Spans:
        """Of any channel."""
        gaps = NEVER
        for channel in self.channels.values():
            gaps |= channel.gaps
        return gaps

    def where(self, name: str, test: Callable[[Floats], Flags]) -> Spans:
        return self.channels[name].where(test) if name in self.channels else NEVER

    def state(self, name: str, *states: int) -> Spans:
        return self.where(name, lambda values: np.isin(values, states))


def log_of(
    name: str,
    samples: Mapping[str, tuple[Floats, Floats]],
    start_s: float,
    end_s: float,
    longest_step_s: float | None,
    prompt_step_s: float = math.inf,
) -> Log:
    """`samples` are times and values. Without a longest step it is a log of events, in which NaN begins a gap."""
    channels = {}
    for channel, (time_s, values) in samples.items():
        if not (good := np.isfinite(values)).any():
            continue
        if longest_step_s is None:
            edges_s = np.concatenate(([start_s], time_s, [end_s]))
            is_gap = np.append(True, ~good) & (np.diff(edges_s) > 0)
        else:
            edges_s = np.concatenate(([start_s], time_s[good], [end_s]))
            is_gap = np.diff(edges_s) > longest_step_s + ROUNDING_S
        steps_s = np.column_stack((edges_s[:-1], edges_s[1:]))
        gaps = NEVER | Spans(steps_s[is_gap].ravel())  # joins those that touch
        is_coarse = ~is_gap & (np.diff(edges_s) > prompt_step_s + ROUNDING_S) & (longest_step_s is not None)
        coarse = NEVER | Spans(steps_s[is_coarse].ravel())
        changed = np.diff(values[good], prepend=np.inf) != 0
        step_s = 0.0 if longest_step_s is None else min(float(np.median(np.diff(edges_s))), longest_step_s)
        channels[channel] = Channel(time_s[good][changed], values[good][changed], gaps, step_s, coarse)
    return Log(name, channels, start_s, end_s)


def remembered_when_parked(log: Log, slack_s: float) -> Log:
    """Without the zeros of an ECU that is switched off. One that outlasts key-on stays."""
    channels, parked = dict(log.channels), log.state("key_on", Switch.OFF) & ~log.state("engine_running", Switch.ON)
    for name in channels.keys() & _REMEMBERED:
        time_s, values = channels[name].time_s, channels[name].values
        kept = np.ones(len(values), dtype=bool)
        for index in np.flatnonzero(values == 0):
            off_s = parked.first(time_s[index])
            back_s = time_s[index + 1] if index + 1 < len(values) else math.inf
            kept[index] = not (off_s <= time_s[index] + slack_s and off_s < back_s <= parked.end(off_s) + slack_s)
        if kept.any():
            changed = np.diff(values[kept], prepend=np.inf) != 0
            channels[name] = replace(channels[name], time_s=time_s[kept][changed], values=values[kept][changed])
    return replace(log, channels=channels)


def asleep_when_parked(log: Log, slack_s: float) -> Log:
    """Without the gaps that lie, but for the slack at each end, where the key is off and the engine stopped."""
    parked = log.state("key_on", Switch.OFF) & log.state("engine_running", Switch.OFF)

    def left(gaps: Spans) -> Spans:
        kept = [gap for gap in gaps if parked.end(min(gap[0] + slack_s, sum(gap) / 2)) < _inner_end_s(gap, slack_s)]
        return Spans(np.array(kept).ravel())

    return replace(log, channels={name: replace(each, gaps=left(each.gaps)) for name, each in log.channels.items()})


def _inner_end_s(gap: tuple[float, float], slack_s: float) -> float:
    return max(gap[1] - slack_s, sum(gap) / 2 + ROUNDING_S)
