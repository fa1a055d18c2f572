"""The points that may be left out of the regression (7.8.7, Table 4). Never out of work or emissions."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from cycles.arrays import Flags, Floats
from cycles.reference import Reference
from cycles.regulation import Regulation

# The regulation gives no figure for "minimum" and "maximum" operator demand.
MINIMUM_DEMAND_PCT = 0.5
MAXIMUM_DEMAND_PCT = 99.5
_PULLING = 0.2  # of the maximum torque, which no engine gives at minimum demand

Either = Literal["torque", "speed"]


@dataclass(frozen=True, eq=False)
class Omission:
    rule: str  # "idle", "motoring", "minimum_demand" or "maximum_demand"
    quantities: tuple[str, ...]
    points: Flags


def permitted_omissions(
    reference: Reference,
    speed_rpm: Floats,
    torque_nm: Floats,
    demand_pct: Floats | None,
    max_torque_nm: float,
    regulation: Regulation,
    either: Either = "torque",
) -> tuple[Omission, ...]:
    """Each point goes to the first rule that takes it. Without a demand channel, only the first two apply."""
    n, n_ref, m, m_ref = speed_rpm, reference.speed_rpm, torque_nm, reference.torque_nm
    band_nm = regulation["omission.torque_band_pct"] / 100 * max_torque_nm
    band = regulation["omission.speed_band_pct"] / 100
    measured = np.isfinite(n) & np.isfinite(m)
    at_minimum = measured if demand_pct is None else measured & (demand_pct <= MINIMUM_DEMAND_PCT)
    idle = at_minimum & reference.idle & (np.abs(m - m_ref) < band_nm)
    motoring = at_minimum & reference.motoring
    if demand_pct is None:  # torque is then the only evidence. It may lag, and a slowing engine gives some
        has_lasted = reference.motoring & np.roll(reference.motoring, 1) & np.roll(reference.motoring, 2)
        motoring &= ~(has_lasted & (m > _PULLING * max_torque_nm))
    omissions = (
        Omission("idle", ("speed", "power"), idle),
        Omission("motoring", ("torque", "power"), motoring),
    )
    if demand_pct is None:
        return omissions

    fast, slow = n > (1 + band) * n_ref, n < (1 - band) * n_ref
    too_much = (~fast & (m > m_ref)) | ((n > n_ref) & (m <= m_ref)) | (fast & (m > m_ref) & (m <= m_ref + band_nm))
    too_little = ((n < n_ref) & (m >= m_ref)) | (~slow & (m < m_ref)) | (slow & (m < m_ref) & (m >= m_ref - band_nm))
    return (
        *omissions,
        Omission("minimum_demand", (either, "power"), at_minimum & too_much & ~idle & ~motoring),
        Omission("maximum_demand", (either, "power"), measured & (demand_pct >= MAXIMUM_DEMAND_PCT) & too_little),
    )
