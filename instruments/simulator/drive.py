"""An AC dynamometer's drive: the state machine of the ABB Drives profile, and its control loops."""

import math
from enum import IntEnum

from instruments.simulator.modbus import ILLEGAL_ADDRESS, ModbusDevice, ModbusRefusal, signed, word
from instruments.simulator.stepping import settle, within

_LOAD_RECOVERY_S = 0.4  # the speed loop's integral time
_TORQUE_LAG_S = 0.01
_STOP_RAMP_RPM_S = 1000.0
_COMMUNICATION_LOSS = 0x6681
_WATCHDOG_ACTION, _WATCHDOG_TIME = 5813, 5815


class State(IntEnum):
    """Each with its status word."""

    INHIBITED = 0x1270
    NOT_READY = 0x1230
    READY_TO_SWITCH_ON = 0x1231
    READY_TO_OPERATE = 0x1233
    OPERATING = 0x1237
    RAMP_STOP = 0x1235
    EMERGENCY_STOP = 0x1215
    FAULT = 0x1238


_OPERATING, _STOPPING = State.OPERATING, (State.RAMP_STOP, State.EMERGENCY_STOP)  # an enum is slow to look into


class Drive(ModbusDevice):
    """Torque is positive when it motors the engine. In speed control, REF2 adds to the speed loop's torque."""

    product = "drive"
    speed_lag_s = 0.1
    fault_address = 400

    def __init__(self, inertia_kgm2: float, max_torque_nm: float, speed_scale_rpm: float) -> None:
        self.max_torque_nm, self.speed_scale_rpm = max_torque_nm, speed_scale_rpm
        self.torque_scale_nm = max_torque_nm
        self._gain_nm_per_rpm = inertia_kgm2 * math.pi / 30 / self.speed_lag_s
        # 58.14 fault, 58.16 in tenths of a second, 46.01, and the ramps 23.12 and 23.13 in seconds
        self.parameters = {
            _WATCHDOG_ACTION: 1,
            _WATCHDOG_TIME: 15,
            4600: round(speed_scale_rpm),
            2311: 0,
            2312: 0,
        }
        self.local = False
        self.available = 1.0  # the share of its torque that it can give
        self.runaway_rpm_s = self._runaway_rpm = 0.0  # its speed reference drifts up at this rate
        self.speed_rpm = 0.0
        self.reboot()

    def reboot(self) -> None:
        self.state = State.INHIBITED
        self.torque_nm = 0.0
        self.parameters[self.fault_address] = 0
        self._words = [0, 0, 0]  # control word, REF1, REF2
        self._written_s = 0.0
        self._expected_rpm = self._load_nm = self._stop_rpm = 0.0

    @property
    def holds_speed(self) -> bool:
        return self.state is _OPERATING and not self._words[0] & 1 << 11

    def trip(self, code: int) -> None:
        if self.state is not State.FAULT:
            self.state, self.parameters[self.fault_address] = State.FAULT, code

    def emergency_stop(self) -> None:
        if self.state in (State.OPERATING, State.RAMP_STOP):
            self.state = State.EMERGENCY_STOP
        elif self.state not in (State.FAULT, State.EMERGENCY_STOP):
            self.state = State.INHIBITED

    def read(self, address: int, now_s: float) -> int:
        if address < 3:
            return self._words[address]
        if address == 3:
            coasting = self._words[0] & 0x402 == 0x400
            return self.state & ~(self.local << 9 | coasting << 4)
        if address == 4:
            return word(20000 * self.speed_rpm / self.speed_scale_rpm)
        if address == 5:
            return word(10000 * self.torque_nm / self.torque_scale_nm)
        if address not in self.parameters:
            raise ModbusRefusal(ILLEGAL_ADDRESS)
        return self.parameters[address]

    def write(self, address: int, words: list[int], function: int, now_s: float) -> None:
        if address + len(words) > 3:
            raise ModbusRefusal(ILLEGAL_ADDRESS)
        self._written_s = now_s
        if not self.local:
            before = self._words[0]
            self._words[address : address + len(words)] = words
            self._obey(self._words[0], before)

    def _obey(self, control: int, before: int) -> None:
        on, no_coast, no_emergency, run = (control >> bit & 1 for bit in range(4))
        state = self.state
        if state is State.FAULT:
            if control & ~before & 0x80:
                self.state, self.parameters[self.fault_address] = State.INHIBITED, 0
        elif not no_coast:
            self.state = State.INHIBITED
        elif not no_emergency:
            self.emergency_stop()
        elif state is State.INHIBITED and not on:
            self.state = State.NOT_READY
        elif state is State.OPERATING and not on:
            self.state = State.RAMP_STOP
        elif not control & 1 << 10:
            return
        elif state in (State.NOT_READY, State.READY_TO_OPERATE) and not on:
            self.state = State.READY_TO_SWITCH_ON
        elif state is State.READY_TO_SWITCH_ON and on:
            self.state = State.READY_TO_OPERATE
        elif state in (State.READY_TO_OPERATE, State.OPERATING):
            self.state = State.OPERATING if run else State.READY_TO_OPERATE

    def step(self, now_s: float, dt_s: float, speed_rpm: float) -> float:
        self.speed_rpm = speed_rpm
        if self.state is _OPERATING:
            self._watch(now_s - self._written_s)
        reference_rpm, reference_nm = self._references()
        if self.state in _STOPPING:
            self._stop_rpm = max(self._stop_rpm - _STOP_RAMP_RPM_S * dt_s, 0.0)
            wanted_nm = self._hold(dt_s, self._stop_rpm, 0.0)
            if self._stop_rpm == 0 and abs(speed_rpm) < 2:
                self.state = State.READY_TO_SWITCH_ON if self.state is State.RAMP_STOP else State.INHIBITED
        elif self.holds_speed:
            self._stop_rpm = speed_rpm
            self._runaway_rpm += self.runaway_rpm_s * dt_s
            wanted_nm = self._hold(dt_s, reference_rpm + self._runaway_rpm, reference_nm)
        else:
            self._stop_rpm = self._expected_rpm = speed_rpm
            self._load_nm = 0.0
            if self.state is not _OPERATING:
                self.torque_nm = 0.0
                return 0.0
            wanted_nm = reference_nm
        limit_nm = self.available * self.max_torque_nm
        self.torque_nm = settle(self.torque_nm, within(wanted_nm, -limit_nm, limit_nm), dt_s, _TORQUE_LAG_S)
        return self.torque_nm

    def _watch(self, silent_s: float) -> None:
        if silent_s > self.parameters[_WATCHDOG_TIME] / 10 and self.parameters[_WATCHDOG_ACTION]:
            self.trip(_COMMUNICATION_LOSS)

    def _references(self) -> tuple[float, float]:
        """Speed, and the torque that is held or added."""
        _, speed, torque = self._words
        return signed(speed) * self.speed_scale_rpm / 20000, signed(torque) * self.torque_scale_nm / 10000

    def _hold(self, dt_s: float, reference_rpm: float, added_nm: float) -> float:
        """Speed follows its reference with a lag. A change of load pulls it off until the integral acts."""
        wanted_nm = self._gain_nm_per_rpm * (reference_rpm - self.speed_rpm) + self._load_nm + added_nm
        if abs(wanted_nm) < self.available * self.max_torque_nm:
            self._load_nm += self._gain_nm_per_rpm * (self._expected_rpm - self.speed_rpm) * dt_s / _LOAD_RECOVERY_S
        self._expected_rpm = settle(self._expected_rpm, reference_rpm, dt_s, self.speed_lag_s)
        return wanted_nm
