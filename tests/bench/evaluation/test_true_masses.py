"""A whole WHTC through a CVS and its analysers, against the simulator's own mole balance. The demo samples raw."""

import pytest

from benchmarks.emissions import rehearse


def test_each_result_is_within_one_and_a_half_per_cent_of_the_truth(tmp_path):
    emissions, truth = rehearse(tmp_path, "cvs", ["whtc"])
    assert emissions.compliance == "pass"
    for cycle in emissions.cycles:
        errors_pct = truth.errors_pct(cycle)
        assert len(errors_pct) == 9
        # Equation 58 also takes the diluent's methane off the engine's excess air, which here holds none.
        true = truth.totals[cycle.phase]
        excess_air_kg = cycle.measurement.signals["air_kg_s"].values.mean() * 1800 - 14.5 * true["fuel"] / 1000
        expected_pct = -100 * 0.15e-6 * 16.04 / 28.96 * excess_air_kg * 1000 / true["ch4"]
        assert errors_pct.pop("ch4") == pytest.approx(expected_pct, abs=4)
        assert max(map(abs, errors_pct.values())) < 1.5, errors_pct
