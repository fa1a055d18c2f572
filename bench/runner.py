"""A bench with one job: pre-flight, take control, run, make safe, let go."""

import contextlib
import getpass
from collections.abc import Iterator, Sequence
from typing import Any

from bench.config.cell import Cell
from bench.config.engine import Engine
from bench.control import preflight
from bench.control.bench import Bench
from bench.control.clock import Clock
from bench.control.job import Job
from bench.control.wiring import make_links
from bench.errors import Refusal
from bench.procedures.catalogue import Test
from bench.records.database import Writer
from bench.records.recorder import Recorder
from bench.records.run_folder import RunFolder
from cycles.regulation import Regulation
from instruments.driver import LinkError
from instruments.link import Link


class Runner:
    def __init__(self, cell: Cell, engine: Engine, clock: Clock) -> None:
        self._cell, self._clock = cell, clock
        self._links = make_links(cell)
        self.bench = Bench(cell.settings, self._links, engine)

    def run(self, test: Test, regulation: Regulation, folder: RunFolder, operator: str | None = None) -> None:
        """Raises Refusal only before anything has moved. How the run went is in its folder."""
        bench, clock = self.bench, self._clock
        folder.refuse_if_taken()
        with clock, _closing(self._links):
            self._preflight(test)
            about = _about(test, self._cell, self._links, operator)
            folder.create(about, bench.rig.engine, regulation, {"cell": self._cell.file.path, **test.files})
            table = bench.channel_table
            writer = Writer(folder.database, (channel for source in table for channel in source), durable=clock.real)
            recorder = Recorder(writer, [len(source) for source in table], clock.writer, clock.block_s)
            try:
                bench.start(Job(bench.rig, folder, recorder, regulation, clock.worker), test.procedure)
                with _in_control(self._cell, bench):
                    clock.run(bench, finished=lambda: bench.job is None)
            finally:
                recorder.close().result()

    def _preflight(self, test: Test) -> None:
        cell, links, channels = self._cell, self._links, self.bench.rig.channels
        problems = [problem for needs in test.needs for problem in preflight.unmet(cell, links, needs)]
        self._clock.attach(links)
        problems += preflight.connect(cell, links)
        channels.refresh(0.0)
        problems += preflight.not_ready(cell, channels, test.needs)
        if not (self._clock.real or problems or all(map(_is_simulated, links))):
            problems.append(f"{cell.file.path}: a real cell cannot run on a rehearsal's clock. Use 'dynocell run'")
        if problems:
            raise Refusal(*dict.fromkeys(problems))


@contextlib.contextmanager
def _closing(links: Sequence[Link]) -> Iterator[None]:
    try:
        yield
    finally:
        for link in links:
            link.close()


@contextlib.contextmanager
def _in_control(cell: Cell, bench: Bench) -> Iterator[None]:
    """However the block is left, demand comes off before load."""
    for link in bench.links:
        try:
            link.driver.take_control()
        except LinkError as error:
            raise Refusal(f"{cell.file.place('devices', link.name)}: {error}. Check its watchdog's settings") from error
    try:
        yield
    except BaseException:
        # The tick itself broke. The drive keeps its load until its watchdog lets go.
        for link in bench.links:
            if "dyno_mode" not in link.driver.outputs and link.driver.outputs:
                with contextlib.suppress(LinkError):
                    link.open()
                    link.driver.exchange({})
        raise
    if not bench.unconfirmed:  # otherwise the watchdogs get their turn
        for link in bench.links:
            with contextlib.suppress(LinkError):
                link.driver.release_control()


def _is_simulated(link: Link) -> bool:
    return "SIMULATED" in (link.identity or "")


def _about(test: Test, cell: Cell, links: Sequence[Link], operator: str | None) -> dict[str, Any]:
    if operator is None:
        with contextlib.suppress(OSError, KeyError, ImportError):
            operator = getpass.getuser()
    return {
        "test": test.name,
        "simulated": cell.settings.simulated or any(map(_is_simulated, links)),
        "operator": operator,
        "cell": cell.settings.name,
        "laboratory": cell.settings.laboratory.model_dump(),
        "tick_hz": cell.settings.tick_hz,
        "devices": {
            link.name: {
                "identity": link.identity,
                "address": link.driver.wire.address,
                **cell.settings.devices[link.name].model_dump(mode="json", include={"serial", "calibrated"}),
            }
            for link in links
        },
    }
