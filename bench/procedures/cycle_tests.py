"""The WHTC (7.6), the WHSC (7.7) and a user's own schedule."""

from bench.control.job import Job
from bench.control.rig import Steps
from bench.evaluation.runs import summarise_attempt
from bench.procedures.conditioning import cool_down, soak, warm_up
from bench.procedures.engine_running import crank, follow, idle, key_on, ramp_to, start_engine, stop_engine
from cycles.reference import Cycle, Reference, denormalise, reference_cycle
from cycles.schedules import WHSC_PRECONDITIONING_MODE, WHSC_RAMP_S, whsc_schedule

_MODE_1_S = 10.0  # idling before the WHSC begins, which must be within a minute


def whtc(job: Job) -> Steps[None]:
    rig = job.rig
    reference = reference_cycle(Cycle.WHTC, rig.engine.mapped, job.regulation)
    yield from cool_down(job)
    yield from key_on(rig)
    with job.phase("whtc_cold"):
        yield from crank(rig)
        yield from follow(job, "whtc_cold", "WHTC cold start", reference)
    yield from stop_engine(rig, timed=True)
    yield from soak(job, Cycle.WHTC, "soak", meanwhile=_announce(job, "whtc_cold"))
    with job.phase("whtc_hot"):
        yield from crank(rig)
        yield from follow(job, "whtc_hot", "WHTC hot start", reference)
    yield from stop_engine(rig)


def whsc(job: Job) -> Steps[None]:
    rig, engine = job.rig, job.rig.engine.mapped
    reference = reference_cycle(Cycle.WHSC, engine, job.regulation)
    modes, row = denormalise(whsc_schedule(), engine, job.regulation), 2 * WHSC_PRECONDITIONING_MODE - 1
    yield from start_engine(rig)
    yield from warm_up(job)
    yield from ramp_to(rig, float(modes.speed_rpm[row]), float(modes.torque_nm[row]), WHSC_RAMP_S)
    with job.phase("whsc_precondition"):
        duration_s = job.regulation["whsc.precondition_min_s"] + 5
        rig.begin(f"Preconditioning at mode {WHSC_PRECONDITIONING_MODE}", duration_s)
        yield from rig.pause(duration_s)
    yield from stop_engine(rig, timed=True)
    yield from soak(job, Cycle.WHSC, "whsc_soak")
    yield from crank(rig)
    yield from idle(rig, _MODE_1_S)
    with job.phase("whsc"):
        yield from follow(job, "whsc", "WHSC", reference)
    yield from stop_engine(rig)


def own_schedule(job: Job, reference: Reference, *, warm: bool) -> Steps[None]:
    rig = job.rig
    yield from start_engine(rig)
    if warm:
        yield from warm_up(job)
    if warm or not reference.idle[0]:
        rig.begin("Going to the first point", 7.0)
        yield from ramp_to(rig, float(reference.speed_rpm[0]), float(reference.torque_nm[0]), 5.0)
        yield from rig.pause(2.0)
    with job.phase("schedule"):
        yield from follow(job, "schedule", "Schedule", reference)
    yield from stop_engine(rig)


def _announce(job: Job, phase: str) -> Steps[None]:
    _, summary = yield from job.compute(summarise_attempt, job.folder.path, phase, job.attempts[phase])
    job.rig.log("note", summary)
