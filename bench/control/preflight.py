"""Everything that would stop a test, found before anything moves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from bench.config.cell import Cell
from bench.control.channels import Channels
from bench.control.stopping import REST_RPM
from bench.control.wiring import CONTROL_INPUTS
from instruments.driver import LinkError
from instruments.link import Link


@dataclass(frozen=True)
class Needs:
    """What a test asks of the cell."""

    test: str
    speed_rpm: float
    lowest_nm: float
    highest_nm: float
    power_kw: float
    channels: tuple[str, ...] = ()


def unmet(cell: Cell, links: Sequence[Link], needs: Needs) -> Iterator[str]:
    """From the files alone."""
    rating, place = cell.settings.dynamometer, cell.file.place
    torque_nm = max(needs.highest_nm, -needs.lowest_nm)
    for key, needed, unit in (
        ("max_speed_rpm", needs.speed_rpm, "rpm"),
        ("max_torque_nm", torque_nm, "N·m"),
        ("max_power_kw", needs.power_kw, "kW"),
    ):
        if needed > getattr(rating, key):
            yield (
                f"{place('dynamometer', key)}: {needs.test} reaches {needed:.0f} {unit}, beyond the dynamometer's "
                f"rating of {getattr(rating, key):g} {unit}. Check the engine's figures, or use a larger dynamometer"
            )
    ranges = {
        "speed_rpm": (0.0, needs.speed_rpm),
        "torque_nm": (needs.lowest_nm, needs.highest_nm),
        "demand_pct": (0.0, 100.0),
        "dyno_speed_ref_rpm": (0.0, rating.max_speed_rpm),
        "dyno_torque_ref_nm": (-rating.max_torque_nm, rating.max_torque_nm),
    }
    for link in links:
        for channel, span in link.driver.spans.items():
            low, high = ranges.get(channel, (span.low, span.high))
            if low < span.low or high > span.high:
                yield (
                    f"{place('devices', link.name)}: {channel} must carry {low:.0f} to {high:.0f}, and its register's "
                    f"range is {span.low:.6g} to {span.high:.6g}. Correct its scaling or its plausible range"
                )
    channels = {name for link in links for name in link.driver.channels}
    for name in needs.channels:
        if name not in channels:
            yield f"{place('devices')}: {needs.test} needs the channel {name}. Add it to a device's inputs"


def connect(cell: Cell, links: Sequence[Link]) -> Iterator[str]:
    """Open, inspect and read each device once. It moves nothing."""
    for link in links:
        place = f"{cell.file.place('devices', link.name)} ({link.driver.wire.address})"
        try:
            link.open()
            yield from (f"{place}: {problem}" for problem in link.driver.inspect())
            link.poll(0.0)
        except LinkError as error:
            link.failure = str(error)
        if link.failure:
            yield f"{place}: {link.failure}. Check its power, its cable, and its address and registers in this file"


def not_ready(cell: Cell, channels: Channels, needs: Sequence[Needs]) -> Iterator[str]:
    """From what the devices read now."""
    for name in dict.fromkeys((*CONTROL_INPUTS, *(name for each in needs for name in each.channels))):
        link = channels.link_of.get(name)
        if link and not link.failure and not channels.is_current(name):
            yield (
                f"{cell.file.place('devices', link.name, 'inputs', name)}: it gives no valid value. "
                "Check the sensor, the scaling and the plausible range"
            )
    speed_rpm = max(
        (abs(channels[name]) for name in ("dyno_speed_rpm", "speed_rpm") if channels.is_current(name)), default=0
    )
    if speed_rpm >= REST_RPM:
        yield f"{cell.file.path}: the shaft turns at {speed_rpm:.0f} rpm. Wait until it is at rest"
