"""A condition that the tick watches, and the alarm that it raises."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from enum import StrEnum

from bench.control.setpoint import EngineState

KEYED = frozenset(EngineState) - {EngineState.STOPPED, EngineState.STOPPING}
ALWAYS = frozenset(EngineState)


class Reaction(StrEnum):
    """From the mildest to the sternest."""

    WARN = "warn"
    IDLE = "idle"
    STOP_IN_ORDER = "stop_in_order"
    STOP_AT_ONCE = "stop_at_once"

    @property
    def sternness(self) -> int:
        return list(Reaction).index(self)


@dataclass(frozen=True)
class Alarm:
    name: str
    text: str  # what happened, value against limit, and what to do
    reaction: Reaction
    time_s: float


@dataclass
class Watch:
    """Raises one alarm once `fault` has described something for `delay_s`, and another only after it cleared."""

    name: str
    fault: Callable[[], str]
    states: Collection[EngineState] = KEYED
    delay_s: float = 0.0
    reaction: Reaction = Reaction.STOP_AT_ONCE
    _since_s: float | None = None
    _raised: bool = False

    def check(self, now_s: float, state: EngineState) -> Alarm | None:
        text = self.fault() if state in self.states else ""
        if not text:
            self._since_s, self._raised = None, False
            return None
        if self._since_s is None:
            self._since_s = now_s
        if self._raised or now_s - self._since_s < self.delay_s - 1e-6:
            return None
        self._raised = True
        return Alarm(self.name, text, self.reaction, now_s)
