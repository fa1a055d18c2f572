"""The reasons that people give for what would otherwise withhold a verdict."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

_FEWEST_LETTERS = 3
_PLATE_KEYS = ("idle_rpm", "peak_torque_nm", "rated_power_kw", "max_speed_rpm")


def has_words(text: str) -> bool:
    return sum(character.isalpha() for character in text) >= _FEWEST_LETTERS


def _check_words(text: str) -> str:
    if text.strip() and not has_words(text):
        raise ValueError("give the reason in words, since reports print it")
    return text


def _check_figures(reasons: Any) -> Any:
    if not (isinstance(reasons, dict) and reasons.keys() <= {*_PLATE_KEYS}):
        raise ValueError(
            'name the figure that each reason explains, as in why_unlike_plate.peak_torque_nm = "Derated". '
            f"The figures are {', '.join(_PLATE_KEYS)}"
        )
    return reasons


Reason = Annotated[str, AfterValidator(_check_words)]  # empty, if none is given
PlateReasons = Annotated[dict[str, Reason], BeforeValidator(_check_figures)]
