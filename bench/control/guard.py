"""All that the tick watches."""

from functools import partial

from bench.control.alarms import ALWAYS, Watch
from bench.control.plausibility import Plausibility
from bench.control.rig import Rig
from bench.control.wiring import CONTROL_INPUTS


def make_watches(rig: Rig) -> list[Watch]:
    """A lost signal comes first: whatever else looks wrong in that tick follows from it."""
    essential = (*CONTROL_INPUTS, "demand_pct", "dyno_speed_rpm")
    stale = [Watch(f"{name} lost", partial(_stale, rig, name), ALWAYS) for name in essential]
    return stale + Plausibility(rig).watches()


def _stale(rig: Rig, name: str) -> str:
    link = rig.channels.link_of[name]
    if rig.channels.age_s(name) <= link.stale_s + 1e-6:
        return ""
    cause = link.failure or "it gives no valid value"
    return f"No reading of {name} for over {link.stale_s:g} s. Check device {link.name}: {cause}"
