"""Exhaust in a full-flow tunnel (8.5): dry to wet, the dilution factor, the background, and u."""

from functools import cached_property

from bench.evaluation.emissions.cvs_flow import diluted_flow, with_sample
from bench.evaluation.emissions.measurement import Lacking
from bench.evaluation.emissions.stream import Stream
from bench.evaluation.emissions.terms import Figure, Series, Term, mean
from cycles.emissions import cvs, dry_to_wet
from cycles.emissions.fuels import TABLE_6_KNOWN
from cycles.emissions.pollutants import Pollutant
from instruments.analyser import Component

_ITERATIONS = 3  # D needs wet CO2, and making it wet needs D


class DilutedExhaust(Stream):
    @property
    def equation(self) -> str:
        return "56" if self._flow[1] else "62"

    @property
    def flow(self) -> Series:
        return self._flow[0]

    def wet(self, component: Component) -> Series:
        return self._wet(component, self._earlier_dilution)

    def from_engine(self, gas: Pollutant) -> Series:
        diluted, diluent = self.split(gas, self.wet), self.split(gas, self._wet_background, ",d")
        return Term(
            f"c_{gas.label},net",
            cvs.net_ppm(diluted.value, diluent.value, self.dilution.value),
            "ppm",
            f"{gas.label}, less the diluent's",
            f"{diluted.symbol} − {diluent.symbol} · (1 − 1 / D)",
            (diluted, diluent, self.dilution),
            "58",
        )

    def u(self, gas: Pollutant) -> Figure:
        symbol = f"u_{gas.label}"
        is_exact = gas in (Pollutant.THC, Pollutant.NMHC, Pollutant.CH4) and self.readings.of.burns_both  # A.4.4.4
        if self.method.u == "table" and not is_exact:
            value = self.fuel.table_u(gas, diluted=True)
            return Term(symbol, value, "", f"From table 6, for {self.fuel.name}", mark=TABLE_6_KNOWN)
        no_fuel: Figure = Term("s_d", 0.0, "", "The diluent holds no fuel")
        burnt: Figure = Term("s_st", 1 / self.fuel.stoichiometric_air, "", "Fuel to air, stoichiometric", equation="31")
        diluent = self.molar_mass("M_d", "Molar mass of the diluent", self._diluent_humidity, no_fuel)
        exhaust = self.molar_mass("M_e", "Molar mass of the exhaust that D refers to", self._intake_humidity, burnt)
        own = self.gas_g_mol(gas)
        return Term(
            symbol,
            cvs.exact_u(own.value, diluent.value, exhaust.value, self.dilution.value),
            "",
            "Exact u",
            f"{own.symbol} / (M_d · (1 − 1 / D) + M_e / D) / 1000",
            (own, diluent, exhaust, self.dilution),
            "57",
        )

    @cached_property
    def dilution(self) -> Figure:
        return self._dilution(self._earlier_dilution)

    @cached_property
    def _flow(self) -> tuple[Series, bool]:
        flow, is_constant = diluted_flow(self.readings)
        if flow.inputs:
            self.readings.check_calculated("cvs_kg_s", flow, "the cvs table and the CVS's channels")
        return with_sample(self.readings, flow), is_constant

    @cached_property
    def _earlier_dilution(self) -> float:
        dilution = 20.0
        for _ in range(_ITERATIONS):
            dilution = self._dilution(dilution).value
        return dilution

    def _dilution(self, earlier: float) -> Figure:
        def wet(component: Component) -> Series:
            return self._wet(component, earlier)

        by_nmhc = self.fuel.is_natural_gas and {"thc", "ch4"} <= self.readings.of.analysers.keys()
        parts = {
            "CO2": wet("co2"),
            "HC": self.split(Pollutant.NMHC, wet) if by_nmhc else self.minor("thc", wet),
            "CO": self.minor("co", wet),
        }
        flow = self.flow
        co2, hc, co = (
            Term(
                f"c_{label},e",
                float(series.value @ flow.value / flow.value.sum()),
                "ppm",
                f"Mean {label} in the tunnel",
                f"Σ({series.symbol} · q_med) / Σ(q_med)",
                (series, flow),
            )
            for label, series in parts.items()
        )
        if co2.value + hc.value + co.value <= 0:
            raise Lacking("co2_ppm is not above zero, so there is no dilution factor")
        f_s: Figure = Term("F_s", self.fuel.stoichiometric_pct, "%", "Stoichiometric factor", equation="61")
        if self.fuel.default_stoichiometric_pct:
            f_s = Term("F_s", f_s.value, "%", f"{f_s.meaning}, the default for {self.fuel.name}", mark="recalled")
        if (value := cvs.dilution_factor(f_s.value, co2.value, hc.value, co.value)) <= 1:
            raise Lacking(f"co2_ppm averages {co2.value:.0f}, which is more than diluted exhaust can hold")
        formula = "F_s / ((c_CO2,e + c_HC,e + c_CO,e) / 10⁴)"
        return Term("D", value, "", "Dilution factor", formula, (f_s, co2, hc, co), "60" if by_nmhc else "59")

    def _wet(self, component: Component, dilution: float) -> Series:
        reading = self.reading(component)
        if not self.is_dry(component):
            return reading
        intake, diluent = self._intake_humidity, self._diluent_humidity
        earlier: Figure = Term("D_0", dilution, "", "Dilution factor, from the iteration before the last")
        mixed = Term(
            "H",
            dry_to_wet.mixed_humidity_g_kg(intake.value, diluent.value, dilution),
            "g/kg",
            "Humidity of intake air and diluent together",
            f"{diluent.symbol} · (1 − 1 / D_0) + {intake.symbol} / D_0",
            (diluent, intake, earlier),
            "20",
        )
        co2 = self.reading("co2")
        mix, is_dry = self.mix, self.is_dry("co2")
        alpha, fuel = (mix.ratio("α"), mix.elements) if mix else (self.alpha, self.fuel)
        water = f"{alpha.symbol} · {co2.symbol} / 10⁴ / 200"
        if not is_dry:
            self.depart("dry to wet is by equation 18, and not by 19 from dry CO2")
        k_w = Term(
            "k_w,e",
            dry_to_wet.diluted(fuel, self.readings.constant(mixed.value), co2.value, co2_is_dry=is_dry),
            "",
            "Dry to wet, diluted exhaust",
            f"(1 − k_w2) / (1 + {water}) · 1.008" if is_dry else f"(1 − {water} − k_w2) · 1.008",
            (self.water_share("k_w2", mixed, "20"), alpha, co2),
            "19" if is_dry else "18",
        )
        return self.made_wet(reading, k_w)

    def _wet_background(self, component: Component) -> Figure:
        background_ppm, label = self.readings.of.analysers[component].background_ppm, Pollutant(component).label
        if background_ppm is None:
            raise Lacking(f"the diluent's {label} is not known. Measure it, or give background_ppm")
        reading = self.undrifted(component, Term(f"c_{label},d", background_ppm, "ppm", f"{label} read in the diluent"))
        if not self.is_dry(component):
            return reading
        water, value = self.water_share("k_w3", self._diluent_humidity, "22"), self._diluent_humidity.value
        k_w = Term("k_w,d", dry_to_wet.diluent(value), "", "Dry to wet, diluent", "(1 − k_w3) · 1.008", (water,), "21")
        return self.made_wet(reading, k_w)

    @cached_property
    def _intake_humidity(self) -> Figure:
        return mean("H_a,mean", self.readings.humidity, "Mean intake humidity")

    @cached_property
    def _diluent_humidity(self) -> Figure:
        if self.method.diluent_humidity_g_kg is None:
            return self._intake_humidity
        return Term("H_d", self.method.diluent_humidity_g_kg, "g/kg", "Humidity of the diluent, as stated")
