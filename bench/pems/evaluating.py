"""From a loaded trip to its result."""

from collections.abc import Iterator

import numpy as np

from bench.errors import Refusal
from bench.pems.aligning import ANALYSERS, PAIRS, Aligned, align
from bench.pems.fuelling import Fuelling, fuelling_of, limits_of
from bench.pems.instrument_checks import instrument_checks
from bench.pems.loading import Trip
from bench.pems.rates import Rates, rates_of
from bench.pems.result import Evaluation, FuelCheck, TripResult
from bench.pems.selecting import Selection, select
from bench.pems.trip_checks import trip_checks
from cycles.emissions.pollutants import Pollutant
from cycles.pems import conformity
from cycles.pems.checks import longest_run
from cycles.pems.conditions import standard_kpa
from cycles.pems.instantaneous import fuel_by_carbon, fuel_consistency
from cycles.pems.route import Route, mode_shares_pct
from cycles.signal import ROUNDING_S

_USUAL_CO2_KG_KWH = (0.4, 1.2)
_USUAL_REFERENCE_H = (0.04, 0.25)  # a WHTC's work over the maximum power
_STUCK_S = 300.0  # no working analyser gives one value for so long


def evaluate(trip: Trip) -> TripResult:
    given, aligned = trip.given, align(trip)
    fuelling = fuelling_of(trip, aligned)
    rates = rates_of(trip, aligned, fuelling)
    limits = limits_of(trip, fuelling, {*rates.flows, *rates.lacking})
    selection = select(trip, aligned, fuelling, rates, limits)
    approval = conformity.Approval(
        given.reference_work_kwh,
        given.reference_co2_kg,
        given.max_power_kw,
        {pollutant: figure.value for pollutant, figure in limits.items()},
        given.letter,
        given.power_correction,
    )
    found = Evaluation(
        trip,
        aligned,
        fuelling,
        rates,
        selection,
        limits,
        conformity.by_work(selection.samples, approval, trip.regulation),
        conformity.by_co2(selection.samples, approval, trip.regulation),
        _route(trip, aligned),
        _fuel_check(trip, fuelling, rates, selection),
    )
    modes_pct = mode_shares_pct(found.route.speed_km_h, aligned.period_s) if found.route else {}
    checks = (*trip_checks(found), *instrument_checks(found))
    return TripResult(
        found, checks, _figures(found), modes_pct, (*fuelling.warnings, *_warnings(found), *_doubts(found))
    )


def _route(trip: Trip, aligned: Aligned) -> Route | None:
    parts, speed_km_h, time_s = trip.given.parts, aligned.vehicle_km_h, aligned.time_s
    if not parts:
        return None if speed_km_h is None else Route.by_first_acceleration(speed_km_h, trip.given.kind, trip.regulation)
    for key, from_s in parts.model_dump(exclude_none=True).items():
        if not time_s[0] <= from_s <= time_s[-1]:
            raise Refusal(
                f"{trip.file.place('parts', key)}: the engine ran from {time_s[0]:g} to {time_s[-1]:g} s. "
                "Give a time within that"
            )
    ends_s = [parts.rural_from_s, np.inf if parts.motorway_from_s is None else parts.motorway_from_s]
    rural, motorway = np.searchsorted(time_s + ROUNDING_S, ends_s).tolist()
    return Route.of(
        aligned.or_nan("vehicle_km_h") if speed_km_h is None else speed_km_h, rural, motorway, is_by_map=True
    )


def _fuel_check(trip: Trip, fuelling: Fuelling, rates: Rates, selection: Selection) -> FuelCheck | None:
    if fuelling.flow_kg_s is None or Pollutant.CO2 not in rates.flows:
        return None
    used = selection.used & np.isfinite(fuelling.flow_kg_s + rates.flows[Pollutant.CO2])
    ecu_g_s = 1000 * fuelling.flow_kg_s[used]
    co2, co, thc = (
        np.nan_to_num(rates.flows[each][used]) if each in rates.flows else np.zeros(len(ecu_g_s))
        for each in (Pollutant.CO2, Pollutant.CO, Pollutant.THC)
    )
    calculated_g_s = fuel_by_carbon(co2, co, thc, fuelling.carbon_pct[used])
    work_kwh = float(rates.power_kw[used].sum()) * selection.samples.period_s / 3600
    return FuelCheck(ecu_g_s, calculated_g_s, work_kwh, fuel_consistency(ecu_g_s, calculated_g_s, trip.regulation))


