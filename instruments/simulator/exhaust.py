"""What a Euro VI engine breathes in and out, by a mole balance. Its figures are plausible, not measured.

It shares nothing with the evaluation, which it is there to check.
"""

import math
from typing import NamedTuple

from instruments.simulator.engine import EngineBuild
from instruments.simulator.fuels import B7, GasSupply
from instruments.simulator.response import STEP_S
from instruments.simulator.stepping import within

HUMIDITY_G_KG, BAROMETER_KPA = 7.5, 99.5
AIR_CO2_PPM = 420.0  # of dry air

_DRY_AIR_G_MOL, _WATER_G_MOL = 28.965, 18.01528
_NO2_G_MOL, _CO_G_MOL, _CO2_G_MOL, _CH4_G_MOL = 46.0055, 28.0101, 44.0095, 16.0425
_TRACES_G_MOL = {"nox": _NO2_G_MOL, "co": _CO_G_MOL, "thc": B7.g_mol, "ch4": _CH4_G_MOL}
AIR_MOL_KG = 1000 * (1000 / _DRY_AIR_G_MOL + HUMIDITY_G_KG / _WATER_G_MOL) / (1000 + HUMIDITY_G_KG)
AIR_WATER = 1000 * HUMIDITY_G_KG / _WATER_G_MOL / (1000 + HUMIDITY_G_KG) / AIR_MOL_KG  # mole fraction

_INDICATED_EFFICIENCY, _SPARK_EFFICIENCY = 0.48, 0.43
_PEAK_BMEP_PA = 2.25e6  # sets the displacement
_CHARGE_KG_M3 = 1.0  # without boost: density times volumetric efficiency
_BOOST_PER_LOAD, _BOOST_SHARE = 1.75, 1 - math.exp(-STEP_S / 1.0)
_LEAST_AIR_TO_FUEL = 18.5  # the smoke limit, λ = 1.27
_SHUT_THROTTLE = 0.1  # of the air without boost
_SLIP_G_KG, _SPARK_SLIP_G_KG = 14.0, 9.0  # of the gas, leaving the cylinders unburnt
_UREA_PER_NOX, _UREA_SHARE, _UREA_G_MOL = 2.0, 0.325, 60.056  # solution for each gram reduced, and its strength


class Gas(NamedTuple):
    """Mole fractions of the wet gas: in ppm, but for water. THC is as C1, with its methane."""

    nox: float
    co: float
    co2: float
    thc: float
    ch4: float
    nh3: float
    water: float


def humid_air(co2_ppm: float, co_ppm: float = 0, thc_ppm: float = 0, ch4_ppm: float = 0, nox_ppm: float = 0) -> Gas:
    """From the ppm of dry air."""
    dry = 1 - AIR_WATER
    return Gas(nox_ppm * dry, co_ppm * dry, co2_ppm * dry, thc_ppm * dry, ch4_ppm * dry, 0.0, AIR_WATER)


_CLEAN_AIR = humid_air(AIR_CO2_PPM)


def _lit(catalyst_c: float, half_c: float, width_c: float) -> float:
    """From 0 to 1, as a catalyst lights off."""
    return 0.5 + 0.5 * math.tanh((catalyst_c - half_c) / width_c)


