"""The tests that can be run, each with what it needs of the cell."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from bench.config.engine import Engine
from bench.config.schedule import read_schedule
from bench.control.job import Job
from bench.control.preflight import Needs
from bench.control.rig import Steps
from bench.errors import Refusal
from bench.evaluation.evidence import cold_start_channels
from bench.procedures.conditioning import WARM_UP_CHANNELS
from bench.procedures.cycle_tests import own_schedule, whsc, whtc
from bench.procedures.mapping import map_engine
from cycles.engine_map import power_kw
from cycles.reference import Cycle, Reference, denormalise, reference_cycle
from cycles.regulation import Regulation


@dataclass(frozen=True)
class Test:
    """Each runs from a stopped engine to a stopped engine."""

    name: str
    procedure: Callable[[Job], Steps[None]]
    needs: tuple[Needs, ...]
    files: dict[str, Path] = field(default_factory=dict)  # to be kept with the run


def make_test(name: str, engine: Engine, regulation: Regulation, *, warm: bool = False) -> Test:
    """`name` is map, whtc, whsc or the path of a schedule."""
    if name == "map":
        return Test(name, map_engine, (_whole_range("the map", engine, WARM_UP_CHANNELS),))
    with engine.blamed():
        if name in tuple(Cycle):
            return _cycle_test(Cycle(name), engine, reference_cycle(Cycle(name), engine.mapped, regulation))
        if not (path := Path(name)).suffix and not path.exists():
            raise Refusal(f"{name}: there is no such test. Name map, whtc, whsc, or the file of a schedule")
        reference = _own_reference(path, engine, regulation)
    needs = _following(str(path), reference, WARM_UP_CHANNELS if warm else ())
    return Test("schedule", partial(own_schedule, reference=reference, warm=warm), (needs,), {"schedule": path})


def map_then_cycles(engine: Engine, cycles: Sequence[Cycle]) -> Test:
    """The references come from the sweep, and lie within it."""
    mapping = Test("map", map_engine, (_whole_range("the map", engine, WARM_UP_CHANNELS),))
    tests = [mapping, *(_cycle_test(cycle, engine, None) for cycle in cycles)]

    def one_after_another(job: Job) -> Steps[None]:
        for test in tests:
            yield from test.procedure(job)

    return Test(", ".join(test.name for test in tests), one_after_another, sum((test.needs for test in tests), ()))


def _cycle_test(cycle: Cycle, engine: Engine, reference: Reference | None) -> Test:
    title, channels = f"the {cycle.upper()}", cold_start_channels(engine) if cycle is Cycle.WHTC else WARM_UP_CHANNELS
    needs = _following(title, reference, channels) if reference else _whole_range(title, engine, channels)
    return Test(cycle, whtc if cycle is Cycle.WHTC else whsc, (needs,))


def _whole_range(title: str, engine: Engine, channels: tuple[str, ...]) -> Needs:
    torque_nm = engine.peak_torque_nm
    return Needs(title, engine.max_speed_rpm, -0.2 * torque_nm, torque_nm, engine.rated_power_kw, channels)


def _following(title: str, reference: Reference, channels: tuple[str, ...]) -> Needs:
    speed_rpm, torque_nm = reference.speed_rpm, reference.torque_nm
    highest_kw = float(np.abs(power_kw(speed_rpm, torque_nm)).max())
    return Needs(title, float(speed_rpm.max()), float(torque_nm.min()), float(torque_nm.max()), highest_kw, channels)


def _own_reference(path: Path, engine: Engine, regulation: Regulation) -> Reference:
    schedule = read_schedule(path)
    if isinstance(schedule, Reference):
        idle = (schedule.speed_rpm <= engine.idle_rpm + 0.5) & (schedule.torque_nm == 0)
        reference = replace(schedule, idle=idle)
    else:
        reference = denormalise(schedule, engine.mapped, regulation)

    speed_rpm, torque_nm = reference.speed_rpm, reference.torque_nm
    available_nm = (
        engine.full_load.at(speed_rpm) if engine.full_load else np.full(len(speed_rpm), engine.peak_torque_nm)
    )
    for beyond, cause in (
        (speed_rpm < engine.idle_rpm - 0.5, f"below the idle speed of {engine.idle_rpm:g} rpm"),
        (speed_rpm > engine.max_speed_rpm, f"above the engine's highest speed of {engine.max_speed_rpm:.0f} rpm"),
        (torque_nm > available_nm + 0.05 * engine.peak_torque_nm, "above the engine's full load"),
    ):
        if beyond.any():
            row = int(beyond.argmax())
            raise Refusal(
                f"{path}, time_s {reference.time_s[row]:g}: {speed_rpm[row]:.0f} rpm with {torque_nm[row]:.0f} N·m "
                f"is {cause}, and beyond what it or the dynamometer may be asked. Correct that row"
            )
    return reference
