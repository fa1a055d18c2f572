"""The checks of a chemiluminescent NOx analyser: its converter (9.3.6), and quench by CO2 and water (9.3.9.2).

The steps, the limits and equation 80 were read in R49. The other equations are recalled.
"""

from dataclasses import replace

from cycles.arrays import Floats
from cycles.checks.findings import Findings, all_within, applying, at_least, excess_pct
from cycles.emissions.humidity import saturation_kpa
from cycles.regulation import Regulation
from cycles.verdicts import Kind, Shortfall

_DIESEL_H_C, _METHANE_H_C = 1.8, 4.0  # no fuel with carbon gives more water than methane
# Our own bounds on "about 20 %" and "about half". Without enough NO2, or CO2, any analyser would pass.
_MOST_NO_LEFT_PCT = 50.0
_CO2_SHARE_PCT = (30.0, 70.0)
_IMPOSSIBLE_PCT = 10.0  # a converter makes no NOx, and destroys no NO


def converter(
    no_span_ppm: Floats,
    no_oxygen_ppm: Floats,
    no_ozone_ppm: Floats,
    nox_ozone_ppm: Floats,
    nox_oxygen_ppm: Floats,
    nox_span_ppm: Floats,
    regulation: Regulation,
) -> Findings:
    """The readings are in the order of the steps. The four in the middle are the regulation's c, d, a and b."""
    efficiency_pct = 100 * (1 + (nox_ozone_ppm - nox_oxygen_ppm) / (no_oxygen_ppm - no_ozone_ppm))
    last_pct, no_left_pct = excess_pct(nox_span_ppm, no_span_ppm), 100 * no_ozone_ppm / no_span_ppm
    weak = Shortfall(
        Kind.UNFIT,
        f"The ozonator left over {_MOST_NO_LEFT_PCT:g} % of the NO, so there was too little NO2",
        "Set it to leave 20 %",
    )
    mistaken = Shortfall(
        Kind.IMPLAUSIBLE,
        f"The readings show over {_IMPOSSIBLE_PCT:g} % of NOx made or lost",
        "Check them, and their order",
    )
    shortfalls = applying(
        (no_ozone_ppm > no_oxygen_ppm * _MOST_NO_LEFT_PCT / 100, weak),
        ((efficiency_pct > 100 + _IMPOSSIBLE_PCT) | (last_pct < -_IMPOSSIBLE_PCT), mistaken),
    )
    return Findings(
        (
            at_least("converter_efficiency", efficiency_pct, regulation, "check.converter.efficiency_min_pct", 100.0),
            all_within("nox.excess_in_span_gas", last_pct, regulation, "check.converter.excess_max_pct"),
        ),
        (at_least("span_gas_left_by_ozone", no_left_pct, regulation, "check.converter.no_left_min_pct"),),
        shortfalls,
        {"efficiency_pct": efficiency_pct, "no_left_pct": no_left_pct, "excess_pct": last_pct},
    )


def dry_quench(
    co2_span_pct: Floats, co2_mixed_pct: Floats, no_mixed_ppm: Floats, no_span_ppm: Floats, regulation: Regulation
) -> Findings:
    """For an analyser behind a dryer, which only CO2 quenches. The readings are A, B, C and D."""
    share_pct = 100 * co2_mixed_pct / co2_span_pct
    quench_pct = -excess_pct(no_mixed_ppm, no_span_ppm * (1 - share_pct / 100))
    low, high = _CO2_SHARE_PCT
    uneven = Shortfall(
        Kind.UNFIT,
        f"The CO2 span gas was not {low:g} to {high:g} % of the mixture",
        "Mix it about half and half with the NO",
    )
    return Findings(
        (all_within("co2.quench", quench_pct, regulation, "check.quench.combined_pct"),),
        shortfalls=applying(((share_pct < low) | (share_pct > high), uneven)),
        rows={"co2_quench_pct": quench_pct},
    )


def quench(
    co2_span_pct: Floats,
    co2_mixed_pct: Floats,
    no_mixed_ppm: Floats,
    no_span_ppm: Floats,
    no_dry_ppm: Floats,
    no_wet_ppm: Floats,
    bubbler_k: Floats,
    bubbler_kpa: Floats,
    regulation: Regulation,
    max_water_pct: Floats | None = None,
) -> Findings:
    """The water's quench is scaled from the bubbler's humidity to the highest that exhaust will have."""
    by_co2 = dry_quench(co2_span_pct, co2_mixed_pct, no_mixed_ppm, no_span_ppm, regulation)
    water_pct = 100 * saturation_kpa(bubbler_k) / bubbler_kpa
    expected_ppm = no_dry_ppm * (1 - water_pct / 100)
    quench_per_water = -excess_pct(no_wet_ppm, expected_ppm) / water_pct

    def in_exhaust_with(highest_pct: Floats) -> Findings:
        by_water_pct = quench_per_water * highest_pct
        combined_pct = by_water_pct + by_co2.rows["co2_quench_pct"]
        return Findings(
            (all_within("combined_quench", combined_pct, regulation, "check.quench.combined_pct"),),
            shortfalls=by_co2.shortfalls,
            rows={
                **by_co2.rows,
                "water_pct": water_pct,
                "expected_no_ppm": expected_ppm,
                "max_water_pct": highest_pct,
                "water_quench_pct": by_water_pct,
                "quench_pct": combined_pct,
            },
        )

    if max_water_pct is not None:
        too_dry = Shortfall(
            Kind.IMPLAUSIBLE,
            "The highest water in exhaust is under half the CO2 span gas, and no engine's fuel gives so little",
            "Give H/C ÷ 2 times the CO2 span gas, as equation 80 has it",
        )
        found = in_exhaust_with(max_water_pct)
        return replace(found, shortfalls=found.shortfalls + applying((max_water_pct < co2_span_pct / 2, too_dry)))
    diesel, methane = (in_exhaust_with(h_c / 2 * co2_span_pct) for h_c in (_DIESEL_H_C, _METHANE_H_C))  # (80)
    if not diesel.criteria[0].passed or methane.criteria[0].passed:
        return diesel
    assumed = Shortfall(
        Kind.ASSUMED,
        "The quench is within its limit in diesel exhaust and not in that of natural gas, and no fuel is stated",
        "Add max_water_pct: the CO2 span gas times 0.9 for diesel, 1.25 for LPG or 2 for natural gas",
    )
    return replace(diesel, shortfalls=(*diesel.shortfalls, assumed))
