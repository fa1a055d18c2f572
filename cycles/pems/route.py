"""A trip's urban, rural and motorway parts (4.5), and its shares of accelerating, cruising and standing."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cycles.arrays import Flags, Floats
from cycles.checks.findings import tidy
from cycles.criterion import Criterion, between
from cycles.pems.checks import Strict, first_of
from cycles.pems.letters import Letter
from cycles.regulation import Regulation

Category = Literal["M1", "M2", "M3", "N1", "N2", "N3"]
Law = Literal["r49", "eu"]
PARTS = ("urban", "rural", "motorway")
# The text gives these as guidance (checked in the EU's), and does not define the modes.
GUIDANCE_PCT = {"accelerating": 26.9, "decelerating": 22.6, "cruising": 38.1, "stopped": 12.4}
STOPPED_KM_H, CRUISING_M_S2 = 1.0, 0.1


@dataclass(frozen=True)
class Vehicle:
    category: Category
    is_city_bus: bool = False  # of class I, II or A
    letter: Letter = Letter.E
    law: Law = "r49"

    @property
    def speeds(self) -> str:
        return f"pems.speed.{'light' if self.category in ('M1', 'N1') else 'heavy'}"

    @property
    def shares(self) -> str:
        return f"pems.share.{self._row_of_shares}"

    @property
    def _row_of_shares(self) -> str:
        if self.is_city_bus:
            return "city_bus"
        if self.category in ("M1", "N1"):
            return "light_before_d" if self.letter.is_first_edition else "light"
        if self.category != "N3":
            return "medium"
        if self.law == "eu" and not self.letter.is_first_edition:
            return "n3_eu"
        return "n3" if self.letter.is_07_series else "n3_before_e"


@dataclass(frozen=True, eq=False)
class Route:
    speed_km_h: Floats  # from the engine's start to its stop; NaN where it is missing
    parts: Mapping[str, Flags]
    set_by: Literal["map", "first acceleration", "speed bands"]
    shares_from: int = 0  # the first sample that counts in the shares

    @classmethod
    def by_map(cls, speed_km_h: Floats, rural_from: int, motorway_from: int) -> "Route":
        index = np.arange(len(speed_km_h))
        parts = (index < rural_from, (index >= rural_from) & (index < motorway_from), index >= motorway_from)
        return cls(speed_km_h, dict(zip(PARTS, parts, strict=True)), "map")

    @classmethod
    def by_first_acceleration(cls, speed_km_h: Floats, vehicle: Vehicle, regulation: Regulation) -> "Route":
        rural, motorway = (first_of(speed_km_h > regulation[f"{vehicle.speeds}.{p}.from_km_h"]) for p in PARTS[1:])
        return replace(cls.by_map(speed_km_h, rural, max(rural, motorway)), set_by="first acceleration")

    @classmethod
    def by_speed_bands(cls, speed_km_h: Floats, regulation: Regulation) -> "Route":
        """As before letter D. A sample without a speed is in no part."""
        rural, motorway = (regulation[f"pems.a_to_c.{part}.from_km_h"] for part in PARTS[1:])
        parts = (speed_km_h <= rural, (speed_km_h > rural) & (speed_km_h <= motorway), speed_km_h > motorway)
        return cls(speed_km_h, dict(zip(PARTS, parts, strict=True)), "speed bands")

    def share_pct(self, part: str) -> float | None:
        counts = {name: int(flags[self.shares_from :].sum()) for name, flags in self.parts.items()}
        return tidy(100 * counts[part] / sum(counts.values())) if any(counts.values()) else None

    def speeds_in(self, part: str) -> Floats:
        speeds = self.speed_km_h[self.parts[part]]
        return speeds[np.isfinite(speeds)]

    def mean_km_h(self, part: str) -> float | None:
        return tidy(speeds.mean()) if len(speeds := self.speeds_in(part)) else None


def route_criteria(route: Route | None, vehicle: Vehicle, regulation: Regulation) -> Iterator[Criterion]:
    """A part that was not driven has no speed to judge, and its share tells whether it was needed."""
    either_way = regulation["pems.share.either_way_pct"]
    for part in PARTS:
        name = f"{vehicle.shares}.{part}_pct"
        share = between(
            f"{part}.share",
            route.share_pct(part) if route else None,
            regulation,
            name,
            "pems.share.either_way_pct",
            "%",
        )
        wanted = regulation[name]
        yield replace(share, lower=max(wanted - either_way, 0.0), upper=wanted + either_way, ideal=wanted)
    if vehicle.letter.is_first_edition:
        return
    for part in PARTS:
        if not regulation[f"{vehicle.shares}.{part}_pct"] or (route and not route.parts[part].any()):
            continue
        row, is_last = f"{vehicle.speeds}.{part}", part == PARTS[-1]
        bounds = (f"{row}.min_km_h", None if is_last else f"{row}.max_km_h")
        mean = between(f"{part}.mean_speed", route.mean_km_h(part) if route else None, regulation, *bounds, "km/h")
        yield Strict.of(mean) if is_last else mean
        if route and route.set_by == "map" and not is_last:
            speeds = route.speeds_in(part)
            over_pct = tidy(100 * np.mean(speeds > regulation[f"{row}.top_km_h"])) if len(speeds) else None
            yield between(f"{part}.time_too_fast", over_pct, regulation, None, "pems.speed.over_top_pct", "%", 0.0)


def mode_shares_pct(speed_km_h: Floats, period_s: float) -> dict[str, float]:
    """Acceleration is taken over a second either side, so that the shares do not depend on the rate."""
    reach = max(1, round(1 / period_s))
    around = np.pad(speed_km_h, reach, "edge")
    m_s2 = (around[2 * reach :] - around[: -2 * reach]) / (3.6 * 2 * reach * period_s)
    known = np.isfinite(m_s2 + speed_km_h)
    moving = known & (speed_km_h >= STOPPED_KM_H)
    modes = (m_s2 > CRUISING_M_S2, m_s2 < -CRUISING_M_S2, np.abs(m_s2) <= CRUISING_M_S2)
    counts = [int((moving & mode).sum()) for mode in modes] + [int((known & ~moving).sum())]
    return {name: 100 * n / sum(counts) for name, n in zip(GUIDANCE_PCT, counts, strict=True)} if known.any() else {}
