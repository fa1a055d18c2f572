"""Verification of the whole CVS (9.5.5): a known mass of pure gas goes in, and must be found again."""

from dataclasses import replace

import numpy as np

from cycles.arrays import Floats
from cycles.checks.findings import Findings, all_within, applying, excess_pct
from cycles.emissions.fuels import FUELS
from cycles.emissions.pollutants import Pollutant
from cycles.regulation import Regulation
from cycles.verdicts import Kind, Shortfall

# Table 6. Propane counts as C1, and CO has one value whatever the fuel.
_U_PROPANE, _U_CO = (FUELS["propane"].table_u(gas, diluted=True) for gas in (Pollutant.THC, Pollutant.CO))


def recovery(injected_g: Floats, recovered_g: Floats, regulation: Regulation) -> Findings:
    error_pct = excess_pct(recovered_g, injected_g)
    return Findings(
        (all_within("recovery_error", error_pct, regulation, "check.recovery.error_pct"),),
        rows={"recovered_g": recovered_g, "error_pct": error_pct},
    )


def stated_recovery(injected_g: Floats, recovered_g: Floats, regulation: Regulation) -> Findings:
    copied = Shortfall(
        Kind.IMPLAUSIBLE,
        "The recovered mass equals the injected to the last digit, as a copy of that column would",
        "Give it with all its digits, or give the CVS's readings in its place",
    )
    shortfalls = applying((np.all(recovered_g == injected_g), copied))
    return replace(recovery(injected_g, recovered_g, regulation), shortfalls=shortfalls)


def propane_recovery(
    injected_g: Floats, cvs_kg: Floats, thc_ppm: Floats, background_ppm: Floats, regulation: Regulation
) -> Findings:
    """(56) and (58). Nothing burns, so the diluent is the whole flow, and its background counts in full."""
    return recovery(injected_g, _U_PROPANE * (thc_ppm - background_ppm) * cvs_kg, regulation)


def co_recovery(
    injected_g: Floats, cvs_kg: Floats, co_ppm: Floats, background_ppm: Floats, regulation: Regulation
) -> Findings:
    return recovery(injected_g, _U_CO * (co_ppm - background_ppm) * cvs_kg, regulation)
