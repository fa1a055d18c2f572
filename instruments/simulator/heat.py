"""How the simulated engine warms up and cools down."""

from instruments.simulator.stepping import settle, within

AMBIENT_C = 24.0
_CHILLED_C = 21.0
_WARM_C = 80.0


class Heat:
    def __init__(self) -> None:
        self.coolant_c = self.oil_c = self.exhaust_c = self.aftertreatment_c = self.charge_air_c = AMBIENT_C
        self.afterburning_c = 0.0

    @property
    def coldness(self) -> float:
        """1 at room temperature, 0 once the oil is warm."""
        return within((_WARM_C - self.oil_c) / (_WARM_C - AMBIENT_C), 0.0, 1.0)

    def step(
        self, dt_s: float, pace: float, load: float, *, cooling: bool, forced_cooling: bool, forced_air: bool
    ) -> None:
        """`pace` is speed over rated speed, and `load` combustion torque over peak torque."""
        power = pace * load
        radiator = 0.06 * max(self.coolant_c - 82, 0.0) if cooling else 0.0  # the thermostat opens at 82 °C
        self.coolant_c += (0.6 * power + 0.1 * pace * (load > 0) - radiator) * dt_s
        self.coolant_c = settle(self.coolant_c, AMBIENT_C, dt_s, 10_000)
        self.oil_c = settle(self.oil_c, self.coolant_c + 20 * power, dt_s, 40)
        if forced_cooling:
            self.coolant_c = settle(self.coolant_c, _CHILLED_C, dt_s, 80)
            self.oil_c = settle(self.oil_c, _CHILLED_C, dt_s, 100)

        turning = pace > 0.05
        gas_c = self.coolant_c + (60 + 400 * load + self.afterburning_c if load > 0 else 0.0)
        self.exhaust_c = settle(self.exhaust_c, gas_c, dt_s, 8 if turning else 200)
        if turning:
            self.aftertreatment_c = settle(self.aftertreatment_c, self.exhaust_c - 20 * load, dt_s, 60 / pace)
        else:
            self.aftertreatment_c = settle(self.aftertreatment_c, AMBIENT_C, dt_s, 1500)
        if forced_air:
            self.aftertreatment_c = settle(self.aftertreatment_c, _CHILLED_C, dt_s, 90)
        self.charge_air_c = settle(self.charge_air_c, AMBIENT_C + (22 if cooling else 130) * power, dt_s, 15)
