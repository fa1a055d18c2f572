"""The flow through a constant volume sampler (8.5.1), by its kind of meter."""

from dataclasses import replace

import numpy as np

from bench.config.emissions import Cfv, Pdp, Ssv
from bench.evaluation.emissions.measurement import Lacking
from bench.evaluation.emissions.readings import Readings
from bench.evaluation.emissions.terms import Figure, Series, Term
from cycles.arrays import Floats
from cycles.emissions import cvs
from cycles.verdicts import Kind, Shortfall

_MEANING = "Diluted exhaust"


def diluted_flow(readings: Readings) -> tuple[Series, bool]:
    """And whether a heat exchanger held it constant, so that one mean temperature serves."""
    meter = readings.of.method.cvs
    if not isinstance(meter, Pdp | Cfv | Ssv):
        return readings.channel("cvs_kg_s"), False
    pressure, temperature = readings.channel("cvs_kpa"), readings.channel("cvs_k")
    if min(pressure.value.min(), temperature.value.min()) <= 0:
        raise Lacking("cvs_kpa or cvs_k falls to zero, which no absolute pressure or temperature does")
    is_constant = meter.heat_exchanger and _holds_temperature(readings, temperature, meter)
    if is_constant:
        average_k = readings.constant(float(temperature.value.mean()))
        temperature = Term("T_m", average_k, "K", "Mean inlet temperature", "mean(T_p)", (temperature,))
    if isinstance(meter, Pdp):
        return _by_pump(readings, meter, pressure, temperature, "49" if is_constant else "50"), is_constant
    if isinstance(meter, Ssv):
        return _by_subsonic_venturi(readings, meter, pressure, temperature, "53" if is_constant else "55"), is_constant
    k_v: Figure = Term("K_v", meter.k_v, "", "The venturi's calibration")
    value = cvs.cfv_kg_s(k_v.value, pressure.value, temperature.value)
    formula, inputs = f"1.293 · K_v · p_p / √({temperature.symbol})", (k_v, pressure, temperature)
    return Term("q_med", value, "kg/s", _MEANING, formula, inputs, "51" if is_constant else "52"), is_constant


def with_sample(readings: Readings, flow: Series) -> Series:
    """8.5.1.1: a large particulate sample that leaves before the meter is part of the diluted exhaust."""
    of, meter = readings.of, readings.of.method.cvs
    assert meter
    start_s, end_s = of.whole_s or (of.start_s, of.end_s)
    if of.filter and of.filter.through_kg:
        sample_kg_s = of.filter.through_kg / (end_s - start_s)
    elif sample := of.signals.get("filter_kg_s"):
        sample_kg_s = float(np.nan_to_num(sample.at(readings.time_s)).mean())
    else:
        return flow
    if of.filter:
        sample_kg_s -= of.filter.secondary_diluent_kg / (end_s - start_s)
    share_pct = 100 * sample_kg_s / float(flow.value.mean())
    if meter.sample_returned or share_pct <= of.regulation["cvs.sample_pct"]:
        return flow
    if meter.sample_returned is None:
        cause = f"the particulate sample is {share_pct:.2g} % of the CVS's flow, and is taken to go back into it"
        return replace(flow, shortfalls=(*flow.shortfalls, Shortfall(Kind.ASSUMED, cause, "State cvs.sample_returned")))
    metered = replace(flow, symbol="q_med,m", meaning="Through the CVS's meter")
    drawn: Figure = Term("q_msep", sample_kg_s, "kg/s", "Mean particulate sample, which is not returned")
    value = metered.value + drawn.value
    return Term("q_med", value, "kg/s", _MEANING, "q_med,m + q_msep", (metered, drawn), flow.equation)


def _uncalibrated(meter: Ssv, reynolds: Floats) -> tuple[Shortfall, ...]:
    """8.5.1.4"""
    if not meter.reynolds:
        cause = "the Reynolds numbers that the SSV was calibrated at are not stated"
        return (Shortfall(Kind.MISSING, cause, "Add cvs.reynolds, as 'dynocell instrument ssv' prints it"),)
    least, greatest = sorted(meter.reynolds)
    if least <= reynolds.min() and reynolds.max() <= greatest:
        return ()
    cause = (
        f"the SSV ran at Reynolds numbers of {reynolds.min():.3g} to {reynolds.max():.3g}, "
        f"and was calibrated at {least:.3g} to {greatest:.3g} (8.5.1.4)"
    )
    return (Shortfall(Kind.UNFIT, cause, "Calibrate it over a wider range"),)


