"""Annex 4 for B7, one sample at a time, with nothing taken from the product."""

import math
from itertools import pairwise

ALPHA, EPS = 1.86, 0.007
M_F = 12.011 + 1.00794 * ALPHA + 15.9994 * EPS
W_ALF, W_BET, W_EPS = 100.794 * ALPHA / M_F, 1201.1 / M_F, 1599.94 * EPS / M_F
K_FW, K_FD = (factor * W_ALF + 0.0070046 * W_EPS for factor in (0.055594, -0.055586))
AF_ST = 138.0 * (1 + ALPHA / 4 - EPS / 2) / M_F
TABLE_5 = {"nox": 0.001586, "co": 0.000966, "thc": 0.000482, "co2": 0.001517}
TABLE_6 = {"nox": 0.001588, "co": 0.000967, "thc": 0.000483, "co2": 0.001519}
G_MOL = {"nox": 46.0055, "co": 28.011, "thc": M_F, "co2": 44.01}


def rows(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*(c.tolist() for c in columns.values()), strict=True)]


def work_kwh(columns, first_s=1, last_s=math.inf):
    inside = [row for row in rows(columns) if first_s <= row["time_s"] <= last_s]
    power = [(row["time_s"], row["speed_rpm"] * row["torque_nm"] * math.pi / 30000) for row in inside]
    return sum((t1 - t0) * (p0 + p1) / 2 for (t0, p0), (t1, p1) in pairwise(power)) / 3600


def air_and_fuel(row):
    return row["air_kg_s"] + row["fuel_kg_s"]


def air_and_lambda(row):
    co2, co, hc = row["co2_ppm"] / 1e4, row["co_ppm"] / 1e4, row["thc_ppm"] / 1e4
    z = co / (3.5 * co2)
    top = 100 - co / 2 - hc + (ALPHA / 4 * (1 - 2 * z) / (1 + z) - EPS / 2) * (co2 + co)
    return row["air_kg_s"] * (1 + 4.764 * (1 + ALPHA / 4 - EPS / 2) * (co2 + co + hc) / (AF_ST * top))


def carbon_balance(row):
    k_c = (row["co2_ppm"] / 1e4 - 0.04) * 0.5441 + row["co_ppm"] / 18522 + row["thc_ppm"] / 17355
    dry_air = 1.4 * W_BET**2 / ((1.0828 * W_BET + K_FD * k_c) * k_c)
    return row["fuel_kg_s"] * (dry_air * (1 + row["humidity_g_kg"] / 1000) + 1)


def water(humidity_g_kg):
    return 1.608 * humidity_g_kg / (1000 + 1.608 * humidity_g_kg)


def k_w_13(row):
    h_a = row["humidity_g_kg"]
    r = row["fuel_kg_s"] / (row["air_kg_s"] / (1 + h_a / 1000))
    return 1.008 * (1 - (1.2442 * h_a + 111.19 * W_ALF * r) / (773.4 + 1.2442 * h_a + r * K_FW * 1000))


def k_w_15(row):
    return 1.008 * (1 / (1 + ALPHA * 0.005 * (row["co2_ppm"] + row["co_ppm"]) / 1e4) - water(row["humidity_g_kg"]))


def k_h(row):
    return 15.698 * row["humidity_g_kg"] / 1000 + 0.832


def exhaust_g_mol(fuel_to_air, h_a):
    air = (h_a * 1e-3 / 18.01528 + 1 / 28.965) / (1 + h_a * 1e-3)
    return (1 + fuel_to_air) / (fuel_to_air * (ALPHA / 4 + EPS / 2) / M_F + air)


def raw_masses(columns, hz=1, flow=air_and_fuel, k_w=k_w_13, exact=False):
    """NOx, CO and CO2 are read dry."""
    grams = dict.fromkeys([*TABLE_5, "fuel"], 0.0)
    for row in rows(columns):
        for gas, u in TABLE_5.items():
            if exact:
                u = G_MOL[gas] / exhaust_g_mol(row["fuel_kg_s"] / row["air_kg_s"], row["humidity_g_kg"]) / 1000
            wet_ppm = row[f"{gas}_ppm"] * (1 if gas == "thc" else k_w(row))
            grams[gas] += u * wet_ppm * (k_h(row) if gas == "nox" else 1) * flow(row) / hz
        grams["fuel"] += 1000 * row["fuel_kg_s"] / hz
    return grams


def dilution_factor(samples, flows):
    carbon_ppm = sum(
        q * (row["co2_ppm"] + row["thc_ppm"] + row["co_ppm"]) for row, q in zip(samples, flows, strict=True)
    )
    return 13.4 / (carbon_ppm / sum(flows) * 1e-4)


def tunnel_masses(samples, flows, background_ppm, u=TABLE_6):
    """(62) at 1 Hz, from wet concentrations."""
    diluent_share = 1 - 1 / dilution_factor(samples, flows)
    return {
        gas: sum(
            u[gas] * q * (row[f"{gas}_ppm"] - background_ppm[gas] * diluent_share) * (k_h(row) if gas == "nox" else 1)
            for row, q in zip(samples, flows, strict=True)
        )
        for gas in u
    }


def collected_mg(weighed):
    def true_mg(weighing):
        air = weighing["kpa"] * 28.836 / (8.3144 * weighing["k"])
        return weighing["mg"] * (1 - air / 8000) / (1 - air / 2300)

    return true_mg(weighed["gross"]) - true_mg(weighed["tare"])
