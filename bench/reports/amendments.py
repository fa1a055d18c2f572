"""An amendment of either kind, in words."""

from bench.records.amendments import Amendment
from bench.reports.emissions.method import amendment_text
from bench.reports.identity import date_text

_DETAILS = {"name": "engine name", "serial": "serial number", "ecu_calibration": "ECU calibration"}


def amendment_sentence(amendment: Amendment) -> str:
    if not amendment.details:
        return amendment_text(amendment)
    changes = "; ".join(
        f"the {_DETAILS.get(key, key.replace('_', ' '))} from {_value(change.old)} to {_value(change.new)}"
        for key, change in amendment.details.items()
    )
    who = f"by {amendment.by} on {date_text(amendment.when)}"
    return f"Amendment {amendment.number}, {who}, corrects {changes}. Reason: {amendment.why}"


def _value(value: str | dict[str, float] | dict[str, str] | None) -> str:
    if isinstance(value, dict):
        return ", ".join(_entry(key, each) for key, each in value.items() if each) or "none"
    return f"“{value}”" if value else "none"


def _entry(key: str, value: object) -> str:
    """A reason for a figure of the data plate, or a share in a fuel."""
    return f"“{value}” for {key}" if isinstance(value, str) else f"{value:g} % {key.removesuffix('_pct')}"
