"""A turbocharged diesel engine. Its figures are plausible for a truck, not measured."""

import math
from collections import deque
from dataclasses import dataclass

from instruments.simulator.stepping import Points, TorqueLine, settle, within

OWN_IDLE_RPM = 600.0
OWN_FULL_LOAD: Points = (
    (600, 1150), (700, 1450), (800, 1780), (900, 2080), (1000, 2300), (1400, 2300), (1500, 2205), (1600, 2085),
    (1700, 1965), (1800, 1850), (1900, 1690), (2000, 1380), (2100, 750), (2180, 0),
)  # fmt: skip

_FUEL_VALVE_S = 0.05
_UNBOOSTED_SHARE = 0.55  # of full load
_FIRING_RPM = 100.0


@dataclass(frozen=True)
class Traits:
    """What the bench is not told."""

    dead_band: float = 0.06
    pedal_exponent: float = 1.5
    throttle_delay_s: float = 0.08
    throttle_lag_s: float = 0.1
    low_speed_boost_lag_s: float = 2.0
    rated_speed_boost_lag_s: float = 0.8
    inertia_kgm2_per_knm: float = 1.0  # on each side of the shaft
    warm_idle_offset_rpm: float = 10.0
    cold_idle_offset_rpm: float = 60.0
    # The refined air of a full-flow tunnel, dry
    air_co2_ppm: float = 420.0
    air_co_ppm: float = 0.3
    air_thc_ppm: float = 0.2  # as C1, with its methane
    air_ch4_ppm: float = 0.15
    air_nox_ppm: float = 0.05


class EngineBuild:
    """An engine's curves, completed so that they hold from standstill to beyond high idle."""

    def __init__(self, idle_rpm: float, full_load: Points, motoring: Points | None = None) -> None:
        self.idle_rpm = idle_rpm
        self.peak_torque_nm = max(torque for _, torque in full_load)
        self.rated_rpm, self.rated_nm = max(full_load, key=lambda point: point[0] * point[1])
        self.rated_kw = self.rated_rpm * self.rated_nm * math.pi / 30000

        # The high-speed governor goes on down the curve's last slope, and cuts off within 4 % at most.
        governed = [point for point in full_load if point[0] <= self.rated_rpm or point[1] > 0]
        last_rpm, last_nm = governed[-1]
        (from_rpm, from_nm), (to_rpm, to_nm) = [*governed, *full_load[len(governed) :][:1]][-2:]
        droop = (from_nm - to_nm) / (to_rpm - from_rpm)
        droop = droop if to_nm <= 0 else max(droop, last_nm / (0.04 * last_rpm))
        self.high_idle_rpm = last_rpm + last_nm / droop
        cut_off = (self.high_idle_rpm + self.peak_torque_nm / droop, -self.peak_torque_nm)
        self.full_load = [(0.0, governed[0][1] / 2), *(point for point in governed if point[0] > 0), cut_off]

        own_motoring = [
            (idle_rpm + share * (self.high_idle_rpm - idle_rpm), -drag * self.peak_torque_nm)
            for share, drag in ((0, 0.04), (0.25, 0.055), (0.5, 0.075), (0.75, 0.1), (1, 0.13))
        ]
        self.motoring = list(motoring or own_motoring)


