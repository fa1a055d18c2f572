"""Inputs of a trip that cannot all be true. Annex 8 asks for most of these comparisons, and the bounds are our own."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from bench.pems.loading import Trip
from bench.pems.result import Evaluation
from cycles.data_plate import FAR_PCT
from cycles.emissions.pollutants import Pollutant
from cycles.engine import MappedEngine
from cycles.engine_map import MapError, TorqueCurve
from cycles.pems.checks import lasting
from cycles.reference import Cycle, reference_cycle
from cycles.verdicts import Kind, Shortfall

_CO2_KG_KWH = (0.4, 1.2)
_WORK_OVER_POWER_H = (0.03, 0.25)  # a WHTC's work is about a tenth of an hour at maximum power
_WORK_OVER_MAPS = (0.75, 1.2)  # a valid WHTC has 0.85 to 1.05, and the map's idle speed is not known
_CO2_OVER_WHTCS = (0.8, 2.0)  # for each kWh: a motorway saves about a tenth, and light load costs much
_CO2_OVER_WHTCS_ON_TWO_FUELS = (0.7, 2.0)  # the trip may burn more gas than the WHTC did
_FUEL_OVER_ECUS = (0.8, 1.25)
_DISTANCE_OVER_GPS = (0.9, 1.1)
_SPEEDS_APART_KM_H, _SPEEDS_APART_PCT = 15.0, 1.0  # for so much of the trip
_WEATHER_KPA = 6.0


def contradictions(found: Evaluation, figures: Mapping[str, float | None]) -> Iterator[Shortfall]:
    yield from _references(found.trip)
    yield from _specific_co2(found)
    yield from _fuel(found)
    yield from _speeds(found, figures["ecu_over_gps_distance"])
    if abs(off_kpa := figures["barometer_off_kpa"] or 0.0) > _WEATHER_KPA:
        cause = f"The ambient pressure is {off_kpa:+.1f} kPa from the standard at the recorded altitude"
        yield _contradiction(cause, "Check the barometer, and the unit of altitude_m")
    for name in found.counting:
        analyser = found.trip.given.analyser(name)
        if analyser.drift and analyser.full_scale and analyser.drift.full_scale > analyser.full_scale:
            cause = f"The {Pollutant(name).label} analyser's drift is judged on a range above its full_scale"
            yield _contradiction(cause, "Give the lowest range that was used as full_scale in drift")


def _references(trip: Trip) -> Iterator[Shortfall]:
    """They set the length of a window and of the trip, and which windows are valid."""
    given, work_kwh = trip.given, trip.given.reference_work_kwh
    if given.reference_co2_kg and _is_outside(kg_kwh := given.reference_co2_kg / work_kwh, _CO2_KG_KWH):
        cause = f"The references make {kg_kwh:.3g} kg of CO2 for each kWh, as no engine does"
        yield _contradiction(cause, "Check reference_co2_kg and reference_work_kwh")
    if trip.full_load:
        map_kw = trip.full_load.peak_power()[1]
        if abs(map_kw - given.max_power_kw) > FAR_PCT / 100 * given.max_power_kw:
            cause = f"The map's maximum power is {map_kw:.0f} kW, and max_power_kw says {given.max_power_kw:g}"
            yield _contradiction(cause, "Check that both are of this engine")
            return
    map_kwh = _whtc_work_kwh(trip, trip.full_load) if trip.full_load else None
    if map_kwh and _is_outside(work_kwh / map_kwh, _WORK_OVER_MAPS):
        cause = f"A WHTC on the map is about {map_kwh:.3g} kWh, and reference_work_kwh says {work_kwh:g}"
        yield _contradiction(cause, "Check that both are of this engine, and the work of one cycle")
    elif _is_outside(work_kwh / given.max_power_kw, _WORK_OVER_POWER_H):
        cause = (
            f"No engine of {given.max_power_kw:g} kW does {work_kwh:g} kWh in a WHTC, where a tenth of that is usual"
        )
        yield _contradiction(cause, "Check reference_work_kwh and max_power_kw")


def _whtc_work_kwh(trip: Trip, full_load: TorqueCurve) -> float | None:
    """None where the curve is too short to denormalise the cycle, which a trip does not need of it."""
    engine = MappedEngine(float(full_load.speed_rpm[0]), full_load)
    for each in (engine, replace(engine, steep_governor=True)):
        try:
            return reference_cycle(Cycle.WHTC, each, trip.regulation).work_kwh(each)
        except MapError:
            continue
    return None


def _specific_co2(found: Evaluation) -> Iterator[Shortfall]:
    """A.1.3.2.3. It shows a torque that reads high, or a flow that reads low, with the ECU's fuel flow or without."""
    given, samples = found.trip.given, found.selection.samples
    if samples.co2_kg is None or not given.reference_co2_kg or not len(found.by_work.valid):
        return
    if not (work_kwh := samples.work_kwh[np.isfinite(samples.co2_kg)].sum()):
        return
    kg_kwh, whtc_kg_kwh = np.nansum(samples.co2_kg) / work_kwh, given.reference_co2_kg / given.reference_work_kwh
    if _is_outside(kg_kwh / whtc_kg_kwh, _CO2_OVER_WHTCS_ON_TWO_FUELS if given.two_fuels else _CO2_OVER_WHTCS):
        cause = f"The trip gives {1000 * kg_kwh:.0f} g of CO2 for each kWh, and the WHTC {1000 * whtc_kg_kwh:.0f} g"
        yield _contradiction(cause, "Check the torque, the exhaust flow and both references")


