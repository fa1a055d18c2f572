"""The laboratory atmospheric factor f_a (6.1)."""

from enum import StrEnum

_WATER_G_PER_KG_AIR = 621.98  # at equal amounts of substance


class Aspiration(StrEnum):
    TURBOCHARGED = "turbocharged"
    NATURAL = "natural"
    SUPERCHARGED = "supercharged"


class Ignition(StrEnum):
    COMPRESSION = "compression"
    POSITIVE = "positive"


def dry_pressure_kpa(barometer_kpa: float, humidity_g_kg: float) -> float:
    return barometer_kpa * _WATER_G_PER_KG_AIR / (_WATER_G_PER_KG_AIR + humidity_g_kg)


def atmospheric_factor(intake_k: float, dry_kpa: float, ignition: Ignition, aspiration: Aspiration) -> float:
    """The formulae are checked against R49. Which engine takes which, and that p_s is dry, is recalled."""
    if ignition is Ignition.POSITIVE:
        pressure_power, temperature_power = 1.2, 0.6
    elif aspiration is Aspiration.TURBOCHARGED:
        pressure_power, temperature_power = 0.7, 1.5
    else:
        pressure_power, temperature_power = 1.0, 0.7
    return float((99 / dry_kpa) ** pressure_power * (intake_k / 298) ** temperature_power)
