"""The benchmark's judge must count only what was stored, and refuse what is wrong."""

from pathlib import Path

import numpy as np
import pytest

from benchmarks.rivals.instrument import Rack
from benchmarks.rivals.trial import Trial, figures_of


@pytest.fixture(scope="module")
def job_done():
    """100 rows, 10 ms apart. The first half is measured, and costs 0.1 s."""
    rack, rows = Rack(), []
    for number in range(100):
        rack.answer(f"SPEED {1000 + number}\n".encode(), 0)
        rows.append([1000 + number, *map(float, rack.answer(b"READ?\n", 0).split(b","))])
    rack.served = [(number / 100, count) for number, (_, count) in enumerate(rack.served)]
    return Trial(Path(), rack, start_s=0, end_s=0.5, cpu_s=0.1), np.array(rows)


def test_a_repeated_reply_counts_once_and_an_unstored_end_is_lost(job_done):
    trial, rows = job_done
    figures = figures_of(trial, np.repeat(rows[:80:2], 2, axis=0), slack=0)
    assert (figures.cpu_ms_row, figures.rate_hz, figures.lost_s) == pytest.approx((4, 50, 0.21))


@pytest.mark.parametrize(("column", "cause"), [(0, "set point"), (1, "values"), (300, "values")])
def test_one_wrong_number_is_refused(job_done, column, cause):
    trial, rows = job_done
    spoiled = rows.copy()
    spoiled[7, column] += 1
    with pytest.raises(ValueError, match=f"row 7 has .*{cause}"):
        figures_of(trial, spoiled, slack=0)