def _holds_temperature(readings: Readings, temperature: Series, meter: Pdp | Cfv | Ssv) -> bool:
    band_k = readings.of.regulation[f"heat_exchanger.{'pdp' if meter.kind == 'pdp' else 'venturi'}_kelvin"]
    if (swing_k := float(np.abs(temperature.value - temperature.value.mean()).max())) > band_k:
        readings.warn(
            f"The heat exchanger let the CVS stray by {swing_k:.1f} K, over {band_k:g} K, so each sample's own "
            "temperature is used"
        )
    return swing_k <= band_k


def _by_pump(readings: Readings, meter: Pdp, pressure: Series, temperature: Series, equation: str) -> Series:
    speed = readings.channel("cvs_pump_rpm")
    if speed.value.min() <= 0:
        raise Lacking("cvs_pump_rpm falls to zero, so the pump stood still")
    volume = Term("V_0", readings.constant(meter.d0_m3), "m³", "Volume of one revolution")
    if meter.slope_m3_s:
        outlet = readings.channel("cvs_outlet_kpa") if readings.has("cvs_outlet_kpa") else readings.barometer
        d_0: Figure = Term("D_0,p", meter.d0_m3, "m³", "Intercept of the pump's calibration")
        slope: Figure = Term("m_0", meter.slope_m3_s, "m³/s", "Slope of the pump's calibration")
        slip_s = cvs.pdp_slip_s(speed.value / 60, pressure.value, outlet.value)
        formula = f"D_0,p − m_0 · √(({outlet.symbol} − p_p) / {outlet.symbol}) / (n_p / 60)"
        inputs = (d_0, slope, outlet, pressure, speed)
        volume = Term("V_0", d_0.value - slope.value * slip_s, "m³", volume.meaning, formula, inputs, mark="recalled")
    value = cvs.pdp_kg_s(volume.value, speed.value / 60, pressure.value, temperature.value)
    formula = f"1.293 · V_0 · n_p / 60 · p_p · 273 / (101.3 · {temperature.symbol})"
    return Term("q_med", value, "kg/s", _MEANING, formula, (volume, speed, pressure, temperature), equation)


def _by_subsonic_venturi(
    readings: Readings, meter: Ssv, pressure: Series, temperature: Series, equation: str
) -> Series:
    drop = readings.channel("cvs_drop_kpa")
    if not ((drop.value > 0) & (drop.value < pressure.value)).all():
        raise Lacking("cvs_drop_kpa is not always between zero and cvs_kpa")
    throat: Figure = Term("d_V", meter.throat_mm, "mm", "Throat diameter")
    ratio: Figure = Term("r_D", meter.diameter_ratio, "", "Throat over inlet diameter")
    r_p = Term(
        "r_p", 1 - drop.value / pressure.value, "", "Throat over inlet pressure", "1 − Δp / p_p", (drop, pressure)
    )
    ideal_m3_s = cvs.ssv_ideal_m3_s(throat.value, ratio.value, pressure.value, drop.value, temperature.value)
    flow_m3_s = cvs.ssv_m3_s(ideal_m3_s, meter.discharge, throat.value, temperature.value)
    shortfalls = _uncalibrated(meter, cvs.reynolds_number(flow_m3_s, throat.value, temperature.value))
    meaning = "From the calibration, at the Reynolds number of (90)"
    c_d = Term("C_d", flow_m3_s / ideal_m3_s, "", meaning, shortfalls=shortfalls)
    volume = Term(
        "Q_SSV",
        flow_m3_s,
        "m³/s",
        "At 273 K and 101.3 kPa",
        f"0.005692 / 60 · d_V² · C_d · p_p · "
        f"√((r_p^1.4286 − r_p^1.7143) / (1 − r_D^4 · r_p^1.4286) / {temperature.symbol})",
        (throat, c_d, pressure, r_p, ratio, temperature),
        "54",
    )
    return Term("q_med", cvs.AIR_KG_M3 * flow_m3_s, "kg/s", _MEANING, "1.293 · Q_SSV", (volume,), equation)
