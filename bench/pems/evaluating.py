"""From a loaded trip to its result."""

from collections.abc import Container, Iterable, Iterator
from dataclasses import replace

import numpy as np

from bench.errors import Refusal
from bench.pems import check_phrases, evidence
from bench.pems.aligning import PAIRS, Aligned, align
from bench.pems.consistency import contradictions
from bench.pems.excuses import unearned
from bench.pems.fuelling import Fuelling, fuelling_of, limits_of
from bench.pems.instrument_checks import instrument_checks, needless_corrections, torque_spikes
from bench.pems.loading import Trip
from bench.pems.rates import Rates, rates_of
from bench.pems.result import Evaluation, FuelCheck, TripResult
from bench.pems.screening import Screening
from bench.pems.selecting import Selection, select
from bench.pems.trip_checks import trip_checks
from bench.pems.trip_file import Measured, Parts
from cycles.emissions.pollutants import Pollutant
from cycles.pems import conformity
from cycles.pems.conditions import shares_start, standard_kpa
from cycles.pems.instantaneous import fuel_by_carbon, fuel_consistency
from cycles.pems.route import Route, mode_shares_pct
from cycles.signal import ROUNDING_S
from cycles.verdicts import Shortfall


def evaluate(trip: Trip) -> TripResult:
    aligned = align(trip)
    fuelling = fuelling_of(trip, aligned)
    found = _evaluation(trip, aligned, fuelling, as_read=())
    if as_read := needless_corrections(found):
        found = _evaluation(trip, aligned, fuelling, as_read)
    modes_pct = mode_shares_pct(found.route.speed_km_h, aligned.period_s) if found.route else {}
    checks, figures, screening = (*trip_checks(found), *instrument_checks(found)), _figures(found), Screening(found)
    shared = (
        *screening.of_trip(),
        *torque_spikes(found),
        *fuelling.shortfalls,
        *contradictions(found, figures),
        *check_phrases.shortfalls(checks),
        *evidence.of_trip(found),
        *unearned(found),
    )
    warnings = (*check_phrases.warnings(checks), *fuelling.warnings, *_warnings(found, as_read))
    return TripResult(found, checks, figures, modes_pct, warnings, shared, _own_shortfalls(found, screening))


def _own_shortfalls(found: Evaluation, screening: Screening) -> dict[Pollutant, list[Shortfall]]:
    """Of each pollutant. One without a limit matters only in development, where figures are all that is wanted."""
    pollutants = [*found.deciding, Pollutant.CO2]
    if found.trip.given.purpose == "development":
        pollutants += [each for each in found.rates.lacking if each not in pollutants and each is not Pollutant.NMHC]
    by_analyser = {name: screening.of_analyser(name) for name in found.counting}
    own = {}
    for pollutant in pollutants:
        names = found.analysers_of(pollutant)
        if found.rates.equation == 15 and any(found.trip.given.analyser(name).basis == "dry" for name in names):
            names += ("co2",)
        own[pollutant] = [*evidence.of_pollutant(found, pollutant)]
        own[pollutant] += [each for name in names for each in by_analyser.get(name, ())]
    return own


def _evaluation(trip: Trip, aligned: Aligned, fuelling: Fuelling, as_read: Container[Measured]) -> Evaluation:
    given, rates = trip.given, rates_of(trip, aligned, fuelling, as_read)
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
    return Evaluation(
        trip,
        aligned,
        fuelling,
        rates,
        selection,
        limits,
        approval,
        conformity.by_work(selection.samples, approval, trip.regulation),
        conformity.by_co2(selection.samples, approval, trip.regulation),
        _route(trip, aligned),
        _fuel_check(trip, fuelling, rates, selection),
    )


def _route(trip: Trip, aligned: Aligned) -> Route | None:
    given, speed_km_h, regulation = trip.given, aligned.vehicle_km_h, trip.regulation
    if given.parts and not given.letter.is_first_edition:
        route = _route_by_map(trip, given.parts, aligned)
    elif speed_km_h is None:
        return None
    elif given.letter.is_first_edition:
        route = Route.by_speed_bands(speed_km_h, regulation)
    else:
        route = Route.by_first_acceleration(speed_km_h, given.kind, regulation)
    return replace(
        route, shares_from=shares_start(aligned.or_nan("coolant_k"), aligned.period_s, given.letter, regulation)
    )


def _route_by_map(trip: Trip, parts: Parts, aligned: Aligned) -> Route:
    speed_km_h, time_s = aligned.vehicle_km_h, aligned.time_s
    for key, from_s in parts.model_dump(exclude_none=True).items():
        if not time_s[0] <= from_s <= time_s[-1]:
            raise Refusal(
                f"{trip.file.place('parts', key)}: the engine ran from {time_s[0]:g} to {time_s[-1]:g} s. "
                "Give a time within that"
            )
    ends_s = [parts.rural_from_s, np.inf if parts.motorway_from_s is None else parts.motorway_from_s]
    rural, motorway = np.searchsorted(time_s + ROUNDING_S, ends_s).tolist()
    return Route.by_map(aligned.or_nan("vehicle_km_h") if speed_km_h is None else speed_km_h, rural, motorway)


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


def _warnings(found: Evaluation, as_read: Iterable[Measured]) -> Iterator[str]:
    """Only of what changes no verdict."""
    given, dropped_s = found.trip.given, found.selection.dropped_s
    absent = [PAIRS[pair] for pair, lag in found.aligned.lags.items() if lag is None]
    if given.alignment == "correlation" and len(absent) == 1:
        yield f"The lag of {absent[0]} was not found, and the other two serve"
    if dropped_s["ambient"]:
        yield f"{dropped_s['ambient']:g} s are outside the ambient conditions, and left out"
    if dropped_s["zero_checks"]:
        yield f"{dropped_s['zero_checks']:g} s are flagged as zero checks, and left out"
    if gap_s := found.selection.in_gap.sum() * found.aligned.period_s:
        yield f"{gap_s:g} s have gaps. Annex 8 has the data sampled continuously, and any allowance is dynocell's own"
    for name in as_read:
        yield f"{Pollutant(name).label} is used as read: its small drift needs no correction, and one fails no limit"
    if given.parts and given.letter.is_first_edition:
        yield "[parts] is not used: before letter D the parts are bands of speed"
    if given.payload_deviation:
        yield f"The authority is stated to have agreed to this payload: {given.payload_deviation}"
