"""What work ratio and regression would not show: a false demand, a set point for a measurement, an engine that died."""

from collections.abc import Iterator

import numpy as np

from cycles.alignment import LONGEST_SHIFT_S
from cycles.arrays import Flags, Floats, runs
from cycles.comparison import Basis
from cycles.completeness import RATE_JITTER
from cycles.omissions import MAXIMUM_DEMAND_PCT, MINIMUM_DEMAND_PCT
from cycles.plausibility.channel import Load
from cycles.plausibility.faults import Screened
from cycles.signal import Recording, Signal
from cycles.verdicts import Kind, Shortfall

_CONTRADICTIONS = 0.01  # the share of seconds that lags may explain
_CALM_CONTRADICTIONS_S = 8  # likewise, where the reference gives no cause for a lag
_FOLLOWS = 0.04  # of the full-load torque
_OVER_THE_MAP = 1.3  # inertia and a fresh map explain less
_ROUNDING = 0.2  # rpm and N·m, between two programs' references
_LONGEST_EXACT_S = 120


def demand_fault(basis: Basis, recording: Recording) -> str | None:
    """Why the demand channel cannot be believed. Wrongly at a stop, it would excuse almost any error."""
    signal, reference = recording.demand_pct, basis.reference
    if signal is None or not len(recording.torque_nm.time_s):
        return None
    if signal.period_s > 1.5:
        return "it has less than one sample a second"
    demand_pct, torque_nm = signal.at(reference.time_s), recording.torque_nm.at(reference.time_s)
    if (demand_pct < -5).any() or (demand_pct > 105).any():
        return "it leaves the range of 0 to 100 %"
    full_nm = np.maximum(basis.engine.full_load.at(reference.speed_rpm), 1.0)
    wanted, given = reference.torque_nm / full_nm, torque_nm / full_nm
    if ((wanted > 0.3) & (given > 0.3) & (demand_pct <= 2 * MINIMUM_DEMAND_PCT)).mean() > _CONTRADICTIONS:
        return "it is at 1 % or less while the engine pulls"
    at_minimum, at_maximum = demand_pct <= MINIMUM_DEMAND_PCT, demand_pct >= MAXIMUM_DEMAND_PCT
    if ((reference.idle | reference.motoring) & at_maximum).mean() > _CONTRADICTIONS:
        return "it is at its maximum at idle and motoring points"

    # An engine that holds a part load has its demand between the stops. Near idle its governor pulls by itself.
    on_speed = np.abs(recording.speed_rpm.at(reference.time_s) / reference.speed_rpm - 1) < _FOLLOWS
    part_load = on_speed & (wanted > 0.15) & (wanted < 0.7) & (given > 0.1) & ~_rises(wanted) & ~_rises(-wanted)
    is_between = (demand_pct > 3) & (demand_pct < 97)
    if part_load.sum() > _CALM_CONTRADICTIONS_S and is_between[part_load].mean() < 0.6:
        return "it is at a stop through much of the part load, so it is scaled wrongly or is a switch"
    holds = on_speed & (np.abs(given - wanted) < _FOLLOWS) & (wanted > 0.1)
    if not holds.any():
        return None
    most = float(np.percentile(given[holds], 99))
    if (holds & at_maximum & (wanted < most - 0.08) & ~_rises(wanted)).sum() > _CALM_CONTRADICTIONS_S:
        return "it is at its maximum while the engine holds a part load, so it is scaled too high or is a switch"
    is_governed = reference.speed_rpm < 1.2 * basis.engine.idle_rpm
    if (holds & at_minimum & ~is_governed & ~_rises(-wanted)).sum() > _CALM_CONTRADICTIONS_S:
        return "it is at its minimum while the engine holds a part load, so its zero is wrong or it is a switch"
    if len(np.unique(signal.values)) <= 3:
        return "it takes no more than three values, like a switch"
    return None


def _rises(load: Floats) -> Flags:
    """In the two seconds before or the one after, when a controller may be at its stop for the engine's lag."""
    steps = np.pad(np.diff(load) > _FOLLOWS / 2, (2, 1))
    return np.asarray(steps[:-2] | steps[1:-1] | steps[2:])