def _fuel(found: Evaluation) -> Iterator[Shortfall]:
    """A.1.3.2.1 only recommends its slope. A smaller miss withholds the pass only where that rests on it."""
    check = found.fuel_check
    if not check or check.ecu_g_s.sum() <= 0:
        return
    total = float(check.calculated_g_s.sum() / check.ecu_g_s.sum())
    remedy = "Check the flow meter, the CO2 analyser and its basis, the fuel, and the unit of the ECU's fuel flow"
    if _is_outside(total, _FUEL_OVER_ECUS):
        yield _contradiction(f"The exhaust holds {total:.2f} times the fuel that the ECU gives", remedy)
        return
    least = min(total, check.fit.slope) if check.fit and check.fit.slope > 0 else total
    if least < found.trip.regulation["pems.fuel.slope_min"]:
        raised = {pollutant: amounts / least for pollutant, amounts in found.selection.samples.amounts.items()}
        if labels := [pollutant.label for pollutant in found.would_fail(raised)]:
            cause = (
                f"The exhaust holds only {least:.2f} times the fuel that the ECU gives. "
                f"If the ECU is right, the vehicle fails on {', '.join(labels)}"
            )
            yield Shortfall(Kind.UNFIT, cause, remedy)


def _speeds(found: Evaluation, ecu_over_gps: float | None) -> Iterator[Shortfall]:
    """A.1.3.2.4. A receiver that gives 0 has no fix, which is judged as its loss."""
    aligned, gps_km_h = found.aligned, found.aligned.or_nan("gps_km_h")
    differ = (gps_km_h > 0) & (np.abs(aligned.or_nan("vehicle_km_h") - gps_km_h) > _SPEEDS_APART_KM_H)
    if ecu_over_gps is not None and _is_outside(ecu_over_gps, _DISTANCE_OVER_GPS):
        yield _contradiction(
            f"The ECU's distance is {ecu_over_gps:.2f} times the GPS's", "Check the units of both speeds"
        )
    elif 100 * (apart := lasting(differ, aligned.period_s)).mean() > _SPEEDS_APART_PCT:
        cause = f"The ECU's speed and the GPS's are far apart from {aligned.time_s[apart][0]:.10g} s"
        yield _contradiction(cause, "Empty the cells of the one that is wrong there")


def _is_outside(value: float, bounds: tuple[float, float]) -> bool:
    return not bounds[0] <= value <= bounds[1]


def _contradiction(cause: str, remedy: str) -> Shortfall:
    return Shortfall(Kind.CONTRADICTORY, cause, remedy)
