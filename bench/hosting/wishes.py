"""Manual running as a client speaks of it."""

from dataclasses import asdict
from typing import Any

from bench.control.rig import Rig
from bench.errors import Refusal
from bench.procedures.manual import LONGEST_S, Console, Target, Wish
from bench.procedures.points import Measure


def wish_of(request: dict[str, Any], rig: Rig) -> Wish:
    match request:
        case {"mode": "idle"}:
            return "idle"
        case {"mode": "end"}:
            return "end"
        case {
            "mode": "torque" | "demand" as mode,
            "speed_rpm": float(rpm),
            "value": float(value),
            "ramp_s": float(ramp_s),
        }:
            target = Target(mode, rpm, value, ramp_s)
            if problems := list(target.problems(rig)):
                raise Refusal(*problems)
            return target
        case {"mode": "measure", "duration_s": float(duration_s), "label": str(label)} if 1 <= duration_s <= LONGEST_S:
            return Measure(duration_s, label.strip()[:200])
    raise Refusal(f"The bench cannot do that. A measuring point takes 1 to {LONGEST_S:g} s")


def console_state(console: Console) -> dict[str, Any]:
    target, (from_s, until_s) = console.target, console.measuring_s or (None, None)
    return {
        "target": target and asdict(target),
        "settled_s": console.settled_s,
        "measuring_from_s": from_s,
        "measuring_until_s": until_s,
    }
