"""A run's mapping sweeps: the curves that they give, and whether they were done by the rules."""

import contextlib

import numpy as np

from bench.config.engine import Engine
from bench.evaluation.evidence import mean_of
from bench.evaluation.results import MapResult
from bench.records.database import Reader
from bench.records.run_folder import RunFolder
from cycles.arrays import Floats
from cycles.criterion import between
from cycles.engine_map import MapError
from cycles.reference import Cycle, reference_cycle
from cycles.regression import regress
from cycles.regulation import Regulation
from cycles.sweep import curve_from_sweep

_SWEEPS = ("full_load", "motoring")
_CONDITIONS = ("charge_air_k", "intake_depression_kpa", "back_pressure_kpa", "fuel_k")
_AROUND_RATED_RPM = 20.0


def measure_map(folder: RunFolder) -> Engine:
    """The run's engine with the curves of its last sweeps. Raises MapError unless they can carry the cycles."""
    engine = folder.engine()
    with contextlib.closing(folder.reader()) as reader:
        sweeps = [_last_sweep(reader, name, ("torque_nm",)) for name in _SWEEPS]
    engine = engine.with_curves(
        *(
            curve_from_sweep(sweep["time_s"], sweep["speed_rpm"], sweep["torque_nm"], engine.idle_rpm)
            for sweep in sweeps
        )
    )
    if engine.motoring and engine.motoring.peak_torque_nm > 0:
        raise MapError("the motoring torque is above zero. Check the torque's zero, and that 0 % demand cuts the fuel")
    reference_cycle(Cycle.WHTC, engine.mapped, folder.regulation())
    return engine


def judge_map(reader: Reader, engine: Engine, regulation: Regulation, *, measured: bool) -> MapResult | None:
    if engine.full_load is None:
        return None
    try:
        speeds = engine.mapped.speeds(regulation)
    except MapError:
        return MapResult(engine.mapped, None, measured)
    if not measured:
        return MapResult(engine.mapped, speeds, measured)

    declared = engine.settings.at_rated_power
    names = tuple(dict.fromkeys((*_CONDITIONS, *declared)))
    sweeps = {name: _last_sweep(reader, name, names) for name in _SWEEPS}
    criteria = tuple(
        between(f"{name}.rate", _rate_rpm_s(sweep), regulation, "sweep.rate_min_rpm_s", "sweep.rate_max_rpm_s", "rpm/s")
        for name, sweep in sweeps.items()
    )
    up = sweeps["full_load"]
    rated = np.abs(up["speed_rpm"] - speeds.n_max_power_rpm) <= _AROUND_RATED_RPM
    conditions = tuple(
        (name, mean_of(up[name][rated]) if name in up else None, declared.get(name))
        for name in names
        if name in up or name in declared
    )
    return MapResult(engine.mapped, speeds, measured, criteria, conditions)


def _last_sweep(reader: Reader, name: str, channels: tuple[str, ...]) -> dict[str, Floats]:
    phase = [phase for phase in reader.phases if phase.name == name][-1]
    return reader.read(("speed_rpm", *channels), phase.start_s, reader.end_of(phase))


def _rate_rpm_s(sweep: dict[str, Floats]) -> float | None:
    good = np.isfinite(sweep["speed_rpm"])
    line = regress(sweep["time_s"][good], sweep["speed_rpm"][good])
    return abs(line.slope) if line else None
