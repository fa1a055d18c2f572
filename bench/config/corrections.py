"""The details of an engine that may be corrected after its run: those that the bench never acts on."""

from typing import Any, Literal

from pydantic import Field, field_validator

from bench.config.declarations import FuelAnalysis
from bench.config.engine import EngineSettings
from bench.config.reasons import PlateReasons, Reason
from bench.config.toml_file import TomlFile
from bench.errors import Refusal
from instruments.driver import Settings


class Corrections(Settings):
    format: Literal[1] = 1
    name: str = ""
    serial: str = ""
    ecu_calibration: str = ""
    customer: str = ""
    why_unlike_plate: PlateReasons = Field(default_factory=dict)
    why_long_cranking: Reason = ""
    fuel: str = ""
    fuel_batch: str = ""
    fuel_analysis: FuelAnalysis | None = None

    @field_validator("fuel_analysis", mode="before")
    @classmethod
    def _withdraw(cls, analysis: Any) -> Any:
        """TOML has no null."""
        return None if analysis is False else analysis


CORRECTABLE = tuple(key for key in Corrections.model_fields if key != "format")


def read_corrections(file: TomlFile) -> dict[str, Any]:
    """The keys that the file gives, as JSON has them."""
    allowed = f"{', '.join(CORRECTABLE[:-1])} and {CORRECTABLE[-1]}"
    if fixed := [key for key in file.data if key in EngineSettings.model_fields.keys() - Corrections.model_fields]:
        raise Refusal(
            *(
                f"{file.place(key)}: a run keeps this as it was made. Remove it: only {allowed} can be corrected"
                for key in fixed
            )
        )
    values = file.checked(Corrections).model_dump(mode="json")
    if not (given := {key: values[key] for key in CORRECTABLE if key in file.data}):
        raise Refusal(f"{file.path}: it corrects nothing. Give one or more of {allowed}")
    return given
