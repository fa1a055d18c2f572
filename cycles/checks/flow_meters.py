"""Calibration of a CVS's flow meter (9.5.2 to 9.5.4). The reference flow is at 273 K and 101.3 kPa."""

import math

import numpy as np

from cycles.arrays import Flags, Floats
from cycles.checks.findings import (
    NO_FIT,
    Findings,
    all_within,
    applying,
    at_most,
    count_settings,
    enough_points,
    excess_pct,
    tidy,
)
from cycles.emissions.cvs import STANDARD_K, STANDARD_KPA, discharge_coefficient, reynolds_number, ssv_ideal_m3_s
from cycles.regression import regress
from cycles.regulation import Regulation
from cycles.verdicts import Kind, Shortfall

_MOST_TERMS = 4  # as many as a [cvs] table takes
_ONE_SPEED = 1.1  # our own bound on the highest pump speed over the lowest: a pump slows a little under load
_MIXED_SPEEDS = Shortfall(
    Kind.UNFIT,
    "The pump ran at different speeds, and 9.5.2 calibrates each range by itself",
    "Give each speed a table of its own",
)


def pdp(
    flow_m3_s: Floats, pump_rpm: Floats, inlet_kpa: Floats, outlet_kpa: Floats, inlet_k: Floats, regulation: Regulation
) -> Findings:
    rev_s = pump_rpm / 60
    v0_m3 = flow_m3_s / rev_s * inlet_k / STANDARD_K * STANDARD_KPA / inlet_kpa
    x0_s = np.sqrt((outlet_kpa - inlet_kpa) / outlet_kpa) / rev_s
    rows = {"x0_s": x0_s, "v0_m3": v0_m3}
    conditions = (enough_points("distinct_points", outlet_kpa / inlet_kpa, regulation, "check.pdp.points"),)
    fit = regress(x0_s, v0_m3)
    if fit is None:
        return Findings((), conditions, (NO_FIT,), rows)
    deviation_pct = excess_pct(fit.intercept + fit.slope * x0_s, v0_m3)
    values = {"d0_m3": fit.intercept, "slope_m3_s": -fit.slope}
    ends_s = np.array([x0_s.min(), x0_s.max()])
    return Findings(
        (all_within("largest_deviation", deviation_pct, regulation, "check.pdp.deviation_pct"),),
        conditions,
        applying((pump_rpm > _ONE_SPEED * pump_rpm.min(), _MIXED_SPEEDS)),
        rows=rows | {"deviation_pct": deviation_pct},
        values=values,
        curve=(ends_s, fit.intercept + fit.slope * ends_s),
        cvs={"kind": "pdp", **values},
    )


def cfv(flow_m3_s: Floats, inlet_kpa: Floats, inlet_k: Floats, regulation: Regulation) -> Findings:
    k_v = flow_m3_s * np.sqrt(inlet_k) / inlet_kpa
    choked = _choked(k_v, inlet_kpa, regulation)
    conditions = (enough_points("distinct_points", inlet_kpa[choked], regulation, "check.cfv.points"),)
    if len(k_v) < 2:
        return Findings((), conditions, (NO_FIT,), {"k_v": k_v})
    mean, ends_kpa = float(k_v[choked].mean()), np.array([inlet_kpa[choked].min(), inlet_kpa.max()])
    return Findings(
        (at_most("standard_deviation", _scatter_pct(k_v[choked]), regulation, "check.cfv.scatter_pct"),),
        conditions,
        rows={"k_v": k_v, "deviation_pct": excess_pct(k_v, mean), "choked": choked},
        values={"mean_k_v": mean, "choked_points": int(choked.sum()), "lowest_inlet_kpa": float(ends_kpa[0])},
        curve=(ends_kpa, np.full(2, mean)),
        cvs={"kind": "cfv", "k_v": mean},
    )


def ssv(
    flow_m3_s: Floats,
    inlet_kpa: Floats,
    drop_kpa: Floats,
    inlet_k: Floats,
    throat_mm: float,
    diameter_ratio: float,
    regulation: Regulation,
) -> Findings:
    c_d = flow_m3_s / ssv_ideal_m3_s(throat_mm, diameter_ratio, inlet_kpa, drop_kpa, inlet_k)  # (89)
    reynolds = reynolds_number(flow_m3_s, throat_mm, inlet_k)
    rows = {"reynolds": reynolds, "c_d": c_d}
    conditions = (enough_points("distinct_points", flow_m3_s, regulation, "check.ssv.points"),)
    settings = count_settings(flow_m3_s)
    if settings < 3:
        return Findings((), conditions, (NO_FIT,), rows)
    # The fewest terms that hold: more would follow the noise, and stray further outside the calibrated range.
    for count in range(2, min(_MOST_TERMS, settings - 1) + 1):
        terms = _fitted_terms(reynolds, c_d, count)
        deviation_pct = excess_pct(discharge_coefficient(terms, reynolds), c_d)
        criterion = all_within("largest_deviation", deviation_pct, regulation, "check.ssv.deviation_pct")
        if criterion.passed:
            break
    along = np.linspace(reynolds.min(), reynolds.max(), 100)
    covered: list[float] = [math.floor(along[0]), math.ceil(along[-1])]  # a test must stay within it (8.5.1.4)
    return Findings(
        (criterion,),
        conditions,
        rows=rows | {"deviation_pct": deviation_pct},
        values={f"a{power}": term for power, term in enumerate(terms)}
        | {"lowest_reynolds": float(along[0]), "highest_reynolds": float(along[-1])},
        curve=(along, discharge_coefficient(terms, along)),
        cvs={
            "kind": "ssv",
            "throat_mm": throat_mm,
            "diameter_ratio": diameter_ratio,
            "discharge": terms,
            "reynolds": covered,
        },
    )


def _choked(k_v: Floats, inlet_kpa: Floats, regulation: Regulation) -> Flags:
    """A venturi unchokes as its inlet is throttled, and K_v then falls. So only low points at that end may go."""
    choked = np.ones(len(k_v), dtype=bool)
    for lowest_kpa in np.unique(inlet_kpa):
        rest = inlet_kpa > lowest_kpa
        if (
            count_settings(inlet_kpa[rest]) < max(regulation["check.cfv.points"], 2)
            or tidy(_scatter_pct(k_v[choked])) <= regulation["check.cfv.scatter_pct"]
            or k_v[inlet_kpa == lowest_kpa].mean() >= k_v[rest].mean()
        ):
            break
        choked = rest
    return choked


def _scatter_pct(k_v: Floats) -> float:
    return float(100 * k_v.std(ddof=1) / k_v.mean())


def _fitted_terms(reynolds: Floats, c_d: Floats, count: int) -> list[float]:
    """The curve is linear in its terms, so its own equation gives the columns of the least-squares problem."""
    columns = np.column_stack([discharge_coefficient(unit.tolist(), reynolds) for unit in np.eye(count)])
    return [float(term) for term in np.linalg.lstsq(columns, c_d)[0]]
