"""A cell's emission equipment as a whole: its method, and the analysers of all its devices."""

from collections.abc import Iterator

from pydantic import Field

from bench.config.declarations import Declarations
from bench.config.emissions import CellEmissions, Cfv, Pdp, Ssv
from cycles.emissions.fuels import fuel_named
from instruments.analyser import AnalyserProfile, Component
from instruments.driver import Settings

_FLOWS = {
    "direct": ("exhaust_kg_s",),
    "air_fuel": ("air_kg_s", "fuel_kg_s"),
    "tracer": ("tracer_ppm",),
    "air_lambda": ("air_kg_s",),
    "carbon_balance": ("fuel_kg_s",),
}
CHECK_PHASE = "analyser_check"
# The phases within it. Each of the first three is the time over which a reading is averaged.
ZERO_PHASE, SPAN_PHASE, BACKGROUND_PHASE, RESPONSE_PHASE = "zero_gas", "span_gas", "background", "probe_step"


class Sampling(Settings):
    """A run's manifest keeps it, so that the run is evaluated as it was made."""

    method: CellEmissions
    profiles: dict[Component, AnalyserProfile] = Field(default_factory=dict)

    @property
    def components(self) -> list[Component]:
        return [*self.profiles, *self.method.analysers]

    @property
    def spanned(self) -> list[Component]:
        """The analysers that the bench can give zero and span gas."""
        return [component for component, profile in self.profiles.items() if profile.span_gas]

    @property
    def untimed(self) -> list[Component]:
        """The analysers whose t50 the bench measures."""
        return [component for component, profile in self.profiles.items() if profile.t50_s is None]

    @property
    def tail_s(self) -> float:
        """How long after a cycle its exhaust is still on its way to an analyser."""
        given_s = [each.t50_s or 0.0 for each in self.profiles.values()]
        given_s += [each.t50_s or 0.0 for each in self.method.analysers.values()]
        return max(self.method.purge_s, 2 + max([0.0, *given_s, *self.method.flow_t50_s.values()]))

    def inputs(self, has: set[str], engine: Declarations) -> Iterator[str]:
        """The channels that the method needs besides concentrations. Where it has a choice, `has` settles it."""
        method, meter = self.method, self.method.cvs
        if "humidity_pct" in has and "humidity_g_kg" not in has:
            yield from ("humidity_pct", "intake_air_k" if "intake_air_k" in has else "ambient_k")
            yield from ["ambient_kpa"] * (method.ambient_kpa is None)
        elif method.humidity_g_kg is None:
            yield "humidity_g_kg"
        if engine.dual_fuel and engine.dual_fuel.mode == "dual_fuel":
            yield from ("fuel_kg_s", "gas_kg_s")
        if method.sampling == "raw":
            fuel = fuel_named(engine.fuel)
            is_gas = fuel and fuel.is_gas and ("gas_kg_s" in has or "fuel_kg_s" not in has)
            for name in _FLOWS[method.exhaust_flow or ("direct" if "exhaust_kg_s" in has else "air_fuel")]:
                yield "gas_kg_s" if name == "fuel_kg_s" and is_gas else name
            yield from ("tunnel_kg_s", "diluent_kg_s") * bool(method.particulates)
        elif isinstance(meter, Pdp | Cfv | Ssv):
            yield from ("cvs_kpa", "cvs_k", *{"pdp": ["cvs_pump_rpm"], "ssv": ["cvs_drop_kpa"], "cfv": []}[meter.kind])
        else:
            yield "cvs_kg_s"