def _figures(found: Evaluation) -> dict[str, float | None]:
    """With the comparisons that the text asks for, and gives no tolerance."""
    aligned, check, hours = found.aligned, found.fuel_check, found.aligned.period_s / 3600
    figures: dict[str, float | None] = {
        "duration_s": round(len(aligned.time_s) * aligned.period_s, 6),
        "distance_km": None if aligned.vehicle_km_h is None else float(np.nansum(aligned.vehicle_km_h)) * hours,
        "work_kwh": found.work_kwh,
        "co2_kg": found.co2_kg,
    }
    figures |= dict.fromkeys(("ecu_fuel_g_kwh", "calculated_fuel_g_kwh", "ecu_over_gps_distance", "barometer_off_kpa"))
    if check and check.work_kwh:
        figures["ecu_fuel_g_kwh"] = float(check.ecu_g_s.sum()) * aligned.period_s / check.work_kwh
        figures["calculated_fuel_g_kwh"] = float(check.calculated_g_s.sum()) * aligned.period_s / check.work_kwh
    ecu, gps = aligned.or_nan("vehicle_km_h"), aligned.or_nan("gps_km_h")
    if gps[both := np.isfinite(ecu + gps)].sum() > 1:
        figures["ecu_over_gps_distance"] = float(ecu[both].sum() / gps[both].sum())
    if (altitude_m := aligned.get("altitude_m")) is not None:
        off_kpa = aligned.or_nan("ambient_kpa") - standard_kpa(altitude_m)
        figures["barometer_off_kpa"] = float(np.nanmean(off_kpa)) if np.isfinite(off_kpa).any() else None
    return figures


def _warnings(found: Evaluation) -> Iterator[str]:
    given, aligned = found.trip.given, found.aligned
    kg_kwh = (given.reference_co2_kg or 0.0) / given.reference_work_kwh
    if kg_kwh and not _USUAL_CO2_KG_KWH[0] <= kg_kwh <= _USUAL_CO2_KG_KWH[1]:
        yield f"The references make {kg_kwh:.3g} kg of CO2 for each kWh, which is unusual. Check both"
    if not _USUAL_REFERENCE_H[0] <= given.reference_work_kwh / given.max_power_kw <= _USUAL_REFERENCE_H[1]:
        yield "In most engines reference_work_kwh is about a tenth of max_power_kw. Check both"
    if aligned.get("exhaust_kg_s") is None:
        yield "The exhaust flow is air plus fuel, and Annex 8 asks for a flow meter"
    if Pollutant.CO2 in found.rates.lacking:
        yield f"CO2 is not used: {found.rates.lacking[Pollutant.CO2]}"
    for pair, lag in aligned.lags.items():
        if lag is None and (pair != "gps_after_ecu_speed" or aligned.get("gps_km_h") is not None):
            yield f"The lag of {PAIRS[pair]} was not found: a signal is missing, or they have no clear peak within 30 s"
    if checking_s := found.selection.dropped_s["zero_checks"]:
        yield f"{checking_s:g} s are flagged as zero checks, and left out"
    if given.payload_deviation:
        yield f"The authority is stated to have agreed to this payload: {given.payload_deviation}"
    if found.trip.pn_analyser and found.trip.pn_analyser.given.example and not found.trip.is_generated:
        yield f"{given.pn_analyser} says that its figures are made up, so its checks prove nothing"


def _doubts(found: Evaluation) -> Iterator[str]:
    """About readings that may make a factor too low."""
    period_s = found.aligned.period_s
    for channel, name in (each for each in ANALYSERS.items() if Pollutant(each[1]) in found.rates.flows):
        analyser, values = found.trip.given.analyser(name), found.aligned.channels[channel][found.selection.used]
        full_scale = analyser.full_scale or (analyser.drift and analyser.drift.full_scale)
        if full_scale and (over := int((values > full_scale).sum())):
            yield f"{channel} was over its range for {over * period_s:g} s, so its peaks may be cut"
        same = longest_run(values[1:] == values[:-1])
        if (same_s := (same.stop - same.start + 1) * period_s) >= _STUCK_S and not analyser.near_zero:
            from_s = found.selection.samples.time_s[same.start]
            yield f"{channel} stays at {values[same.start]:g} for {same_s:g} s from {from_s:.10g} s, as if stuck"
    for pollutant, criterion in found.deciding.items():
        if (criterion.value or 0.0) < 0:
            yield f"{pollutant.label} has a final factor below zero. Check its analyser's zero and sign"
