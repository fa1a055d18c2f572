"""Seeing a test through in the terminal, and ending with its result and report."""

from dataclasses import replace
from pathlib import Path

from bench.cli.outcomes import Answer, Exit, tell
from bench.cli.progress import watching
from bench.cli.reporting import judge, reported
from bench.cli.signals import on_stop_signals
from bench.config.cell import Cell
from bench.config.engine import Engine
from bench.control.clock import Clock
from bench.errors import Refusal
from bench.procedures.catalogue import Test
from bench.records.run_folder import RunFolder
from bench.runner import Runner
from cycles.regulation import Regulation


def conduct(
    test: Test, cell: Cell, engine: Engine, regulation: Regulation, out: Path, clock: Clock, operator: str | None = None
) -> Answer:
    folder, runner = RunFolder(out), Runner(cell, engine, clock)
    on_stop_signals(lambda name: runner.bench.request_stop(f"Stopped by {name}"))
    with watching(runner.bench):
        runner.run(test, regulation, folder, operator)
    answer = Answer({"folder": str(out)})
    try:
        run, answer = judge(folder)
        return reported(run, answer, folder)
    except Refusal as refusal:  # the engine has run, so this is no longer a refusal
        tell(f"{refusal}.\nThe samples are kept. Afterwards, run: dynocell report {out}")
        return replace(answer, data={**answer.data, "error": str(refusal)}, exit=Exit.UNFINISHED)
