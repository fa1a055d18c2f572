"""The channels that a trip on the road has beyond those of a bed."""

from bench.records.emission_channels import TEMPERATURES
from bench.records.quantities import Quantity

_KM_H = {"kmh": 1, "kph": 1, "mph": 1.609344}


def _quantity(name: str, unit: str, factors: dict[str, float], names: str) -> Quantity:
    return Quantity(name, name, unit, factors, frozenset(names.split()), needs_unit=bool(unit))


ON_ROAD = {
    quantity.standard: quantity
    for quantity in (
        TEMPERATURES["coolant_k"],
        _quantity(
            "vehicle_km_h",
            "km/h",
            _KM_H,
            "vehicle vehiclespeed ecuspeed ecuvehiclespeed vehiclespeedecu geschwindigkeit fahrzeuggeschwindigkeit "
            "скорость скоростьтс",
        ),
        _quantity("gps_km_h", "km/h", _KM_H, "gps gpsspeed gpsvehiclespeed vehiclespeedgps groundspeed скоростьgps"),
        _quantity("latitude_deg", "deg", {"deg": 1, "°": 1}, "latitude gpslatitude breitengrad широта"),
        _quantity("altitude_m", "m", {"m": 1, "ft": 0.3048}, "altitude gpsaltitude höhe высота"),
        _quantity("zero_check", "", {}, "zerocheck"),
    )
}
