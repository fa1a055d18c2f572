"""Another bed's recordings and test file, made up and handed to the command."""

import math

import numpy as np
import tomli_w

from tests.bench.commands import answer

WET, DRY = {"basis": "wet"}, {"basis": "dry"}
ANALYSERS = {"nox": DRY, "co": DRY, "thc": WET, "co2": DRY}
TUNNEL_ANALYSERS = {
    "nox": WET | {"background_ppm": 0.1},
    "co": WET | {"background_ppm": 1.0},
    "thc": WET | {"background_ppm": 2.2},
    "co2": WET | {"background_ppm": 420.0},
}
FILTER = {"tare": {"mg": 90.0, "kpa": 99.0, "k": 295.0}, "gross": {"mg": 90.15, "kpa": 100.0, "k": 295.0}}


def seconds(end_s=1800, hz=1, start_s=None):
    return np.arange(1 if start_s is None else round(start_s * hz), round(end_s * hz) + 1) / hz


def raw(time_s, **changes):
    """A diesel within the limits. The concentrations move with the flow, so that a slip in time shows."""
    load, slow = np.sin(time_s / 3), np.sin(time_s / 50)
    air = 0.15 + 0.07 * load
    fuel = air * (0.028 + 0.008 * load)
    columns = {
        "time_s": time_s,
        "speed_rpm": 1400 + 100 * slow,
        "torque_nm": 500 + 300 * load,
        "air_kg_s": air,
        "fuel_kg_s": fuel,
        "humidity_g_kg": 8 + slow,
        "nox_ppm": 25 + 15 * load,
        "co_ppm": 60 - 20 * load,
        "thc_ppm": 12 + 3 * slow,
        "co2_ppm": 400 + 2.14e6 * fuel / air,
    }
    return changed(columns, changes)


def diluted(time_s, **changes):
    load, slow = np.sin(time_s / 3), np.sin(time_s / 50)
    columns = raw(time_s, air_kg_s=None) | {
        "nox_ppm": 3 + 2 * load,
        "co_ppm": 8 - 2 * load,
        "thc_ppm": 3.5 + slow,
        "co2_ppm": 7000 + 4000 * load,
        "cvs_kpa": 96 + 0.5 * load,
        "cvs_k": 320 + 4 * load,
    }
    return changed(columns, changes)


def partial_flow(columns, share=0.0015):
    """With a tunnel that takes that share of the exhaust."""
    diluent = 0.002 - share * (columns["air_kg_s"] + columns["fuel_kg_s"])
    return changed(columns, {"tunnel_kg_s": 0.002, "diluent_kg_s": diluent, "filter_kg_s": 0.0012})


def changed(columns, changes):
    """None takes a column away, and a number fills one."""
    count = len(columns["time_s"])
    return {name: np.zeros(count) + values for name, values in (columns | changes).items() if values is not None}


def during(columns, name, first_s, last_s, value=math.nan):
    inside = (columns["time_s"] >= first_s) & (columns["time_s"] <= last_s)
    return columns | {name: np.where(inside, value, columns[name])}


def write_csv(path, columns, *head):
    rows = (",".join(f"{value:.12g}" for value in row) for row in np.column_stack([*columns.values()]).tolist())
    path.write_text("\n".join([*(head or [",".join(columns)]), *rows, ""]).replace("nan", ""), encoding="utf-8")


def write_test(folder, recordings, **keys):
    for phase, columns in recordings.items():
        write_csv(folder / f"{phase}.csv", columns)
    # Sines are no measurement, so they serve for figures alone.
    keys = {"fuel": "B7", "purpose": "development", "ignition": "compression", "analysers": ANALYSERS} | keys
    keys["recordings"] = {phase: f"{phase}.csv" for phase in recordings}
    text = tomli_w.dumps({key: value for key, value in keys.items() if value is not None})
    (folder / "test.toml").write_text(text, encoding="utf-8")
    return folder / "test.toml"


def evaluate(folder, recordings, exit_code=0, **keys):
    return answer("emissions", write_test(folder, recordings, **keys), exit_code=exit_code)


def hot(folder, columns, exit_code=0, **keys):
    """A hot start alone, which has no limits to meet."""
    return evaluate(folder, {"whtc_hot": columns}, exit_code, **keys)


def masses(result, phase="whtc_hot"):
    found = {name: each.get("mass_g", {}).get(phase) for name, each in result["emissions"].items()}
    return {name: grams for name, grams in found.items() if grams is not None}


def lacking(result, test="whtc"):
    """The reason of each pollutant that lacks data or is void. None of them may show a result."""
    found = {n: e[test] for n, e in result["emissions"].items() if e[test]["status"] in ("not_evaluated", "void")}
    assert all(each["final"] is None and each["passed"] is None for each in found.values())
    return {name: each["reason"] for name, each in found.items()}


def shortfalls(result):
    return "\n".join(each["cause"] for each in result["compliance"]["shortfalls"])


def warnings(result):
    return "\n".join(result["compliance"]["warnings"])
