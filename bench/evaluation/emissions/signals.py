"""Which rules tell whether each channel of a sampled cycle is a measurement, and was recorded fast enough."""

from collections.abc import Iterator

import numpy as np

from bench.evaluation.emissions.measurement import Measurement
from cycles.completeness import RATE_JITTER
from cycles.plausibility.channel import Channel, Load
from cycles.plausibility.doubts import Doubt, late, of_concentration
from cycles.plausibility.faults import Screened
from cycles.signal import Signal
from cycles.verdicts import Kind, Shortfall
from instruments.analyser import Component, concentration_channel, state_channel

_RAW_FLOWS = ("air_kg_s", "fuel_kg_s", "gas_kg_s", "exhaust_kg_s")
_LEVEL_FLOWS = ("tunnel_kg_s", "filter_kg_s", "cvs_kg_s", "cvs_pump_rpm", "cvs_drop_kpa")
_LARGEST_STEPS = {  # within _STEP_S
    "humidity_g_kg": 2.0,
    "humidity_pct": 10.0,
    **dict.fromkeys(("ambient_kpa", "cvs_outlet_kpa"), 3.0),
    "cvs_kpa": 5.0,
    **dict.fromkeys(("ambient_k", "intake_air_k", "filter_k"), 10.0),
    "cvs_k": 80.0,
}
_STEP_S = 10.0
_LEAST_HUMIDITY = {"humidity_g_kg": 0.5, "humidity_pct": 1.5}
_DILUENT_SHARE = 0.8  # of a tunnel's flow, at idle


class Signals:
    def __init__(self, of: Measurement) -> None:
        self._of = of
        self.doubts: dict[str, list[Doubt]] = {}  # by channel
        self.unwatched: dict[str, Channel] = {}  # concentrations that could die with nothing to tell of it
        start_s, end_s = of.whole_s or (of.start_s, of.end_s)
        time_s = np.arange(np.ceil(max(start_s, 1.0)), end_s + 0.5)
        speed_rpm = torque_nm = np.zeros(len(time_s))
        if of.recording:
            speed_rpm, torque_nm = of.recording.speed_rpm.at(time_s), of.recording.torque_nm.at(time_s)
        self._load = Load.of(time_s, torque_nm, torque_nm * speed_rpm)

    def of_channel(self, name: str, t50_s: float, *, is_a_part: bool) -> tuple[Shortfall, ...]:
        """One fuel of two need not follow the load."""
        signal = self._of.signals[name]
        screened, shortfalls = Screened(name, signal, self._load, t50_s), []
        if name in _LARGEST_STEPS:
            shortfalls = screened.condition(_LARGEST_STEPS[name], _STEP_S) or screened.outside(
                _LEAST_HUMIDITY.get(name, -np.inf), np.inf
            )
        elif name in _LEVEL_FLOWS:
            shortfalls = screened.level_flow()
        elif is_a_part or name == "urea_kg_s":
            shortfalls = screened.partner()
        elif name in _RAW_FLOWS:
            shortfalls = screened.follower()
            self.doubts[name] = late(screened, f"flow_t50_s.{name}")
        elif name == "tracer_ppm":
            shortfalls = screened.stuck()
        if name in _RAW_FLOWS:
            shortfalls += self.too_slow(name, "recording.raw_gas_hz")
        return tuple(shortfalls)

    def of_concentration(self, component: Component, signal: Signal) -> Iterator[Shortfall]:
        """`signal` has only what the analyser read of exhaust."""
        of, name, facts = self._of, concentration_channel(component), self._of.analysers[component]
        screened = Screened(name, signal, self._load, facts.t50_s)
        has_state = state_channel(component) in of.signals  # by which the analyser tells of its own faults
        faults = screened.concentration(facts.full_scale, facts.drift, near_zero=facts.near_zero)
        if component == "co2":
            faults = faults or screened.dead()
        elif component == "nox" and of.phase == "whtc_cold" and not facts.near_zero:
            faults = faults or screened.never_seen()
        yield from faults
        if not faults and component != "co2":
            if not (facts.near_zero or has_state):
                self.unwatched[name] = screened
            floor_ppm = _DILUENT_SHARE * max(facts.background_ppm or 0.0, 0.0) if of.method.cvs else 0.0
            self.doubts[name] = of_concentration(
                screened, facts.full_scale, facts.drift, near_zero=name not in self.unwatched, floor_ppm=floor_ppm
            )
        if component in (("thc", "nox") if of.method.sampling == "cvs" else ("thc", "nox", "co", "co2", "ch4")):
            yield from self.too_slow(name, "recording.raw_gas_hz")

    def too_slow(self, name: str, figure: str) -> list[Shortfall]:
        period_s, wanted = self._of.signals[name].period_s, self._of.regulation.figures[figure]
        if period_s * wanted.value <= RATE_JITTER:
            return []
        cause = f"{name} was recorded at {1 / period_s:.2g} Hz, and {wanted.paragraph} asks for {wanted.value:g} Hz"
        return [Shortfall(Kind.UNFIT, cause, "Record it faster")]
