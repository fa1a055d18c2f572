"""The dynocell command, as a user calls it."""

import contextlib
import csv
import functools
import json
import subprocess
import sys
import time

import numpy as np
import typer.main
import typer.testing

from bench.cli.main import app
from tests.bench.rehearsing import edited

COMMAND = [sys.executable, "-m", "dynocell"]
# The runner would build every command's options anew for each call, which takes longer than most calls do.
typer.testing._get_command = functools.cache(typer.main.get_command)


def call(*arguments):
    """In this process, which suits the commands that move nothing."""
    return typer.testing.CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def answer(*arguments, exit_code=0):
    called = call(*arguments, "--json")
    assert called.exit_code == exit_code, called.output
    return json.loads(called.stdout)


def criteria(cycle):
    return {criterion["name"]: criterion for criterion in cycle["criteria"]}


def columns(path):
    with path.open(newline="") as file:
        names, *rows = csv.reader(file)
    whole = [row for row in rows if len(row) == len(names)] or [[""] * len(names)]
    return dict(zip(names, np.array([[float(cell or "nan") for cell in row] for row in whole]).T, strict=True))


@contextlib.contextmanager
def process(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8", "errors": "replace"}
    with subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes | options) as started:
        try:
            yield started
        finally:
            started.kill()


def wait_for(condition, timeout_s=60):
    end_s = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < end_s, "it never happened"
        time.sleep(0.05)
    return found


def plant_now(folder):
    """The last row of the simulator's own log."""
    return {name: values[-1] for name, values in columns(folder / "truth.csv").items()}


@contextlib.contextmanager
def simulator(folder, *options):
    """Yields the options that put a bench on it."""
    with process("sim", "--write", folder, "--truth", folder / "truth.csv", *options):
        wait_for((folder / "cell.toml").exists)
        edited(  # a test machine may be too busy for a bench's deadlines
            folder / "cell.toml",
            ('host = "127.0.0.1"', 'host = "127.0.0.1"\ntimeout_s = 0.8\nstale_s = 1.0'),
            ("time_s = 0.6", "time_s = 1.2"),
            ("cooling_idle_s = 3", "cooling_idle_s = 0"),
        )
        yield ["--cell", folder / "cell.toml", "--engine", folder / "engine.toml"]
