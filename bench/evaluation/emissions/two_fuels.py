"""What a dual-fuel engine burnt in a cycle, and so its fuel properties and its limits (Annex 15)."""

import contextlib
import math
from dataclasses import replace
from functools import cached_property

from bench.evaluation.emissions.fuelling import MOST_EFFICIENCY, Fuelling
from bench.evaluation.emissions.measurement import Lacking
from bench.evaluation.emissions.mix import Mix
from bench.evaluation.emissions.readings import Readings
from bench.evaluation.emissions.results import Consumption
from bench.evaluation.emissions.terms import Figure, Series, Term
from bench.records.emission_channels import GAS_FLOW, LIQUID_FLOW, UREA_FLOW
from cycles import regulation
from cycles.arrays import Floats
from cycles.dual_fuel import mixing
from cycles.dual_fuel.engine_types import EngineType, gas_energy_ratio, required_tests
from cycles.dual_fuel.limits import DualFuelLimits
from cycles.emissions.pollutants import Pollutant

_MOST_UREA_SHARE = 0.3  # of the fuel's mass. An SCR doses under a tenth


class DualFuelling(Fuelling):
    """Diesel and gas, in dual-fuel mode (Annex 15)."""

    def __init__(self, readings: Readings) -> None:
        super().__init__(readings)
        of = self._of
        assert of.dual_fuel
        self._declared, self._gas, self.channels = of.dual_fuel, of.dual_fuel.gas_used, (LIQUID_FLOW, GAS_FLOW)
        self._lacking: Lacking | None = None
        self._limits: DualFuelLimits | None = None
        try:
            engine_type, ger = self._type_and_ger()
        except Lacking as lacking:
            cause = f"the engine's type needs GER_WHTC, and {lacking}. Or give it as ger under [dual_fuel]"
            self._lacking = type(lacking)(cause)
            return
        self.engine_type = engine_type
        self._limits = DualFuelLimits(engine_type, ger, self._gas.is_natural, of.regulation)
        self.fuel = mixing.raw_fuel(engine_type, self._gas, of.fuel)
        if of.method.sampling == "cvs":
            self.fuel = mixing.mixed_fuel(of.fuel, self.mix.elements) if self.is_metered else self._gas.fuel
            if not self.is_metered:
                self.departures["the mix of the fuels is not known, and the gas's properties stand in for it"] = None

    def require(self) -> None:
        if self._lacking:
            raise self._lacking

    def limit(self, pollutant: Pollutant) -> regulation.Figure | None:
        return self._limits.of(pollutant, self._of.test) if self._limits else None

    @property
    def required(self) -> tuple[Pollutant, ...]:
        if not self._limits:
            return ()
        asked = required_tests(self._limits.engine_type, on_diesel=False).get(self._of.test, ())
        return (*asked, Pollutant.THC) if self._of.test == "whsc" and asked else asked  # whose limit NMHC is given

    @cached_property
    def is_metered(self) -> bool:
        with contextlib.suppress(Lacking):
            return bool(self.flow)
        return False

    @property
    def consumption(self) -> Consumption | None:
        if self._of.fault or not self.is_metered:
            return None
        (diesel, gas), urea_g = self._masses, None
        with contextlib.suppress(Lacking):
            urea_g = self.urea.value if self.urea else None
        return Consumption(diesel.value, gas.value, self._own_ger, self.mix.elements.alpha, urea_g)

    @cached_property
    def flow(self) -> Series:
        diesel, gas = self._flows
        flow = Term("q_mf", diesel.value + gas.value, "kg/s", "Both fuels", "q_mf1 + q_mf2", (diesel, gas))
        self.readings.check_calculated(LIQUID_FLOW, flow, f"{LIQUID_FLOW} and {GAS_FLOW}")
        self._check_energy(diesel, gas)
        return flow

    @cached_property
    def mix(self) -> Mix[float]:
        diesel, gas = self._masses
        value, formula = gas.value / (diesel.value + gas.value), "m_f2 / (m_f1 + m_f2)"
        share: Figure = Term("x_test", value, "", "The gas's share of the test's fuel", formula, (diesel, gas))
        return Mix(self._of.fuel.elements, self._gas.elements, share, ",test")

    @cached_property
    def mix_by_sample(self) -> Mix[Floats]:
        diesel, gas = self._flows
        meaning = "The gas's share of the fuel: q_mf2 over q_mf1 and q_mf2, and held while neither flows"
        share = Term("x_mix", mixing.gas_share(diesel.value, gas.value), "", meaning, "", (diesel, gas))
        return Mix(self._of.fuel.elements, self._gas.elements, share, ",mix")

    @property
    def carbon_pct(self) -> float:
        return self.mix.elements.carbon_pct

    def _type_and_ger(self) -> tuple[EngineType, float]:
        """By a hot start, or else as declared. The cycle's own ratio stands in last."""
        of, declared = self._of, self._declared
        ger = declared.ger if of.ger_whtc is None else of.ger_whtc
        if ger is None and of.phase == "whtc_hot":
            ger = self._own_ger
        if ger is not None:
            return declared.type_at(ger, of.regulation), ger
        known = of.engine_type or (EngineType(declared.type) if declared.type else None)
        if known and of.test != "whtc":
            return known, math.nan  # only the WHTC's limits follow the ratio
        self.departures["GER_WHTC is not known, and each cycle's own ratio stands in for it"] = None
        ger = self._own_ger
        # Type 1 has no WHSC or WNTE, so to guess it there would lift every limit.
        guessed = declared if of.test == "whtc" else declared.model_copy(update={"idles_on_diesel": True})
        return known or guessed.type_at(ger, of.regulation), ger

    def _check_energy(self, diesel: Series, gas: Series) -> None:
        """A meter that missed much of its fuel would give another type, other limits and less CO2."""
        diesel_mj_kg, gas_mj_kg = self._declared.heating_values_mj_kg
        fuel_kwh = float((diesel_mj_kg * diesel.value + gas_mj_kg * gas.value).sum()) * self._of.period_s / 3.6
        if (work_kwh := self.readings.work_kwh) and work_kwh > MOST_EFFICIENCY * fuel_kwh:
            raise Lacking(
                f"{LIQUID_FLOW} and {GAS_FLOW} come to {fuel_kwh:.3g} kWh of fuel, which is too little for "
                f"{work_kwh:.3g} kWh of work. Check both meters and their units"
            )

    @property
    def _own_ger(self) -> float:
        (diesel, gas), (diesel_mj_kg, gas_mj_kg) = self._masses, self._declared.heating_values_mj_kg
        return gas_energy_ratio(gas.value, gas_mj_kg, diesel.value, diesel_mj_kg)

    @cached_property
    def _flows(self) -> tuple[Series, Series]:
        diesel, gas = (self.readings.channel(name, is_a_part=True) for name in self.channels)
        return replace(diesel, symbol="q_mf1"), replace(gas, symbol="q_mf2")

    @cached_property
    def _masses(self) -> tuple[Figure, Figure]:
        diesel, gas = self.flow.inputs
        return self._grams("m_f1", diesel, "Diesel"), self._grams("m_f2", gas, "Gas")

    @cached_property
    def urea(self) -> Figure | None:
        if self._of.facts.urea_g is not None:
            urea: Figure = Term("m_urea", self._of.facts.urea_g, "g", "Urea solution, as stated")
        elif self.readings.has(UREA_FLOW):
            urea = self._grams("m_urea", self.readings.channel(UREA_FLOW), "Urea solution")
        else:
            return None
        if not -0.001 <= urea.value / self.mass.value <= _MOST_UREA_SHARE:
            raise Lacking(f"the urea comes to {urea.value:.4g} g for {self.mass.value:.0f} g of fuel. Check its unit")
        return urea

    def _grams(self, symbol: str, flow: Series, meaning: str) -> Figure:
        rate_hz = self.readings.rate_hz
        value, formula = 1000 * float(flow.value.sum()) / rate_hz.value, f"1000 · Σ({flow.symbol}) / f"
        return Term(symbol, value, "g", meaning, formula, (flow, rate_hz))


def fuelling_of(readings: Readings) -> Fuelling:
    return DualFuelling(readings) if readings.of.burns_both else Fuelling(readings)
