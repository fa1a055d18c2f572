"""Serving a simulated cell in real time."""

import time
from collections.abc import Callable
from typing import TextIO

from bench.simulation.cell import SimulatedCell
from instruments.simulator.server import serve_ports

_STEP_S = 0.005
_TRUTH_S = 0.01


def serve(cell: SimulatedCell, finished: Callable[[], bool], truth: TextIO | None = None) -> None:
    """`truth` gets the plant's own state, which no sensor has touched."""
    plant, start_ns, start_unix_s = cell.plant, time.perf_counter_ns(), time.time()

    def catch_up() -> float:
        plant.advance((time.perf_counter_ns() - start_ns) / 1e9)
        return plant.now_s

    if truth:
        print("unix_s,speed_rpm,torque_nm,demand_pct", file=truth, flush=True)
    logged_s = -_TRUTH_S
    while not finished():
        serve_ports(cell.ports.values(), _STEP_S, catch_up)
        if truth and plant.now_s - logged_s >= _TRUTH_S:
            logged_s = plant.now_s
            row = f"{start_unix_s + logged_s:.6f},{plant.speed_rpm:.2f},{plant.flange_nm:.2f},{plant.demand_pct:.3f}"
            print(row, file=truth, flush=True)
