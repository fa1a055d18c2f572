"""Whether a recording from another bed is of the engine that was named for it."""

from dataclasses import replace

from bench.config.engine import Engine
from cycles.data_plate import idle_speed_rpm
from cycles.validation import Validation
from cycles.verdicts import Kind, Shortfall

_SIMULATED_MAP = Shortfall(
    Kind.CONTRADICTORY,
    "The engine's map was measured on a SIMULATED cell, and the recording is not marked as simulated",
    "Name an engine file with the map of the engine that ran",
)


def on_engine(validation: Validation, engine: Engine, *, simulated: bool) -> tuple[Validation, tuple[str, ...]]:
    """With what stands against that engine. The texts are the reasons that were given, for the report."""
    engine = replace(engine, measured_idle_rpm=idle_speed_rpm(validation.basis.reference, validation.recording))
    shortfalls, origin = [*engine.shortfalls], engine.settings.measured_map
    if origin and origin.simulated and not simulated:
        shortfalls.append(_SIMULATED_MAP)
    return validation.lacking(*shortfalls), engine.explanations
