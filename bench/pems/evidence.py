"""What a trip's factors would rest on and nobody gave: a pollutant, a fact, an alignment, a flow meter."""

import re
from collections.abc import Iterator

import numpy as np

from bench.pems.aligning import CHANNEL_OF, PAIRS
from bench.pems.result import Evaluation
from bench.records.reading.columns import Column
from bench.reports.phrases import first_few
from cycles.emissions.pollutants import Pollutant
from cycles.verdicts import Kind, Shortfall

_ALIGNED_S = 2.0  # the peak of a correlation between real signals is no sharper
_CLEAR_R = 0.6  # at lambda 1 the CO2 hardly follows the load, and a lower peak lies anywhere
_HEADINGS = {"thc": "t?hc", "ch4": "ch4|methane", "pn": r"s?pn\d*|particles?"}


def of_pollutant(found: Evaluation, pollutant: Pollutant) -> Iterator[Shortfall]:
    """Why it has no final factor, or for CO2 no mass."""
    rates = found.rates
    if pollutant in rates.lacking:
        cause = f"{pollutant.label} has no data: {rates.lacking[pollutant]}"
        yield Shortfall(Kind.NO_DATA, cause, _column_remedy(found, pollutant) or "Supply that, or repeat the trip")
    elif pollutant not in rates.flows:
        why = "must be measured" if pollutant is Pollutant.CO2 else "has a limit"
        cause = f"{pollutant.label} {why}, and is not recorded"
        yield Shortfall(Kind.MISSING, cause, _column_remedy(found, pollutant))


def of_trip(found: Evaluation) -> Iterator[Shortfall]:
    trip = found.trip
    yield from _no_factors(found)
    yield from _assumed(found)
    yield from _alignment(found)
    if found.aligned.get("exhaust_kg_s") is None:
        cause = "The exhaust flow is air plus fuel, and Annex 8 asks for a flow meter on the tailpipe"
        yield Shortfall(Kind.UNFIT, cause, "Record exhaust_kg_h or exhaust_kg_s")
    if "pn" in found.counting and trip.pn_analyser:
        if trip.pn_analyser.given.example and not trip.is_generated:
            cause = f"The figures in {trip.given.pn_analyser} are made up, as its example = true says"
            yield Shortfall(Kind.UNFIT, cause, "Name the file of the real analyser's checks")
        yield from trip.pn_analyser.implausible


def _column_remedy(found: Evaluation, pollutant: Pollutant) -> str:
    """Empty if its channels are there. It lists the columns that may be meant, and picks none."""
    absent = [name for name in found.analysers_of(pollutant) if CHANNEL_OF[name] not in found.aligned.channels]
    if not absent:
        return ""
    channels, unused = " and ".join(CHANNEL_OF[name] for name in absent), found.trip.unused
    likely = [column for column in unused if any(_mentions(column, each) for each in absent)]
    if not unused:
        return f"Record {channels}"
    listed = ", ".join(first_few(map(str, likely or unused), 6, "columns"))
    return f"Not used: {listed}. If it is there, head its column {channels}, or name it in a profile"


def _mentions(column: Column, name: str) -> bool:
    words = re.findall(r"[^\W_]+", column.heading.lower())
    return any(re.fullmatch(_HEADINGS.get(name, name), word) for word in words)


def _no_factors(found: Evaluation) -> Iterator[Shortfall]:
    labels: dict[tuple[str, str], list[str]] = {}
    for pollutant, criterion in found.deciding.items():
        if criterion.value is None and pollutant in found.by_work.factors:
            labels.setdefault(_why_no_factor(found, pollutant), []).append(pollutant.label)
    for (cause, remedy), names in labels.items():
        yield Shortfall(Kind.MISSING, f"No final factor for {', '.join(names)}: {cause}", remedy)


def _why_no_factor(found: Evaluation, pollutant: Pollutant) -> tuple[str, str]:
    method, factors = found.by_work, found.by_work.factors[pollutant]
    if not len(method.valid):
        return "the evaluated work is too little for one window", "Check reference_work_kwh, or drive a longer trip"
    if not method.valid.any():
        return "no window is valid", "Check max_power_kw, or drive the trip with more load"
    if found.selection.samples.warm_from_s is None:
        return "cold and warm windows cannot be told apart without coolant_k", "Record it"
    if np.isnan(factors.each).any():
        return "its own gaps leave no cold window, or no warm one", "Repeat the trip"
    return f"no valid window starts with the coolant {'warm' if factors.warm is None else 'cold'}", "Repeat the trip"


def _assumed(found: Evaluation) -> Iterator[Shortfall]:
    """A correlation moves the analysers as one, so each needs its own delay with it too (A.1.3.1.1)."""
    given = found.trip.given
    if names := [name for name in found.counting if given.analyser(name).t50_s is None]:
        cause = f"The delay is not stated, and is taken as 0 s, for {', '.join(Pollutant(n).label for n in names)}"
        yield Shortfall(Kind.ASSUMED, cause, "Give t50_s under [analysers.NAME]; it is 0 where the file is aligned")
    if names := [name for name in found.counting if name != "pn" and not given.analyser(name).basis]:
        cause = f"The basis is not stated, and is taken as wet, for {', '.join(Pollutant(n).label for n in names)}"
        yield Shortfall(Kind.ASSUMED, cause, 'Give basis = "wet" or "dry" under [analysers.NAME]')
    if {"thc", "ch4"} <= {*found.counting} and given.hydrocarbons.methane_response is None:
        cause = "The FID's response to methane is not stated, and is taken as 1"
        yield Shortfall(Kind.ASSUMED, cause, "Give methane_response under [hydrocarbons]")
    zero = given.analyser("pn").zero
    if "pn" in found.counting and zero and zero.specified_per_cm3 is None:
        cause = "The maker's specification for the PN analyser's zero is not stated"
        yield Shortfall(Kind.ASSUMED, cause, "Give specified_per_cm3 in zero under [analysers.pn]")


def _alignment(found: Evaluation) -> Iterator[Shortfall]:
    """A.1.3.1.4 has it verified by correlation, however it was made."""
    lags = found.aligned.lags
    if found.trip.given.alignment == "t50":
        for pair in ("co2_after_fuel_flow", "co2_after_exhaust_flow"):
            lag = lags[pair]
            if lag and lag.r >= _CLEAR_R and abs(lag.seconds) > _ALIGNED_S:
                cause = f"The signals are not aligned: with each t50, the lag of {PAIRS[pair]} is {lag.seconds:g} s"
                yield Shortfall(Kind.UNFIT, cause, 'Correct t50_s, or set alignment = "correlation"')
                return
    elif sum(lag is not None for lag in lags.values()) < 2:  # any two tie analysers, flow meter and engine together
        absent = ", or of ".join(PAIRS[pair] for pair, lag in lags.items() if lag is None)
        cause = f"No lag was found of {absent}: a signal is missing, or they have no clear peak within 30 s"
        yield Shortfall(Kind.ASSUMED, cause, 'Record those signals, or state the whole delays with alignment = "t50"')
