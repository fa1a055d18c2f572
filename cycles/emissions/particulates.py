"""Particulate mass (8.3, 8.4.3, 8.5.3) and number (section 10)."""

import numpy as np

from cycles.arrays import Floats
from cycles.criterion import Criterion, between, within
from cycles.emissions.cvs import AIR_KG_M3
from cycles.regression import regress
from cycles.regulation import Regulation

_AT_REST_SHARE = 0.02  # of the highest sample flow. An idling engine gives several times this


def air_kg_m3(barometer_kpa: float, air_k: float) -> float:
    """(26)"""
    return barometer_kpa * 28.836 / (8.3144 * air_k)


def buoyancy_corrected_mg(weighed_mg: float, air_kg_m3: float, weight_kg_m3: float, filter_kg_m3: float) -> float:
    """(25)"""
    return weighed_mg * (1 - air_kg_m3 / weight_kg_m3) / (1 - air_kg_m3 / filter_kg_m3)


def equivalent_kg_s(exhaust_kg_s: Floats, tunnel_kg_s: Floats, sample_kg_s: Floats) -> Floats:
    """(47) with (48). While the engine cranks, the sample flow is lost in noise, and its mean share stands in."""
    flowing = sample_kg_s > _AT_REST_SHARE * sample_kg_s.max()
    split = np.full(len(sample_kg_s), exhaust_kg_s.sum() / sample_kg_s.sum())
    np.divide(exhaust_kg_s, sample_kg_s, out=split, where=flowing)
    return np.asarray(split * tunnel_kg_s)


def particle_count(diluted_kg: float, mean_per_cm3: float, calibration: float, reduction: float) -> float:
    return diluted_kg / AIR_KG_M3 * calibration * mean_per_cm3 * reduction * 1e6


def proportionality(exhaust_kg_s: Floats, sample_kg_s: Floats, regulation: Regulation) -> tuple[Criterion, ...]:
    """Of a partial-flow system: its sample flow, regressed on the exhaust flow."""
    fit, highest = regress(exhaust_kg_s, sample_kg_s), float(sample_kg_s.max())
    r2, see, intercept = (fit.r2, 100 * fit.see / highest, 100 * fit.intercept / highest) if fit else (None,) * 3
    return (
        between("proportionality.r2", r2, regulation, "proportionality.r2_min", None, ideal=1.0),
        between("proportionality.see", see, regulation, None, "proportionality.see_pct", "%", ideal=0.0),
        within("proportionality.intercept", intercept, regulation, "proportionality.intercept_pct", "%"),
    )


def constancy(sample_kg_s: Floats, tunnel_kg_s: Floats, rate_hz: float, regulation: Regulation) -> Criterion:
    """Of a full-flow system (7.6.7): its sample flow holds, or its share of the tunnel's does, in one-second means."""
    count = max(round(rate_hz), 1)
    settled = slice(round(regulation["constancy.settling_s"] * rate_hz), None)
    sample, tunnel = (np.convolve(each[settled], np.ones(count), "valid") for each in (sample_kg_s, tunnel_kg_s))
    error_pct = min(100 * float(np.abs(each / np.median(each) - 1).max()) for each in (sample, sample / tunnel))
    return between("proportionality.sample_flow", error_pct, regulation, None, "constancy.error_pct", "%", ideal=0.0)
