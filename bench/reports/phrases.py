"""Small turns of phrase that several sections share."""

from collections.abc import Iterable

NOT_STATED = "not stated"


def stated(value: object, unit: str = "") -> str:
    text = "" if value is None else f"{value:g}" if isinstance(value, float) else str(value).strip()
    return f"{text} {unit}".strip() if text else NOT_STATED


def quantity_text(value: float | None, unit: str, decimals: int) -> str:
    return "–" if value is None else f"{value:z.{decimals}f} {unit}"


def work_text(work_kwh: float | None) -> str:
    return "not evaluated" if work_kwh is None else f"{work_kwh:.3f} kWh"


def celsius_text(kelvin: float) -> str:
    return f"{kelvin - 273.15:z.2f} °C"


def clock_text(time_s: float) -> str:
    minutes, tenths = divmod(round(10 * time_s), 600)
    return f"{minutes // 60}:{minutes % 60:02}:{tenths / 10:04.1f}"


def as_sentence(text: str) -> str:
    text = text.strip()
    is_key = "_" in text.partition(" ")[0]  # such as nox_ppm, which a capital would make another
    return (text if is_key else text[:1].upper() + text[1:]) + ("" if text.endswith((".", "!", "?", "…")) else ".")


def shortened(text: str, length: int) -> str:
    """For page one, which must stay one page. The whole text is in a later section."""
    text = " ".join(text.split())
    return text if len(text) <= length else text[: length - 1] + "…"


def first_few(items: Iterable[str], count: int, where: str) -> list[str]:
    found = list(items)
    return found if len(found) <= count + 1 else [*found[:count], f"and {len(found) - count} more {where}"]
