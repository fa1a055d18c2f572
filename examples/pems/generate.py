"""Writes trip.csv beside this file: a generated trip of a lorry, from a rough model and a fixed seed.

Nothing in it was measured. Its column `simulated` says so to dynocell, which then marks every result.
"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
MASS_KG, MAX_KW = 26_000, 300
STANDING_S = 30  # recorded before the start and after the stop
T50_S = {"co2_ppm": 3, "co_ppm": 3, "thc_ppm": 2, "nox_ppm": 4, "pn_per_cm3": 2}
ZERO_NOISE = {"co2_ppm": 20, "co_ppm": 1, "thc_ppm": 0.1, "nox_ppm": 0.2, "pn_per_cm3": 300}
# By which the portable equipment's clocks are behind the ECU's, for the correlation to find
ANALYSERS_LATE_S, METER_LATE_S, GPS_LATE_S = 3, 2, 1


def speeds_km_h(duration_s: int, rng: np.random.Generator) -> Floats:
    """At 1 Hz: in town with stops, then on rural roads, and then on the motorway, in the shares of an N3."""
    speeds = [0.0] * 20
    while len(speeds) < duration_s - 50:
        done = len(speeds) / duration_s
        legs = [(rng.uniform(80, 88), 90)] if done > 0.505 else [(rng.uniform(50, 70), 50)]
        for wanted, held_s in [(rng.uniform(35, 50), 16), (0, 12)] if done < 0.275 else legs:
            while abs(wanted - speeds[-1]) > 0.01:
                speeds.append(speeds[-1] + np.clip(wanted - speeds[-1], -3.0, min(2.8, 105 / (speeds[-1] + 20))))
            speeds += [wanted] * round(held_s * rng.uniform(0.5, 1.5))
    return np.concatenate([speeds[: duration_s - 50], np.linspace(speeds[duration_s - 51], 0, 40), np.zeros(10)])


def generate(duration_s: int = 12_000, rate_hz: int = 1, seed: int = 8) -> dict[str, Floats]:
    rng = np.random.default_rng(seed)
    time_s = np.arange((duration_s + 2 * STANDING_S) * rate_hz) / rate_hz
    run_s = np.maximum(time_s - STANDING_S, 0)
    running = (time_s >= STANDING_S) & (run_s < duration_s)

    def noise(size: float) -> Floats:
        return rng.normal(1, size, len(time_s))

    def late(values: Floats, by_s: float) -> Floats:
        return np.interp(time_s - by_s, time_s, values)

    km_h = np.interp(run_s, np.arange(duration_s), speeds_km_h(duration_s, rng))
    m_s, slope = km_h / 3.6, 0.006 * np.sin(run_s / 47) * np.sin(run_s / 311)
    force_n = MASS_KG * (np.gradient(m_s, time_s) + 9.81 * (0.006 + slope)) + 3.2 * m_s**2
    kw = np.clip(force_n * m_s / 900 + 4, -20, MAX_KW) * running
    rpm = np.where(km_h > 3, 1000 + 3 * km_h + 1.2 * np.maximum(kw, 0), 600) * running
    fuel_g_s = np.where(kw > 0, 0.35 + kw * 0.052, 0.0)
    exhaust_kg_s = rpm * 3e-5 + fuel_g_s * 0.016
    per_kg_s = running / np.maximum(exhaust_kg_s, 0.01)
    cold = np.exp(-((run_s / 620) ** 2))  # the share of the engine's own emissions that passes the catalyst
    exhaust = {
        "co2_ppm": 400 + fuel_g_s * 3.14 / 0.001517 * per_kg_s * noise(0.015),
        "co_ppm": (25 + 400 * cold) * running * noise(0.1),
        "thc_ppm": (8 + 45 * cold) * running * noise(0.1),
        "nox_ppm": fuel_g_s
        * (0.0011 + 0.2 * np.abs(slope) * (km_h > 50) + 0.02 * cold)
        / 0.001586
        * per_kg_s
        * noise(0.1),
        "pn_per_cm3": (2e4 + 300 * np.maximum(kw, 0)) * (1 + 9 * cold) * running * noise(0.15),
    }
    for name, size in ZERO_NOISE.items():
        exhaust[name] += rng.normal(0, size, len(time_s))
    altitude_m = 180 + np.cumsum(slope * m_s) / rate_hz
    in_tunnel = np.abs(run_s - 0.7 * duration_s) < 20
    return {
        "time_s": time_s,
        "speed_rpm": rpm,
        "torque_nm": kw * 30_000 / np.pi / np.maximum(rpm, 1),
        "fuel_kg_s": fuel_g_s / 1000,
        "coolant_k": 358 - 68 * np.exp(-run_s / 600),
        "vehicle_km_h": km_h,
        "exhaust_kg_h": late(3600 * exhaust_kg_s * noise(0.01), METER_LATE_S),
        **{name: late(values, T50_S[name] + ANALYSERS_LATE_S) for name, values in exhaust.items()},
        "ambient_k": 288 + 3 * run_s / duration_s,
        "ambient_kpa": 101.1 - 0.0118 * altitude_m,
        "gps_km_h": np.where(in_tunnel, np.nan, late(km_h * noise(0.003), GPS_LATE_S)),
        "altitude_m": altitude_m,
        "simulated": np.ones(len(time_s)),
    }


def write(path: Path, columns: dict[str, Floats]) -> None:
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, ["%.9g"] + ["%.6g"] * (len(columns) - 1), ",", header=",".join(columns), comments="")


if __name__ == "__main__":
    write(target := Path(__file__).with_name("trip.csv"), generate())
    print(f"Wrote the generated trip {target}")
