"""The guards that every cell has, whatever its file says."""

from bench.control.alarms import ALWAYS, Watch
from bench.control.rig import Rig
from bench.control.setpoint import EngineState, Mode

STALL = "stall"
_LOADED = (EngineState.RUNNING,)
_IDLING = (EngineState.IDLING,)
_OVERSPEED = 1.05  # times high idle


class Plausibility:
    """Each method describes a fault, or returns nothing."""

    def __init__(self, rig: Rig) -> None:
        self._rig, self._channels, self._controller = rig, rig.channels, rig.controller

    def watches(self) -> list[Watch]:
        """Where several strike in one tick, the earliest in this list is the first cause."""
        return [
            Watch("drive", self._drive_lost),
            Watch("overspeed", self._overspeed, ALWAYS),
            Watch(STALL, self._no_combustion, _LOADED, 1.2),
            Watch(STALL, self._idle_lost, _IDLING, 0.5),
        ]

    def _drive_lost(self) -> str:
        channels = self._channels
        if channels["dyno_fault"]:
            return "The dynamometer's drive tripped. Read the fault on its panel"
        if not channels["dyno_remote"]:
            return "The dynamometer's drive went to local control. Switch its panel to remote"
        if not channels["dyno_running"] and self._rig.setpoint is not Mode.KEY_ON:
            return "The dynamometer's drive stopped running. Check its enable and stop circuits"
        return ""

    def _overspeed(self) -> str:
        speed_rpm = max(self._channels["speed_rpm"], self._channels["dyno_speed_rpm"])
        limit_rpm = min(_OVERSPEED * self._rig.engine.max_speed_rpm, self._rig.cell.dynamometer.max_speed_rpm)
        if speed_rpm > limit_rpm:
            return f"Overspeed: {speed_rpm:.0f} rpm, above {limit_rpm:.0f} rpm. Check the governor and the load"
        return ""

    def _no_combustion(self) -> str:
        """The dynamometer keeps a dead engine turning, so speed tells nothing."""
        speed_rpm, demand_pct = self._channels["speed_rpm"], self._channels["demand_pct"]
        if demand_pct < 40 or speed_rpm > 0.9 * self._rig.engine.max_speed_rpm:
            return ""
        throttle, torque_nm = self._controller.throttle, self._controller.crankshaft_nm
        drag_nm = throttle.motoring.at(speed_rpm)
        if torque_nm < min(0.0, drag_nm + 0.08 * (throttle.full_load.at(speed_rpm) - drag_nm)):
            return f"The engine stalled: {torque_nm:.0f} N·m at {demand_pct:.0f} % demand"
        return ""

    def _idle_lost(self) -> str:
        speed_rpm = self._channels["speed_rpm"]
        return (
            f"The engine stalled at idle: {speed_rpm:.0f} rpm" if speed_rpm < 0.75 * self._rig.engine.idle_rpm else ""
        )