def stall(basis: Basis, recording: Recording) -> str | None:
    """Under half of idle speed for a second or more, anywhere (7.6.8, 7.7.6). A file may begin with cranking."""
    start_s, end_s = basis.reference.time_s[[0, -1]]
    inside = (recording.speed_rpm.time_s >= start_s) & (recording.speed_rpm.time_s < end_s + 0.5)
    time_s, speed_rpm = recording.speed_rpm.time_s[inside], recording.speed_rpm.values[inside]
    dead = speed_rpm < basis.engine.idle_rpm / 2
    dead &= np.logical_or.accumulate(~dead) | (time_s > start_s + basis.regulation["cranking.max_s"])
    for first, end in runs(dead):
        if time_s[end - 1] - time_s[first] >= 1 / RATE_JITTER:
            return f"The engine was not running at second {round(time_s[first], 1):g}: {speed_rpm[first]:.0f} rpm"
    return None


def signal_shortfalls(basis: Basis, recording: Recording, unfiltered: Recording, shift_s: float) -> Iterator[Shortfall]:
    """Speed and torque must be measurements."""
    reference, engine = basis.reference, basis.engine
    most_rpm, most_nm = float(engine.full_load.speed_rpm[-1]), engine.full_load.peak_torque_nm
    channels = (
        (
            "speed",
            recording.speed_rpm,
            unfiltered.speed_rpm,
            reference.speed_rpm,
            (-engine.idle_rpm, _OVER_THE_MAP * most_rpm),
        ),
        ("torque", recording.torque_nm, unfiltered.torque_nm, reference.torque_nm, (-most_nm, _OVER_THE_MAP * most_nm)),
    )
    for name, signal, raw, wanted, (least, most) in channels:
        if _is_set_point(basis, signal, wanted, is_torque=name == "torque"):
            yield set_point_shortfall(name)
            continue
        load = Load.of(reference.time_s, wanted)
        screened, rippling = Screened(name, signal, load, shift_s), Screened(name, raw, load, shift_s)
        yield from rippling.outside(2 * least, 2 * most) or screened.outside(least, most) or rippling.stuck()


def set_point_shortfall(name: str) -> Shortfall:
    cause = f"{name} follows its reference more exactly than an engine can, so it is the set point"
    return Shortfall(Kind.IMPLAUSIBLE, cause, f"Name the column, or wire the channel, of the measured {name}")


def _is_set_point(basis: Basis, signal: Signal, wanted: Floats, *, is_torque: bool) -> bool:
    """Where the reference moves, the signal is that reference but for rounding, a delay and a slightly other map."""
    reference = basis.reference
    is_ordinary = ~(reference.motoring | np.roll(reference.motoring, 1) | np.roll(reference.motoring, -1))
    moving = (np.gradient(wanted) != 0) & (is_ordinary if is_torque else True)
    samples = np.searchsorted(signal.time_s, reference.time_s[moving] - 1e-3)
    samples = np.unique(samples[samples < len(signal.time_s)])
    if len(samples) < _LONGEST_EXACT_S:
        return False
    time_s, values = signal.time_s[samples], signal.values[samples]

    def misfit(lag_cs: int) -> float:
        ours = np.interp(time_s - lag_cs / 100, reference.time_s, wanted)
        return float(np.abs(values - ours * (values @ ours) / (ours @ ours)).mean())

    reach_cs = round(100 * LONGEST_SHIFT_S)
    coarse_cs = min(range(-reach_cs, reach_cs + 1, 10), key=misfit)
    time_s = time_s - min(range(coarse_cs - 9, coarse_cs + 10), key=misfit) / 100
    ours, tolerance = np.interp(time_s, reference.time_s, wanted), max(signal.resolution / 2, _ROUNDING) + 0.05
    if (np.diff(runs(np.abs(values - ours) <= tolerance)) >= _LONGEST_EXACT_S).any():
        return True
    # Another map makes it a factor that depends on speed alone, so two seconds of one speed have the same.
    order = np.argsort(np.interp(time_s, reference.time_s, reference.speed_rpm))
    order = order[ours[order] > 0.2 * wanted.max()]
    if len(order) < _LONGEST_EXACT_S:
        return False
    factors = values[order] / ours[order]
    scatter = np.abs(np.diff(factors)) * np.minimum(ours[order][1:], ours[order][:-1])
    return bool(abs(np.median(factors) - 1) < 0.01 and np.percentile(scatter, 90) <= 1.5 * tolerance)
