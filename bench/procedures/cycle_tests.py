"""The WHTC (7.6), the WHSC (7.7) and a user's own schedule. A cycle test returns the failure it ended on."""

from bench.control.job import Job
from bench.control.rig import Stall, Steps, Void
from bench.evaluation.results import TITLES
from bench.procedures.conditioning import cool_down, soak, warm_up
from bench.procedures.engine_running import crank, follow, idle, key_on, ramp_to, start_engine, stop_engine
from bench.procedures.repeats import Failure, Repeats, give_notice, judge
from cycles.reference import Cycle, Reference, denormalise, reference_cycle
from cycles.schedules import WHSC_PRECONDITIONING_MODE, WHSC_RAMP_S, whsc_schedule

_MODE_1_S = 10.0  # idling before the WHSC begins, which must be within a minute
_PROOF_OF_LIFE_S = 5.0
_FROM_COLD = "cool down, and start the WHTC again"


class _FromCold(Void):
    """The WHTC starts again from its cool-down."""


def whtc(job: Job) -> Steps[Failure | None]:
    reference, repeats = reference_cycle(Cycle.WHTC, job.rig.engine.mapped, job.regulation), Repeats(job)
    while True:
        try:
            return (yield from _cold_soak_hot(job, reference, repeats))
        except _FromCold:
            continue


def _cold_soak_hot(job: Job, reference: Reference, repeats: Repeats) -> Steps[Failure | None]:
    rig = job.rig

    def judge_cold_start() -> Steps[None]:
        if failure := (yield from judge(job, "whtc_cold")):
            if repeats.grant(failure, _FROM_COLD):
                raise _FromCold("The cold start is repeated")
            give_notice(job, failure.text, "the hot start goes ahead, as the policy allows no further repeat")

    yield from cool_down(job)
    yield from key_on(rig)
    if failure := (yield from _attempt(job, "whtc_cold", reference)):
        if repeats.grant(failure, _FROM_COLD):
            raise _FromCold
        return failure
    yield from stop_engine(rig, timed=True)
    yield from soak(job, Cycle.WHTC, "soak", meanwhile=judge_cold_start())
    while True:
        failure = (yield from _attempt(job, "whtc_hot", reference)) or (yield from _judge_and_stop(job, "whtc_hot"))
        alone = failure is not None and repeats.allows_hot_start_alone(failure)
        if not (failure and repeats.grant(failure, "a new soak and hot start" if alone else _FROM_COLD)):
            return failure
        if not alone:
            raise _FromCold
        yield from soak(job, Cycle.WHTC, "soak")


def whsc(job: Job) -> Steps[Failure | None]:
    reference, repeats = reference_cycle(Cycle.WHSC, job.rig.engine.mapped, job.regulation), Repeats(job)
    while True:
        try:
            yield from _precondition_whsc(job)
            failure = (yield from _attempt(job, "whsc", reference)) or (yield from _judge_and_stop(job, "whsc"))
        except Stall as stall:
            failure = Failure.stall("whsc", stall)
        if not (failure and repeats.grant(failure, "precondition, and run the WHSC again")):
            return failure


def _precondition_whsc(job: Job) -> Steps[None]:
    rig = job.rig
    modes, row = denormalise(whsc_schedule(), rig.engine.mapped, job.regulation), 2 * WHSC_PRECONDITIONING_MODE - 1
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


def _attempt(job: Job, phase: str, reference: Reference) -> Steps[Failure | None]:
    """It leaves the engine idling, or stopped after a stall. A WHTC counts from its first crank."""
    try:
        with job.phase(phase):
            if phase != "whsc":
                yield from crank(job.rig)
            yield from follow(job, phase, TITLES[phase], reference)
        yield from idle(job.rig, _PROOF_OF_LIFE_S)  # an engine that died in the last seconds shows it only now
    except Stall as stall:
        job.void(phase, str(stall))
        return Failure.stall(phase, stall)
    return None


def _judge_and_stop(job: Job, phase: str) -> Steps[Failure | None]:
    """In that order, so that a new soak can begin as the engine stops."""
    try:
        failure = yield from judge(job, phase)
    except Stall:
        failure = yield from judge(job, phase)
    yield from stop_engine(job.rig)
    return failure


def own_schedule(job: Job, reference: Reference, phase: str, *, warm: bool) -> Steps[None]:
    rig = job.rig
    yield from start_engine(rig)
    if warm:
        yield from warm_up(job)
    if warm or not reference.idle[0]:
        rig.begin("Going to the first point", 7.0)
        yield from ramp_to(rig, float(reference.speed_rpm[0]), float(reference.torque_nm[0]), 5.0)
        yield from rig.pause(2.0)
    with job.phase(phase):
        yield from follow(job, phase, phase.capitalize(), reference)
    yield from stop_engine(rig)
