"""Zero, span, background and response checks, and the sampling around a cycle. No check recalibrates."""

import contextlib
import math
from collections.abc import Iterator

from bench.config.sampling import BACKGROUND_PHASE, CHECK_PHASE, RESPONSE_PHASE, SPAN_PHASE, ZERO_PHASE, Sampling
from bench.control.job import Job, WorkFailed
from bench.control.rig import Rig, Steps, Void
from bench.evaluation.emissions.checks import CheckFindings, last_check_findings
from bench.procedures.averaging import Averages
from bench.records.emission_channels import BACKGROUND_VALVE, PM_VALVE, PROBE_VALVE
from cycles.emissions.pollutants import Pollutant
from instruments.analyser import AnalyserState, check_channel, concentration_channel, state_channel

_SWITCHING_S = 10.0  # for the analysers to confirm a change of gas
_BEFORE_STEP_S, _AFTER_STEP_S = 2.0, 4.0  # for the levels at both ends
_LONGEST_JUDGING_S = 60.0
_RECOVERABLE = (AnalyserState.MANUAL, AnalyserState.STANDBY)  # a check takes an analyser back from these
_NOT_READY = "The emission equipment is not ready"


@contextlib.contextmanager
def sampled(rig: Rig) -> Iterator[None]:
    """Around a cycle: the particulate sampler opens and shuts with it."""
    try:
        with _opened(rig, PM_VALVE):
            yield
    finally:
        rig.exhaust_due_s = rig.now_s + (rig.cell.sampling.tail_s if rig.cell.sampling else 0.0)


def check_before(job: Job) -> Steps[None]:
    """The policy says whether a test goes ahead that would lack some of its results."""
    rig, sampling = job.rig, job.rig.cell.sampling
    findings = yield from _judged_check(job, with_response=bool(sampling and sampling.untimed))
    if lacks := "; ".join((*_unready(rig), *findings.missing, *findings.doubts)):
        if not job.order.plan.settings.policy.go_on_without_analysers:
            raise Void(f"{_NOT_READY}: {lacks}. Mend that, and start the test again")
        text = f"{_NOT_READY}: {lacks}. The engine is {rig.controller.state}. Next: the test goes ahead all the same"
        rig.log("notice", text, title=_NOT_READY)


def check_after(job: Job) -> Steps[None]:
    yield from _judged_check(job, with_response=False)


def _judged_check(job: Job, *, with_response: bool) -> Steps[CheckFindings]:
    """One that was spoilt, by a lost reply or a restart, is made once more. That also takes remote control again."""
    rig, findings = job.rig, CheckFindings()
    for is_repeat in (False, True):
        checks = job.attempts[CHECK_PHASE]
        yield from check(job, with_response=with_response)
        if job.attempts[CHECK_PHASE] == checks:
            break
        try:
            findings = yield from job.compute(last_check_findings, job.folder.path, timeout_s=_LONGEST_JUDGING_S)
        except WorkFailed as error:
            rig.log("warning", f"The analyser check will only be judged at the end: {error}")
        assert rig.cell.sampling
        answering = any(rig.channels.is_fresh(state_channel(component)) for component in rig.cell.sampling.spanned)
        taken_over = {*_unready(rig)} - {*_unready(rig, *_RECOVERABLE)}
        if is_repeat or not (answering and (spoilt := [*findings.missing, *sorted(taken_over)])):
            break
        rig.log("warning", f"The analyser check is made again: {'; '.join(spoilt)}")
    return findings


