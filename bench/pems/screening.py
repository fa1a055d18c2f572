"""Whether each channel that enters a trip's result is a measurement. The ECU and the exhaust bear each other out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bench.evaluation.emissions.screening import held
from bench.pems.aligning import CHANNEL_OF
from bench.pems.loading import RUNNING_RPM
from bench.pems.rates import rates_of
from bench.pems.result import Evaluation
from bench.pems.trip_file import Measured
from cycles.arrays import Floats, runs
from cycles.emissions.pollutants import Pollutant
from cycles.pems.correlation import LONGEST_LAG_S
from cycles.plausibility.channel import Load, around
from cycles.plausibility.doubts import Doubt, at_worst, of_concentration
from cycles.plausibility.faults import Screened
from cycles.signal import Signal
from cycles.verdicts import Kind, Shortfall

_OVER_THE_MAP = 1.5  # times its highest speed or torque
_PULLING, _PULLING_WITHIN_S = 0.3, 8  # of the highest load
_RESTING, _SETTLING_S = 0.1, 2.0  # likewise; the exhaust takes a moment to follow
_LARGEST_STEPS = {"ambient_k": 10.0, "ambient_kpa": 2.0, "vehicle_km_h": 40.0}
_LARGEST_HUMIDITY_STEPS = {"humidity_g_kg": 5.0, "humidity_pct": 30.0}
_LARGEST_COOLANT_STEP_K = 5.0
_LOWEST_FACTOR = -0.2  # a clean engine reads around zero, but not a fifth of its limit below it


class Screening:
    """From the evaluation's start, since what comes before it enters no factor."""

    def __init__(self, found: Evaluation) -> None:
        self._found, self._signals, aligned = found, found.trip.signals, found.aligned
        from_s = min(aligned.time_s[0] + found.selection.dropped_s["before_evaluation"], aligned.time_s[-1])
        self._seconds_s = np.arange(from_s, aligned.time_s[-1] + 0.5)
        self._by_engine = self._load(aligned.channels["torque_nm"], found.rates.power_kw)

    def of_analyser(self, name: Measured) -> list[Shortfall]:
        found, channel = self._found, CHANNEL_OF[name]
        analyser = found.trip.given.analyser(name)
        screened = self._screened(channel, self._on_exhaust(channel), self._by_engine)
        facts = (self._full_scale(name), analyser.drift.check if analyser.drift else None)
        if shortfalls := screened.concentration(*facts, near_zero=analyser.near_zero):
            return shortfalls
        if name == "co2":
            return screened.dead()
        if name == "nox" and not analyser.near_zero and (shortfalls := screened.never_seen()):
            return shortfalls
        if (limit := found.deciding.get(Pollutant(name))) and (limit.value or 0.0) < _LOWEST_FACTOR:
            cause = f"{Pollutant(name).label} has a final factor of {limit.value:.3f}, which is far below zero"
            return [Shortfall(Kind.IMPLAUSIBLE, cause, "Check the analyser's zero and its sign")]
        doubts = of_concentration(screened, *facts, near_zero=analyser.near_zero)
        return [doubt.shortfall for doubt in doubts] if doubts and self._rests_on(channel, doubts) else []

    def of_trip(self) -> Iterator[Shortfall]:
        yield from self._flows()
        yield from self._engine()
        yield from self._conditions()

    def _on_exhaust(self, channel: str) -> Signal:
        """Without the zero checks, and the times when the engine stands, for which some systems write zeros."""
        signal, speed = self._signals[channel], self._signals["speed_rpm"]
        engine_s = signal.time_s - self._found.aligned.delay_s(self._found.trip, channel)
        is_off = held(speed, speed.values <= RUNNING_RPM, engine_s) | held(
            speed, speed.values <= RUNNING_RPM, signal.time_s
        )
        if flag := self._signals.get("zero_check"):
            is_off |= held(flag, flag.values > 0, signal.time_s)
        zeros_s = signal.time_s[len(np.trim_zeros(signal.values, "b")) :]
        if len(zeros_s) and zeros_s[-1] - zeros_s[0] <= LONGEST_LAG_S:  # an export that was aligned is padded so
            is_off |= signal.time_s >= zeros_s[0]
        return Signal(signal.time_s[~is_off], signal.values[~is_off])

    def _flows(self) -> Iterator[Shortfall]:
        aligned, fuelling = self._found.aligned, self._found.fuelling
        meter = "air_kg_s" if aligned.get("exhaust_kg_s") is None else "exhaust_kg_s"
        yield from self._screened(meter, self._signals[meter], self._by_engine).follower()
        for name in ("fuel_kg_s", "gas_kg_s"):
            if (flow := aligned.get(name)) is None:
                continue
            screened = Screened(name, _restless(self._signals[name], self._by_engine), self._by_engine)
            if fuelling.dual:
                yield from screened.partner()
            elif flow is fuelling.flow_kg_s:
                yield from screened.follower()

    def _engine(self) -> Iterator[Shortfall]:
        """Against the exhaust, since an ECU's channels freeze together."""
        found, curve = self._found, self._found.trip.full_load
        burnt = found.rates.flows.get(Pollutant.CO2, found.rates.exhaust_kg_s)
        by_exhaust, vehicle_km_h = self._load(burnt), found.aligned.vehicle_km_h
        # On cruise control the speed stays while the load moves.
        by_motion = by_exhaust if vehicle_km_h is None else self._load(burnt, vehicle_km_h)
        most_rpm, most_nm = (curve.speed_rpm[-1], curve.peak_torque_nm) if curve else (np.inf, np.inf)
        for name, load, most in (("speed_rpm", by_motion, most_rpm), ("torque_nm", by_exhaust, most_nm)):
            signal = self._signals[name]
            whole = Screened(name, signal, by_exhaust)
            shortfalls = whole.outside(-_OVER_THE_MAP * most, _OVER_THE_MAP * most)
            if Pollutant.CO2 in found.rates.flows:  # the exhaust flow alone is large in motoring too
                shortfalls = shortfalls or whole.dead()
            yield from shortfalls or Screened(name, _restless(signal, load), load).stuck()

    def _conditions(self) -> Iterator[Shortfall]:
        """They decide which samples are left out, and which windows are cold."""
        found, time_s = self._found, self._found.aligned.time_s
        steps = _LARGEST_STEPS | (_LARGEST_HUMIDITY_STEPS if found.rates.equation else {})
        for name, step in steps.items():
            if name in self._signals:
                yield from self._screened(name, self._signals[name], self._by_engine).condition(step)
        if (warm_from_s := found.selection.samples.warm_from_s) is not None:
            seconds_s = np.arange(time_s[0], min(warm_from_s + 1, time_s[-1]) + 0.5)
            warm_up = Load.of(seconds_s, np.ones(len(seconds_s)))
            yield from Screened("coolant_k", self._signals["coolant_k"], warm_up).condition(_LARGEST_COOLANT_STEP_K)

    def _rests_on(self, channel: str, doubts: list[Doubt]) -> bool:
        """Whether a factor that is within its limit would be over it, at the most that the channel may have been."""
        found, aligned = self._found, self._found.aligned
        recorded_s = aligned.time_s + aligned.delay_s(found.trip, channel)
        worst = at_worst(doubts).at(recorded_s)
        channels = {**aligned.channels, channel: np.where(np.isnan(worst), aligned.channels[channel], worst)}
        as_read = [name for name in CHANNEL_OF if name not in found.rates.drifts]
        flows = rates_of(found.trip, replace(aligned, channels=channels), found.fuelling, as_read).flows
        used = found.selection.used
        return bool(found.would_fail({p: flow[used] * (aligned.period_s * p.form_scale) for p, flow in flows.items()}))

    def _full_scale(self, name: Measured) -> float | None:
        """A particle analyser's linearity is checked up to the most that it may read (A.2.2.5.3)."""
        trip = self._found.trip
        analyser, points = trip.given.analyser(name), trip.pn_analyser.given.linearity if trip.pn_analyser else None
        if name == "pn":
            return analyser.full_scale or (max(points.reference_per_cm3) if points else None)
        return analyser.full_scale or (analyser.drift.full_scale if analyser.drift else None)

    def _screened(self, name: str, signal: Signal, load: Load) -> Screened:
        return Screened(name, signal, load, self._found.aligned.delay_s(self._found.trip, name))

    def _load(self, *quantities: Floats) -> Load:
        """Bridged over gaps, which are judged elsewhere and must not look like a change of load."""
        rows = np.zeros((len(quantities), len(self._seconds_s)))
        for row, values in zip(rows, quantities, strict=True):
            known = Signal.of(self._found.aligned.time_s, values)
            if len(known.time_s):
                row[:] = np.interp(self._seconds_s, known.time_s, known.values)
        return Load.of(self._seconds_s, *rows)


def _restless(signal: Signal, load: Load) -> Signal:
    """Without the samples in which an ECU's figure rightly rests, since it is calculated and has no noise.

    That is at its top while the engine pulls, and at any value while the load rests too.
    """
    is_pulling = np.interp(signal.time_s, load.time_s, around(load.level, _PULLING_WITHIN_S).max(axis=1)) > _PULLING
    rests = is_pulling & (signal.values == signal.values.max(initial=-np.inf))
    flats = runs(np.diff(signal.values) == 0)
    for first, last in flats[np.diff(signal.time_s[flats])[:, 0] > _SETTLING_S]:
        seconds = np.searchsorted(load.time_s, signal.time_s[[first, last]] + (_SETTLING_S, -_SETTLING_S))
        rests[first : last + 1] |= load.swing(slice(*seconds)) < _RESTING
    return Signal(signal.time_s[~rests], signal.values[~rests])
