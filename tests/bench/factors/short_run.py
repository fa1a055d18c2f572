"""A sampled WHTC on a short schedule, rehearsed once in a process for all the tests that only read it."""

import contextlib
import functools

import pytest

from benchmarks.campaign import SHORT_CYCLE
from tests.bench.rehearsing import rehearse

_SHORT = {"whtc.soak_min_s": 8, "whtc.soak_max_s": 12, "warm_up.steady_s": 5}


@contextlib.contextmanager
def short_whtc(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cycles.reference.whtc_schedule", lambda: SHORT_CYCLE)
        yield _rehearsed(tmp_path_factory)


@functools.cache
def _rehearsed(tmp_path_factory):
    return rehearse(tmp_path_factory.mktemp("whtc"), "whtc", sampling="raw", figures=_SHORT)
