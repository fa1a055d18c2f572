"""A simulated cell behind its servers, and the files that describe it to a bench."""

import math
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import jinja2
import numpy as np

from bench.config.engine import Engine, EngineSettings, write_engine
from bench.errors import Refusal
from bench.records.files import replacing
from bench.records.text import read_text
from cycles.engine_map import TorqueCurve
from instruments.simulator.engine import OWN_FULL_LOAD, OWN_IDLE_RPM, EngineBuild, Points, Traits
from instruments.simulator.plant import SPEED_RPM_PER_COUNT, Plant
from instruments.simulator.server import Port


def own_engine() -> Engine:
    """A plausible truck diesel of our own."""
    full_load = TorqueCurve(*np.array(OWN_FULL_LOAD, dtype=float).T)
    return Engine(EngineSettings(name="Simulated truck diesel", idle_rpm=OWN_IDLE_RPM), full_load)


def _points(curve: TorqueCurve) -> Points:
    return list(zip(curve.speed_rpm.tolist(), curve.torque_nm.tolist(), strict=True))


class SimulatedCell:
    """A context manager, since it listens on loopback from the moment it is made."""

    def __init__(self, engine: Engine, seed: int = 0, traits: Traits | None = None, extra_channels: int = 0) -> None:
        self._engine, self._extra_channels = engine, extra_channels
        build = EngineBuild(
            engine.idle_rpm, _points(engine.mapped.full_load), _points(engine.motoring) if engine.motoring else None
        )
        plant = self.plant = Plant(build, seed, traits, extra_channels)
        devices = {"drive": plant.drive, "io": plant.coupler, "scanner": plant.scanner, "extras": plant.extras}
        self.ports = {name: Port(device) for name, device in devices.items() if name != "extras" or extra_channels}

    def __enter__(self) -> "SimulatedCell":
        return self

    def __exit__(self, *_: object) -> None:
        for port in self.ports.values():
            port.close()

    def data_plate(self) -> Engine:
        """The engine as a bench knows it before the first map."""
        build = self.plant.build
        plate = {
            "rated_power_kw": float(round(build.rated_kw)),
            "peak_torque_nm": float(round(build.peak_torque_nm)),
            "max_speed_rpm": 10.0 * math.ceil(build.high_idle_rpm / 10),
        }
        return Engine(self._engine.settings.model_copy(update=plate))

    def mapped_engine(self) -> Engine:
        """The engine as a bench knows it once it is mapped."""
        motoring = self._engine.motoring or TorqueCurve(*np.round(self.plant.build.motoring, 2).T)
        return replace(self.data_plate(), full_load=self._engine.full_load, motoring=motoring)

    def write_files(self, folder: Path, tick_hz: float) -> tuple[Path, Path]:
        """The engine file with its map, and then the cell file. Only a simulator's own files are replaced."""
        cell_file = folder / "cell.toml"
        ours = cell_file.is_file() and read_text(cell_file).startswith("# A SIMULATED cell.")
        for name in ("cell.toml", "engine.toml", "full_load.csv", "motoring.csv"):
            if not ours and (folder / name).exists():
                raise Refusal(f"{folder / name}: this file would be overwritten. Name another folder with --write")
        return write_engine(folder, self.mapped_engine()), self.write_cell_file(folder, tick_hz)

    def write_cell_file(self, folder: Path, tick_hz: float) -> Path:
        template = (files("bench.simulation") / "cell.toml.jinja").read_text(encoding="utf-8")
        text = jinja2.Template(template, trim_blocks=True, keep_trailing_newline=True).render(
            plant=self.plant,
            ports={name: port.number for name, port in self.ports.items()},
            tick_hz=tick_hz,
            max_power_kw=10 * math.ceil(0.14 * self.plant.build.rated_kw),
            speed_rpm_per_count=SPEED_RPM_PER_COUNT,
            extra_channels=self._extra_channels,
        )
        with replacing(folder / "cell.toml") as draft:
            draft.write_text(text, encoding="utf-8")
        return folder / "cell.toml"
