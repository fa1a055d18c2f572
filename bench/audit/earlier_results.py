"""A result that another version stored: what may differ from today's without either being wrong, and what was."""

import math
from collections.abc import Iterator

from bench.audit.figures import Figure, Json

_LAST_DIGITS = 1e-4  # as when a constant of an equation is given one more place
_ROUNDED = 0.1  # the last place of a final result
_BOUNDS = (".lower", ".upper", ".margin", ".share_used")  # a criterion's value and outcome tell whether it stands


def still_stands(figure: Figure, stored: Json) -> bool:
    if figure.place == "compliance.verdict":
        return not _gave_credit(stored) and figure.stored != "fail" and figure.fresh not in ("pass", "open")
    if figure.place.endswith(".passed") and figure.place.startswith(("emissions.", "compliance.")):
        return figure.fresh is None  # the verdict tells whether that matters
    if not all(type(each) in (int, float) for each in (figure.stored, figure.fresh)):
        return False
    if figure.place.endswith(".final"):
        return math.isclose(figure.stored, figure.fresh, rel_tol=0, abs_tol=_ROUNDED * (1 + _LAST_DIGITS))
    return figure.place.endswith(_BOUNDS) or math.isclose(
        figure.stored, figure.fresh, rel_tol=_LAST_DIGITS, abs_tol=_LAST_DIGITS if "criteria" in figure.place else 0
    )


def corrections(stored: Json, fresh: Json) -> list[str]:
    """What this version says of the run, and that one did not."""
    return list(dict.fromkeys(_news(stored, fresh)))


def _gave_credit(stored: Json) -> bool:
    """Release 1.0.0 also said "open" of a test that lacked an analyser or a start, and so could never pass."""
    compliance = stored["compliance"]
    limited = [result for test in compliance["tests"] for result in test["results"].values() if result["limit"]]
    is_whole = bool(limited) and all(result["status"] != "not_set_up" for result in limited)
    return compliance["verdict"] == "pass" or (compliance["verdict"] == "open" and is_whole)


def _news(stored: Json, fresh: Json) -> Iterator[str]:
    for old, new in zip(stored.get("cycles", ()), fresh["cycles"], strict=False):
        said = (*old["reasons"], *old["warnings"])
        yield from (f"{new['phase']}: {text}" for text in (*new["reasons"], *new["warnings"]) if text not in said)
        if new["filter"] and not old.get("filter"):
            yield f"{new['phase']}: firing ripple is now filtered out of speed and torque, and adds no work"
    for part in ("map", "compliance"):
        old = stored.get(part) or {}
        for shortfall in (fresh[part] or {}).get("shortfalls", ()):
            if shortfall["kind"] != "awaited" and shortfall not in old.get("shortfalls", ()):
                yield shortfall["cause"]
