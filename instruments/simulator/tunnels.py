"""Dilution tunnels, which feed the particulate filter and the particle counter."""

import math
import random
from abc import ABC, abstractmethod

from instruments.simulator.exhaust import AIR_MOL_KG, BAROMETER_KPA, Exhaust, Gas
from instruments.simulator.response import STEP_S, Response

FILTER_KG_S = 0.0015
_LOWEST_DILUTION = 6.0
_DILUENT_K = 298.15
_R = 8.314462  # J/(mol·K)
_NORMAL_CM3_MOL = 22414.0  # at 273.15 K and 101.325 kPa
_GAMMA = 1.4
_CHOKED = math.sqrt(_GAMMA * (2 / (_GAMMA + 1)) ** ((_GAMMA + 1) / (_GAMMA - 1)))
_WALLS_SHARE = 1 - math.exp(-STEP_S / 6.0)
_HEAT_KEPT = 0.75  # of the exhaust's; the rest leaves through the walls


class Tunnel(ABC):
    kg_s: float  # of diluted exhaust
    mol_s: float
    filter_kg_s = FILTER_KG_S  # what a filter takes of that, while there is one in the flow
    share = 0.0  # of the engine's exhaust that enters

    def __init__(self, exhaust: Exhaust) -> None:
        self._exhaust = exhaust

    @abstractmethod
    def step(self, tailpipe_c: float) -> None: ...

    @property
    def particles_per_cm3(self) -> float:
        """At normal conditions. The diluent brings none."""
        return self.share * self._exhaust.particles_s / (self.mol_s * _NORMAL_CM3_MOL)

    @property
    def filter_g_s(self) -> float:
        return self.share * self._exhaust.pm_g_s * self.filter_kg_s / self.kg_s


class PartialFlow(Tunnel):
    """Total sampling at a constant flow. Its own controller keeps the sample in proportion to the exhaust."""

    def __init__(self, exhaust: Exhaust, seed: int) -> None:
        super().__init__(exhaust)
        self.kg_s, self.mol_s = FILTER_KG_S, FILTER_KG_S * AIR_MOL_KG
        self.sample_kg_s = 0.0
        self.stuck = False
        self._ratio = FILTER_KG_S / _LOWEST_DILUTION / exhaust.most_kg_s
        self._control = Response(0.1, 0.2)
        self._gauss = random.Random(f"{seed} sample flow").gauss

    def step(self, tailpipe_c: float) -> None:
        exhaust = self._exhaust
        if not self.stuck:
            self._control.step(self._ratio * exhaust.kg_s)
        self.sample_kg_s = self._control.value * self._gauss(1.0, 0.01)
        self.share = self.sample_kg_s / exhaust.kg_s if exhaust.kg_s else 0.0
        self.mol_s = (self.kg_s - self.sample_kg_s) * AIR_MOL_KG + self.share * exhaust.mol_s


class FullFlow(Tunnel):
    """A critical-flow venturi without a heat exchanger, so its flow falls as the exhaust warms it."""

    share = 1.0

    def __init__(self, exhaust: Exhaust) -> None:
        super().__init__(exhaust)
        self.diluent = exhaust.air
        self.inlet_k, self.inlet_kpa = _DILUENT_K, BAROMETER_KPA - 2.0
        self.kg_s = self._cold_kg_s = _LOWEST_DILUTION * exhaust.most_kg_s
        self.mol_s = self.kg_s * AIR_MOL_KG
        self._throat_m2 = self.kg_s / self._choked_kg_s_m2(1 / AIR_MOL_KG)
        # As a calibration on the cell's air finds it, against a meter of mass flow
        self.k_v = self.kg_s / 1.293 * math.sqrt(self.inlet_k) / self.inlet_kpa

    def step(self, tailpipe_c: float) -> None:
        exhaust = self._exhaust
        mixed_k = _DILUENT_K + _HEAT_KEPT * (tailpipe_c + 273.15 - _DILUENT_K) * exhaust.kg_s / self.kg_s
        self.inlet_k += (mixed_k - self.inlet_k) * _WALLS_SHARE
        self.inlet_kpa = BAROMETER_KPA - 2.0 * (1 - exhaust.kg_s / self._cold_kg_s) ** 2  # the diluent's filters
        self.kg_s = self._throat_m2 * self._choked_kg_s_m2(self.kg_s / self.mol_s)
        self.mol_s = max(self.kg_s - exhaust.kg_s, 0.0) * AIR_MOL_KG + exhaust.mol_s
        self.filter_kg_s = FILTER_KG_S * self.kg_s / self._cold_kg_s  # kept in proportion

    @property
    def gas(self) -> Gas:
        raw = self._exhaust.mol_s / self.mol_s
        return Gas._make([air + (own - air) * raw for own, air in zip(self._exhaust.gas, self.diluent, strict=True)])

    def _choked_kg_s_m2(self, kg_mol: float) -> float:
        return _CHOKED * 1000 * self.inlet_kpa * math.sqrt(kg_mol / (_R * self.inlet_k))