class Engine:
    def __init__(self, build: EngineBuild, traits: Traits) -> None:
        self.build, self.traits = build, traits
        self._full_load, self._motoring = TorqueLine(build.full_load), TorqueLine(build.motoring)
        self.firing = False
        self.load = 0.0  # combustion torque, as a share of that at peak torque
        self.stalled = False  # until the key is turned off
        self.governor_failed = self.seized = False
        self.throttle_stuck_at: float | None = None
        self._pedal_history: deque[tuple[float, float]] = deque([(-math.inf, 0.0)])
        self._throttle = 0.0
        self._boost_nm = 0.0
        self._idle_integral = 0.0
        self._cranked_s = 0.0
        self._unfuelled_s = 0.0

    def move_pedal(self, now_s: float, pedal: float) -> None:
        if pedal != self._pedal_history[-1][1]:
            self._pedal_history.append((now_s, pedal))

    def step(self, now_s: float, dt_s: float, speed_rpm: float, fuelled: bool, coldness: float) -> float:
        """Torque at the crankshaft over the step that starts now. `coldness` is 1 at room temperature."""
        build, traits, history = self.build, self.traits, self._pedal_history
        while len(history) > 1 and history[1][0] + traits.throttle_delay_s <= now_s + dt_s / 2:
            history.popleft()
        pedal = history[0][1] if self.throttle_stuck_at is None else self.throttle_stuck_at
        self._throttle = settle(self._throttle, pedal, dt_s, traits.throttle_lag_s)
        self._ignite(dt_s, speed_rpm, fuelled, coldness)

        drag_nm = self._motoring.at(speed_rpm)
        friction_nm = coldness * (0.3 * drag_nm - 0.015 * build.peak_torque_nm)
        if speed_rpm < build.idle_rpm / 2:
            friction_nm -= 0.03 * build.peak_torque_nm  # compression, no longer carried over by the flywheel
        if self.seized:
            friction_nm -= 2.5 * build.peak_torque_nm * min(abs(speed_rpm) / 200, 1.0)
        if not self.firing:
            self.load = self._boost_nm = self._idle_integral = 0.0
            return (drag_nm + friction_nm) * within(speed_rpm / 30, -1.0, 1.0)

        full_nm = within(self._full_load.at(speed_rpm), drag_nm, math.inf)
        if self.governor_failed and speed_rpm > build.rated_rpm:
            full_nm = build.rated_nm
        travel = within(self._throttle - traits.dead_band, 0.0, math.inf) / (1 - traits.dead_band)
        fuelling = within(travel**traits.pedal_exponent, self._idle_fuelling(dt_s, speed_rpm, coldness), math.inf)
        torque_nm = self._boosted(dt_s, speed_rpm, drag_nm + fuelling * (full_nm - drag_nm), full_nm)
        self.load = (torque_nm - drag_nm) / build.peak_torque_nm
        return torque_nm + friction_nm

    def _ignite(self, dt_s: float, speed_rpm: float, fuelled: bool, coldness: float) -> None:
        self.stalled &= fuelled
        self._unfuelled_s = 0.0 if fuelled else self._unfuelled_s + dt_s
        if self.stalled or speed_rpm < _FIRING_RPM or self._unfuelled_s > _FUEL_VALVE_S + 1e-9:
            self.firing, self._cranked_s = False, 0.0
        elif fuelled and not self.firing:
            self._cranked_s += dt_s
            self.firing = self._cranked_s >= 0.6 + 0.9 * coldness

    def _idle_fuelling(self, dt_s: float, speed_rpm: float, coldness: float) -> float:
        """A PI governor, which fights a dynamometer that holds the engine below its idle speed."""
        traits = self.traits
        offset_rpm = traits.warm_idle_offset_rpm + coldness * (
            traits.cold_idle_offset_rpm - traits.warm_idle_offset_rpm
        )
        error = (self.build.idle_rpm + offset_rpm - speed_rpm) / self.build.idle_rpm
        most = 1.0 if error < 0.15 else 0.3  # or it would flare at every start
        self._idle_integral = within(self._idle_integral + 3 * error * dt_s, 0.0, most)
        return within(within(1.5 * error, -math.inf, 0.4) + self._idle_integral, 0.0, 1.0)

    def _boosted(self, dt_s: float, speed_rpm: float, wanted_nm: float, full_nm: float) -> float:
        build, traits = self.build, self.traits
        unboosted_nm = within(wanted_nm, -math.inf, _UNBOOSTED_SHARE * full_nm if full_nm > 0 else 0.0)
        towards_rated = within((speed_rpm - build.idle_rpm) / (build.rated_rpm - build.idle_rpm), 0.0, 1.0)
        lag_s = traits.low_speed_boost_lag_s + towards_rated * (
            traits.rated_speed_boost_lag_s - traits.low_speed_boost_lag_s
        )
        rest_nm = wanted_nm - unboosted_nm
        self._boost_nm = within(settle(self._boost_nm, rest_nm, dt_s, lag_s), -math.inf, rest_nm)
        return unboosted_nm + self._boost_nm
