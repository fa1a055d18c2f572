"""The channels of a trip, and the values that none of them can have."""

from bench.records.emission_channels import QUANTITIES
from bench.records.quantities import SPEED, TORQUE
from bench.records.road_channels import ON_ROAD

# Far outside what any vehicle gives, and near enough to catch a wrong unit or a logger's marker.
BOUNDS = {
    "speed_rpm": (-200, 1e4),
    "torque_nm": (-1e4, 2e4),
    "exhaust_kg_s": (-0.5, 5),
    "air_kg_s": (-0.5, 5),
    "fuel_kg_s": (-0.01, 0.2),
    "gas_kg_s": (-0.01, 0.2),
    "co_ppm": (-1e3, 2e5),
    "thc_ppm": (-1e3, 1e5),
    "ch4_ppm": (-1e3, 1e5),
    "nox_ppm": (-1e3, 2e4),
    "co2_ppm": (-1e4, 2.5e5),
    "pn_per_cm3": (-1e8, 1e10),
    "coolant_k": (200, 450),
    "ambient_k": (200, 350),
    "ambient_kpa": (40, 115),
    "humidity_g_kg": (0, 60),
    "humidity_pct": (0, 105),
    "vehicle_km_h": (-30, 250),
    "gps_km_h": (-30, 250),
    "latitude_deg": (-90, 90),
    "altitude_m": (-500, 6000),
    "zero_check": (0, 1),
}
CHANNELS = {name: (QUANTITIES | ON_ROAD | {"speed_rpm": SPEED, "torque_nm": TORQUE})[name] for name in BOUNDS}
