"""The commands that move an engine, real or simulated."""

from pathlib import Path
from typing import Annotated

import typer

from bench.cli.engine_options import EngineOptions, RegulationOption
from bench.cli.outcomes import Answer, tell
from bench.errors import Refusal

Seed = Annotated[int, typer.Option(metavar="N", help="Seeds the sensors' noise.")]


def demo(
    engine_options: EngineOptions,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The new run folder. Default: one under runs.")
    ] = None,
    seed: Seed = 0,
    regulation: RegulationOption = None,
) -> Answer:
    """Map an engine and run WHTC and WHSC on the simulated cell.

    It goes as fast as the computer can. Engine options set the simulated engine; the bench builds its
    references from the sweep that it measures.
    """
    import tempfile
    import time
    from dataclasses import replace

    from bench.cli.conducting import conduct
    from bench.config.cell import load_cell
    from bench.config.regulation import load_regulation
    from bench.procedures.catalogue import map_then_cycles
    from bench.simulation.cell import SimulatedCell, own_engine
    from bench.simulation.rehearsal import Rehearsal
    from cycles.reference import Cycle, reference_cycle

    engine, figures = engine_options.load(own_engine()), load_regulation(regulation)
    with engine.blamed():  # the sweep brings its own motoring curve
        reference_cycle(Cycle.WHSC, engine.mapped, figures)
    with SimulatedCell(engine, seed) as simulated, tempfile.TemporaryDirectory() as scratch:
        cell = load_cell(simulated.write_cell_file(Path(scratch), tick_hz=10))
        unmapped = replace(simulated.data_plate(), sources=engine.sources)
        out = out or Path("runs", time.strftime("demo-%Y%m%d-%H%M%S"))
        return conduct(map_then_cycles(unmapped, list(Cycle)), cell, unmapped, figures, out, Rehearsal(simulated))


def sim(
    engine_options: EngineOptions,
    write: Annotated[Path, typer.Option(metavar="DIR", help="Where to write engine.toml and cell.toml.")],
    truth: Annotated[Path | None, typer.Option(metavar="FILE", help="Log the plant's own state as CSV.")] = None,
    rate: Annotated[float, typer.Option(metavar="HZ", help="The tick in the cell file, 10 to 200.")] = 50,
    extra_channels: Annotated[int, typer.Option(metavar="N", min=0, max=500, help="More channels to record.")] = 0,
    seed: Seed = 0,
) -> Answer:
    """Serve the simulated cell in real time, until Ctrl+C."""
    import contextlib
    import threading

    from bench.cli.signals import on_stop_signals
    from bench.simulation.cell import SimulatedCell, own_engine
    from bench.simulation.real_time import serve

    if not 10 <= rate <= 200:
        raise Refusal(f"--rate {rate:g} is outside what a bench can tick at. Give 10 to 200")
    engine, stopped = engine_options.load(own_engine()), threading.Event()
    on_stop_signals(lambda _: stopped.set())
    with SimulatedCell(engine, seed, extra_channels=extra_channels) as simulated, contextlib.ExitStack() as stack:
        try:
            if truth:
                truth.parent.mkdir(parents=True, exist_ok=True)
            log = stack.enter_context(truth.open("w", encoding="utf-8")) if truth else None
        except OSError as error:
            raise Refusal(f"{truth}: it cannot be written ({error.strerror}). Name another with --truth") from error
        engine_file, cell_file = simulated.write_files(write, rate)
        tell(f"The SIMULATED cell is listening; Ctrl+C stops it. In another terminal, try:\n"
             f"  dynocell run whtc --cell {cell_file} --engine {engine_file} --out runs/first")  # fmt: skip
        serve(simulated, stopped.is_set, log)
        return Answer({"simulated": True, "duration_s": simulated.plant.now_s})


def run(
    test: Annotated[str, typer.Argument(metavar="TEST", help="map, whtc, whsc, or a schedule's CSV file.")],
    cell: Annotated[Path, typer.Option(metavar="FILE", help="The cell file.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The new run folder.")],
    engine_options: EngineOptions,
    warm_up: Annotated[bool, typer.Option("--warm-up", help="Warm the engine up before a schedule.")] = False,
    operator: Annotated[
        str | None, typer.Option(metavar="NAME", help="For the report. Default: the login name.")
    ] = None,
    regulation: RegulationOption = None,
) -> Answer:
    """Run a test on a cell, from engine start to engine stop.

    Ctrl+C stops the engine in order.
    """
    from bench.cli.conducting import conduct
    from bench.config.cell import load_cell
    from bench.config.regulation import load_regulation
    from bench.control.clock import RealTime
    from bench.procedures.catalogue import make_test

    the_cell, engine, figures = load_cell(cell), engine_options.load(), load_regulation(regulation)
    return conduct(make_test(test, engine, figures, warm=warm_up), the_cell, engine, figures, out, RealTime(), operator)
