"""Criteria and shortfalls as JSON."""

from collections.abc import Iterable
from typing import Any

from cycles.criterion import Criterion
from cycles.verdicts import Shortfall

_KEYS = ("name", "value", "lower", "upper", "passed", "margin", "share_used", "unit", "paragraph", "known")


def criteria_json(criteria: Iterable[Criterion]) -> list[dict[str, Any]]:
    return [{key: getattr(criterion, key) for key in _KEYS} for criterion in criteria]


def shortfalls_json(shortfalls: Iterable[Shortfall]) -> list[dict[str, Any]]:
    return [{"kind": each.kind, "cause": each.cause, "remedy": each.remedy or None} for each in shortfalls]