class Exhaust:
    """Its attributes held at the tailpipe throughout the last step."""

    def __init__(self, build: EngineBuild, supply: GasSupply | None = None, air: Gas = _CLEAN_AIR) -> None:
        self.air = air  # of the cell, which a tunnel takes as its diluent too
        self.supply, self._rated_rpm = supply, build.rated_rpm
        self._gas_fuel, self._is_spark = supply.fuel if supply else B7, bool(supply and supply.is_spark_ignited)
        displacement_m3 = 4 * math.pi * build.peak_torque_nm / _PEAK_BMEP_PA
        self._air_kg_s_rpm = _CHARGE_KG_M3 * displacement_m3 / 120
        efficiency = _SPARK_EFFICIENCY if self._is_spark else _INDICATED_EFFICIENCY
        self._fuel_kg_s_rpm = build.peak_torque_nm * math.pi / 30 / efficiency / B7.j_kg
        self._boost = 1.0
        # About the most that it reaches, by which a laboratory sizes its equipment
        self.most_fuel_kg_s = self._fuel_kg_s_rpm * build.rated_rpm * (build.rated_nm / build.peak_torque_nm + 0.1)
        self.most_kg_s = self.most_fuel_kg_s * (1 + _BOOST_PER_LOAD * self._air_kg_s_rpm / self._fuel_kg_s_rpm)
        self.most_kg_s += self._air_kg_s_rpm * build.rated_rpm
        if self._is_spark:
            self.most_kg_s = self.most_fuel_kg_s * B7.j_kg / self._gas_fuel.j_kg * (1 + self._gas_fuel.air_to_fuel)

        self.air_kg_s = self.kg_s = self.mol_s = self.pm_g_s = self.particles_s = 0.0
        self.fuel_kg_s = self.gas_kg_s = self.urea_kg_s = 0.0  # the first is the diesel alone
        self.gas = air
        # Since power-up: in g, but pn is a count, and nh3 in ppm·s. Gases include the intake air's, and fuel the gas.
        names: tuple[str, ...] = ("nox", "co", "thc", "ch4", "co2", "fuel", "gas", "pm", "pn", "nh3")
        names += tuple(f"intake_{name}" for name in ("co2", *_TRACES_G_MOL))
        self.totals = dict.fromkeys(names, 0.0)

    def step(self, speed_rpm: float, load: float, catalyst_c: float, coldness: float) -> None:
        """`load` is combustion torque over peak torque, and `coldness` is 1 at room temperature."""
        speed_rpm, load = within(speed_rpm, 0.0, math.inf), within(load, 0.0, math.inf)
        pace = speed_rpm / self._rated_rpm
        self._boost += (1 + _BOOST_PER_LOAD * load * within(0.35 + 0.9 * pace, 0.0, 1.0) - self._boost) * _BOOST_SHARE
        as_diesel_kg_s, share = self._fuel_kg_s_rpm * speed_rpm * load, self.supply.share(load) if self.supply else 0.0
        self.fuel_kg_s = as_diesel_kg_s * (1 - share)
        self.gas_kg_s, self.urea_kg_s = as_diesel_kg_s * share * B7.j_kg / self._gas_fuel.j_kg, 0.0
        if self._is_spark:
            needed_kg_s = self._gas_fuel.air_to_fuel * self.gas_kg_s * (1 + HUMIDITY_G_KG / 1000)
            self.air_kg_s = max(_SHUT_THROTTLE * self._air_kg_s_rpm * speed_rpm, needed_kg_s)
        else:
            self.air_kg_s = max(self._air_kg_s_rpm * speed_rpm * self._boost, _LEAST_AIR_TO_FUEL * as_diesel_kg_s)
        intake_co2_g = 1e-6 * self.air.co2 * self.air_kg_s * AIR_MOL_KG * _CO2_G_MOL * STEP_S
        self.totals["intake_co2"] += intake_co2_g
        if as_diesel_kg_s > 0:
            self._burn(as_diesel_kg_s, pace, load, catalyst_c, coldness)
        else:
            self.gas, self.mol_s = self.air, self.air_kg_s * AIR_MOL_KG
            self.pm_g_s = self.particles_s = 0.0
            self.totals["co2"] += intake_co2_g
            self._passed_through(self.mol_s)
        self.kg_s = self.air_kg_s + self.fuel_kg_s + self.gas_kg_s + self.urea_kg_s

    def _passed_through(self, spare_air_mol_s: float) -> list[float]:
        """The traces in the air that burns nothing reach the tailpipe. It counts them, and gives them in mol/s."""
        traces_mol_s = [1e-6 * getattr(self.air, name) * spare_air_mol_s for name in _TRACES_G_MOL]
        for (name, g_mol), mol_s in zip(_TRACES_G_MOL.items(), traces_mol_s, strict=True):
            self.totals[name] += mol_s * g_mol * STEP_S
            self.totals[f"intake_{name}"] += mol_s * g_mol * STEP_S
        return traces_mol_s

    def _burn(self, as_diesel_kg_s: float, pace: float, load: float, catalyst_c: float, coldness: float) -> None:
        fuel_kg_s, gas_kg_s, gas_fuel, light = self.fuel_kg_s, self.gas_kg_s, self._gas_fuel, math.exp(-4 * load)
        # 1 at the smoke limit, while boost lags
        rich = 0.0 if self._is_spark else (_LEAST_AIR_TO_FUEL * as_diesel_kg_s / self.air_kg_s) ** 4
        # What leaves the cylinders, for each kg of fuel
        nox_g = (19 + 4 * within(load, 0.0, 1.0) - 3 * within(pace, 0.0, 1.2)) * (1 - 0.3 * coldness)
        co_g = (3 + 22 * light + 9 * rich) * (1 + 0.8 * coldness)
        thc_g = (0.8 + 0.3 * pace + 5 * light) * (1 + 0.8 * coldness)
        soot_g = (0.2 + 0.1 * pace + 0.4 * rich) * (1 + 0.5 * coldness)
        # What the oxidation catalyst, the filter and the SCR let through. A three-way catalyst is taken to do the same.
        oxidising, reducing = _lit(catalyst_c, 135, 45), _lit(catalyst_c, 145, 30)
        nox_g_s = as_diesel_kg_s * nox_g * (1 - (0.96 - 0.02 * pace * load) * reducing)
        co_g_s = as_diesel_kg_s * co_g * (1 - 0.78 * oxidising)
        thc_g_s, slip_g_s = fuel_kg_s * thc_g * (1 - 0.85 * oxidising), 0.0
        soot_g_s = (fuel_kg_s + 0.3 * gas_kg_s) * soot_g
        self.pm_g_s = soot_g_s * (0.065 + 0.05 * (1 - oxidising))
        self.particles_s = soot_g_s * 3.8e12 * (1 + 3 * (1 - oxidising))
        nh3_ppm = reducing * (6 * load + 3.5 * within(load / 0.05, 0.0, 1.0))
        if self.supply:
            slip_g = (_SPARK_SLIP_G_KG if self._is_spark else _SLIP_G_KG) * (0.3 + 0.7 * gas_fuel.methane_share)
            slip_g_s = gas_kg_s * slip_g * (1 + 0.5 * coldness) * (1 - 0.92 * _lit(catalyst_c, 150, 45))
            self.urea_kg_s = 0.0 if self._is_spark else _UREA_PER_NOX * (as_diesel_kg_s * nox_g - nox_g_s) / 1000

        # In mol/s. CO takes half an O2 less, and NO changes no count. Urea gives CO2, N2 and 2 H2O.
        air, co = self.air_kg_s * AIR_MOL_KG, co_g_s / _CO_G_MOL
        unburnt, slip = thc_g_s / B7.g_mol, slip_g_s / gas_fuel.g_mol
        burnt, gas_burnt = 1000 * fuel_kg_s / B7.g_mol - unburnt, 1000 * gas_kg_s / gas_fuel.g_mol - slip
        urea = 1000 * self.urea_kg_s * _UREA_SHARE / _UREA_G_MOL
        dosed_water = 2 * urea + 1000 * self.urea_kg_s * (1 - _UREA_SHARE) / _WATER_G_MOL
        co2 = 1e-6 * self.air.co2 * air + burnt + gas_burnt - co + urea
        thc, ch4 = unburnt + slip, B7.methane_share * unburnt + gas_fuel.methane_share * slip
        self.mol_s = air + burnt * B7.added_mol + gas_burnt * gas_fuel.added_mol + co / 2 + thc + urea / 2 + dosed_water
        water = AIR_WATER * air + (burnt * B7.hydrogen + gas_burnt * gas_fuel.hydrogen) / 2 + dosed_water
        ppm = 1e6 / self.mol_s
        burning_kg_s = B7.air_to_fuel * fuel_kg_s + gas_fuel.air_to_fuel * gas_kg_s
        air_nox, air_co, air_thc, air_ch4 = self._passed_through(max(air - burning_kg_s * AIR_MOL_KG, 0.0))
        self.gas = Gas(
            (nox_g_s / _NO2_G_MOL + air_nox) * ppm,
            (co + air_co) * ppm,
            co2 * ppm,
            (thc + air_thc) * ppm,
            (ch4 + air_ch4) * ppm,
            nh3_ppm,
            water / self.mol_s,
        )

        totals = self.totals
        totals["nox"] += nox_g_s * STEP_S
        totals["co"] += co_g_s * STEP_S
        totals["thc"] += (thc_g_s + slip_g_s) * STEP_S
        totals["ch4"] += ch4 * _CH4_G_MOL * STEP_S
        totals["co2"] += co2 * _CO2_G_MOL * STEP_S
        totals["fuel"] += 1000 * (fuel_kg_s + gas_kg_s) * STEP_S
        totals["gas"] += 1000 * gas_kg_s * STEP_S
        totals["pm"] += self.pm_g_s * STEP_S
        totals["pn"] += self.particles_s * STEP_S
        totals["nh3"] += nh3_ppm * STEP_S
