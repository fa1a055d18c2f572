"""A mapped engine: all that the reference cycles depend on."""

from dataclasses import dataclass
from enum import StrEnum

from cycles.arrays import Floats
from cycles.engine_map import CharacteristicSpeeds, MapError, TorqueCurve, characteristic_speeds
from cycles.regulation import Regulation

NO_AUXILIARIES = TorqueCurve.constant(0.0)


class MotoringOption(StrEnum):
    """Options (a), (b) and (c) of 7.4.7."""

    PERCENT = "percent"
    CURVE = "curve"
    LINE = "line"


@dataclass(frozen=True)
class MappedEngine:
    idle_rpm: float
    full_load: TorqueCurve
    motoring: TorqueCurve | None = None
    motoring_option: MotoringOption = MotoringOption.PERCENT
    aux_missing: TorqueCurve = NO_AUXILIARIES  # M_f: should be fitted, and is not
    aux_extra: TorqueCurve = NO_AUXILIARIES  # M_r: should be removed, and is not
    steep_governor: bool = False

    def speeds(self, regulation: Regulation) -> CharacteristicSpeeds:
        factor = regulation["steep_governor.speed_factor"] if self.steep_governor else None
        return characteristic_speeds(self.full_load, self.idle_rpm, factor)

    def auxiliaries_nm(self, speed_rpm: Floats) -> Floats:
        """M_f − M_r: added to reference torque (eq. 10), taken from measured torque for power (eq. 4)."""
        return self.aux_missing.at(speed_rpm) - self.aux_extra.at(speed_rpm)

    def credited_torque_nm(self, speed_rpm: Floats, torque_nm: Floats) -> Floats:
        """Eq. 4, P = P_m − P_f + P_r, as torque."""
        return torque_nm - self.auxiliaries_nm(speed_rpm)

    def motoring_torque_nm(self, speed_rpm: Floats, regulation: Regulation) -> Floats:
        if self.motoring_option is MotoringOption.PERCENT:
            return -regulation["motoring.full_load_pct"] / 100 * self.full_load.at(speed_rpm)
        if self.motoring_option is MotoringOption.CURVE:
            return self._motoring_curve(float(speed_rpm.min()), float(speed_rpm.max())).at(speed_rpm)
        n_hi_rpm = self.speeds(regulation).n_hi_rpm
        curve = self._motoring_curve(self.idle_rpm, n_hi_rpm)
        at_idle_nm, at_n_hi_nm = curve.at(self.idle_rpm), curve.at(n_hi_rpm)
        return at_idle_nm + (at_n_hi_nm - at_idle_nm) * (speed_rpm - self.idle_rpm) / (n_hi_rpm - self.idle_rpm)

    def _motoring_curve(self, low_rpm: float, high_rpm: float) -> TorqueCurve:
        if self.motoring is None:
            raise MapError(
                f"motoring torque '{self.motoring_option}' needs a motoring curve. Give one, or choose 'percent'"
            )
        if not (self.motoring.reaches(low_rpm) and self.motoring.reaches(high_rpm)):
            first_rpm, last_rpm = self.motoring.speed_rpm[[0, -1]]
            raise MapError(
                f"the motoring curve is too short: it runs from {first_rpm:g} to {last_rpm:g} rpm, "
                f"and is needed from {low_rpm:.0f} to {high_rpm:.0f} rpm. "
                "Extend it, or choose motoring torque 'percent'",
                curve="motoring",
            )
        return self.motoring