def check(job: Job, *, with_response: bool = False, ready_by_s: float = math.inf) -> Steps[None]:
    """It ends purged, on sample gas. One that could not do so in time is left out: the next check then serves."""
    rig, sampling = job.rig, job.rig.cell.sampling
    if not sampling:
        return
    yield from rig.until(rig.exhaust_due_s)
    if not (sampling.spanned or sampling.method.sampling == "cvs"):
        return
    method = sampling.method
    with_background = method.sampling == "cvs"
    readings = 2 + with_background
    longest_s = 3 * _SWITCHING_S + readings * (method.purge_s + method.reading_s) + method.purge_s
    if rig.now_s + longest_s > ready_by_s:
        rig.log("note", f"The analyser check may take {longest_s:.0f} s, and is left out of this soak")
        return
    try:
        with job.phase(CHECK_PHASE):
            for gas, phase in ((AnalyserState.ZERO, ZERO_PHASE), (AnalyserState.SPAN, SPAN_PHASE)):
                rig.begin(f"Checking the analysers on {gas.name.lower()} gas")
                yield from _switch(rig, sampling, gas)
                yield from _read(job, sampling, phase)
            rig.begin("Purging the analysers")
            yield from _switch(rig, sampling, AnalyserState.SAMPLE)
            if with_background:
                with _opened(rig, BACKGROUND_VALVE):
                    rig.begin("Reading the diluent's background")
                    yield from _read(job, sampling, BACKGROUND_PHASE)
            yield from _purge(rig, sampling)
            if with_response:
                yield from _step_at_probe(job, sampling)
    finally:
        rig.analyser_gas = AnalyserState.SAMPLE


def response_test(job: Job) -> Steps[None]:
    """9.3.5, as a test of its own. The engine stays off."""
    with job.phase("response"):
        yield from _judged_check(job, with_response=True)


def could_measure_again(rig: Rig) -> bool:
    """Whether a repeat has a chance."""
    return not any(_unready(rig, *_RECOVERABLE))


def _unready(rig: Rig, *excused: AnalyserState) -> Iterator[str]:
    """What could not measure now."""
    if not (sampling := rig.cell.sampling):
        return
    for component in sampling.profiles:
        if math.isnan(state := rig.channels.fresh(state_channel(component))):
            yield f"{Pollutant(component).label} does not answer"
        elif state not in (AnalyserState.SAMPLE, *excused):
            yield f"{Pollutant(component).label} is in the state {AnalyserState(int(state)).name.lower()}"
    inputs = sampling.inputs(set(rig.channels.link_of), rig.engine.settings)
    for name in (*inputs, *map(concentration_channel, sampling.method.analysers)):
        if not (name in rig.channels and rig.channels.is_fresh(name)):
            yield f"{name} gives no value"


@contextlib.contextmanager
def _opened(rig: Rig, valve: str) -> Iterator[None]:
    rig.valves.add(valve)
    try:
        yield
    finally:
        rig.valves.discard(valve)


def _switch(rig: Rig, sampling: Sampling, gas: AnalyserState) -> Steps[None]:
    def lacking() -> str:
        behind = [Pollutant(c).label for c in sampling.spanned if rig.channels.fresh(state_channel(c)) != gas]
        return f"{', '.join(behind)} to take {gas.name.lower()} gas" if behind else ""

    rig.analyser_gas = gas
    if lacks := (yield from rig.wait(lacking, _SWITCHING_S)):
        rig.log("warning", f"The bench waited in vain for {lacks}")


def _purge(rig: Rig, sampling: Sampling) -> Steps[None]:
    yield from rig.pause(sampling.method.purge_s + 0.5)  # a valve moves a little after its command


def _read(job: Job, sampling: Sampling, phase: str) -> Steps[None]:
    """The means are for those who watch. The evaluation takes its own from the samples."""
    rig = job.rig
    averages = Averages(rig.channels, map(check_channel, sampling.spanned))
    yield from _purge(rig, sampling)
    with job.phase(phase):
        for _ in rig.pause(sampling.method.reading_s):
            averages.add()
            yield
    means = zip(sampling.spanned, averages.means().values(), strict=True)
    found = {str(component): [rig.now_s, mean] for component, mean in means if mean is not None}
    rig.analyser_checks = rig.analyser_checks | {phase: rig.analyser_checks.get(phase, {}) | found}


def _step_at_probe(job: Job, sampling: Sampling) -> Steps[None]:
    rig = job.rig
    rig.begin("Measuring the analysers' response")
    with job.phase(RESPONSE_PHASE):
        yield from rig.pause(_BEFORE_STEP_S)
        with _opened(rig, PROBE_VALVE):
            yield from rig.pause(sampling.method.purge_s + _AFTER_STEP_S)
    yield from _purge(rig, sampling)
