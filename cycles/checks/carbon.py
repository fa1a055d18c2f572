"""The carbon-flow check of a partial-flow system (9.4.6.4): fuel, raw exhaust and tunnel carry the same carbon."""

import numpy as np

from cycles.arrays import Floats
from cycles.checks.findings import Findings, all_within, applying, at_least, excess_pct
from cycles.regulation import Regulation
from cycles.verdicts import Kind, Shortfall

_CARBON_G_MOL = 12.011
_DILUTION = (10.0, 20.0)  # our own bounds on "about 15". With less, an error in the two flows hardly shows


def carbon_flow(
    fuel_kg_s: Floats,
    carbon_pct: Floats,
    exhaust_kg_s: Floats,
    exhaust_g_mol: Floats,
    tunnel_kg_s: Floats,
    diluent_kg_s: Floats,
    raw_co2_pct: Floats,
    tunnel_co2_pct: Floats,
    ambient_co2_pct: Floats,
    regulation: Regulation,
) -> Findings:
    """CO2 is wet. The tunnel's carbon is scaled from the sample, tunnel less diluent, to the whole exhaust."""
    per_pct_kg_s = exhaust_kg_s * _CARBON_G_MOL / exhaust_g_mol / 100
    in_fuel = fuel_kg_s * carbon_pct / 100
    in_exhaust = (raw_co2_pct - ambient_co2_pct) * per_pct_kg_s
    in_tunnel = (tunnel_co2_pct - ambient_co2_pct) * per_pct_kg_s * tunnel_kg_s / (tunnel_kg_s - diluent_kg_s)
    dilution = np.round(tunnel_kg_s / (tunnel_kg_s - diluent_kg_s), 9)
    least, most = _DILUTION
    other_dilution = Shortfall(
        Kind.UNFIT,
        f"The dilution ratio is not {least:g} to {most:g}, and 9.4.6.4 asks for about 15",
        "Set that ratio, and repeat the check",
    )
    differences_pct = {
        "exhaust_against_fuel": excess_pct(in_exhaust, in_fuel),
        "tunnel_against_fuel": excess_pct(in_tunnel, in_fuel),
        "tunnel_against_exhaust": excess_pct(in_tunnel, in_exhaust),
    }
    return Findings(
        tuple(
            all_within(name, each, regulation, "check.carbon.difference_pct") for name, each in differences_pct.items()
        ),
        (at_least("co2.in_raw_exhaust", raw_co2_pct, regulation, "check.carbon.raw_co2_min_pct"),),
        applying(((dilution < least) | (dilution > most), other_dilution)),
        rows={
            "dilution_ratio": dilution,
            "fuel_carbon_kg_s": in_fuel,
            "exhaust_carbon_kg_s": in_exhaust,
            "tunnel_carbon_kg_s": in_tunnel,
        }
        | {f"{name}_pct": each for name, each in differences_pct.items()},
    )
