import pytest

from cycles.atmosphere import Aspiration, Ignition, atmospheric_factor, dry_pressure_kpa


# At 90 kPa and 312.9 K the two ratios are 1.1 and 1.05.
@pytest.mark.parametrize(
    ("ignition", "aspiration", "expected"),
    [
        (Ignition.COMPRESSION, Aspiration.NATURAL, 1.1 * 1.05**0.7),
        (Ignition.COMPRESSION, Aspiration.SUPERCHARGED, 1.1 * 1.05**0.7),
        (Ignition.COMPRESSION, Aspiration.TURBOCHARGED, 1.1**0.7 * 1.05**1.5),
        (Ignition.POSITIVE, Aspiration.NATURAL, 1.1**1.2 * 1.05**0.6),
        (Ignition.POSITIVE, Aspiration.TURBOCHARGED, 1.1**1.2 * 1.05**0.6),
    ],
)
def test_atmospheric_factor(ignition, aspiration, expected):
    assert atmospheric_factor(312.9, 90, ignition, aspiration) == pytest.approx(expected)
    assert atmospheric_factor(298, 99, ignition, aspiration) == 1


def test_dry_pressure_is_the_mole_share_of_dry_air():
    air_mol, water_mol = 1000 / 28.965, 10 / 18.015
    assert dry_pressure_kpa(100, 10) == pytest.approx(100 * air_mol / (air_mol + water_mol), abs=1e-3)
