"""Five diesels of our own, from 100 to 500 kW. Their curves are plausible for their kinds, not measured."""

import numpy as np

from bench.config.engine import Engine, EngineSettings
from cycles.engine_map import TorqueCurve
from instruments.simulator.engine import OWN_FULL_LOAD, OWN_IDLE_RPM
from instruments.simulator.stepping import Points


def _diesel(idle_rpm: float, full_load: Points) -> Engine:
    return Engine(EngineSettings(idle_rpm=idle_rpm), TorqueCurve(*np.array(full_load, dtype=float).T))


ENGINES = {
    # Fast, and weak until its turbocharger wakes
    "van": _diesel(800, (
        (800, 140), (1100, 200), (1400, 300), (1600, 340), (2500, 340), (3000, 310), (3500, 273), (3800, 220),
        (4200, 0),
    )),
    # A long plateau, and a steep governor
    "delivery": _diesel(700, (
        (700, 520), (1000, 800), (1200, 950), (1700, 950), (2000, 850), (2300, 747), (2450, 660), (2600, 0),
    )),
    # One round hump, strong at idle speed
    "bus": _diesel(650, (
        (650, 1050), (850, 1290), (1050, 1440), (1250, 1500), (1500, 1460), (1750, 1370), (2000, 1241), (2150, 1000),
        (2400, 0),
    )),
    "truck": _diesel(OWN_IDLE_RPM, OWN_FULL_LOAD),
    # Slow, with an early peak and then constant power
    "haulage": _diesel(550, (
        (550, 1500), (750, 2400), (950, 3300), (1350, 3300), (1450, 3290), (1600, 2980), (1750, 2725), (1900, 2200),
        (2050, 0),
    )),
}  # fmt: skip
