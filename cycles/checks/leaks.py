"""The three ways to check a sample line for leaks (9.3.4)."""

from dataclasses import replace

from cycles.arrays import Floats
from cycles.checks.findings import Findings, applying, at_least, at_most
from cycles.emissions.cvs import STANDARD_KPA
from cycles.pems.checks import Strict
from cycles.regulation import Regulation
from cycles.verdicts import Kind, Shortfall

# Our own bound. Once the vacuum has gone the pressure stops rising, and a gross leak would look like a slow one.
_HIGHEST_END_KPA = 90.0
_HIGHEST_RESPONSE_PCT = 105.0  # our own too


def leak_by_flow(leak_l_min: Floats, in_use_l_min: Floats, regulation: Regulation) -> Findings:
    leak_pct = 100 * leak_l_min / in_use_l_min
    return Findings(
        (at_most("leak_rate", leak_pct, regulation, "check.leak.flow_max_pct"),),
        rows={"leak_l_min": leak_l_min, "leak_pct": leak_pct},
    )


def leak_by_decay(
    volume_l: Floats,
    start_kpa: Floats,
    end_kpa: Floats,
    duration_s: Floats,
    in_use_l_min: Floats,
    regulation: Regulation,
) -> Findings:
    """Equation 71, solved for the flow, with its p taken as 101.3 kPa. Pressures are absolute."""
    leak_l_min = volume_l * (end_kpa - start_kpa) / STANDARD_KPA * 60 / duration_s
    lost = Shortfall(
        Kind.UNFIT,
        f"The pressure rose above {_HIGHEST_END_KPA:g} kPa, so the vacuum was lost",
        "Read it after a shorter time",
    )
    return replace(
        leak_by_flow(leak_l_min, in_use_l_min, regulation),
        conditions=(at_most("starting_pressure", start_kpa, regulation, "check.leak.start_max_kpa", "kPa"),),
        shortfalls=applying((end_kpa > _HIGHEST_END_KPA, lost)),
    )


def leak_by_span_gas(span_ppm: Floats, probe_ppm: Floats, regulation: Regulation) -> Findings:
    response_pct = 100 * probe_ppm / span_ppm
    mistaken = Shortfall(
        Kind.IMPLAUSIBLE,
        f"The probe gave over {_HIGHEST_RESPONSE_PCT:g} % of the span gas, which no line can",
        "Check the readings",
    )
    response = at_least("span_gas_response", response_pct, regulation, "check.leak.span_min_pct", ideal=100.0)
    return Findings(
        (Strict.of(response),),  # 99 % itself points to a leak
        shortfalls=applying((response_pct > _HIGHEST_RESPONSE_PCT, mistaken)),
        rows={"response_pct": response_pct},
    )
