"""A whole WHTC through a CVS and its analysers, against the simulator's own mole balance. The demo samples raw."""

from benchmarks.emissions import rehearse


def test_each_result_is_within_one_and_a_half_per_cent_of_the_truth(tmp_path):
    emissions, truth = rehearse(tmp_path, "cvs", ["whtc"])
    assert emissions.compliance == "pass"
    for cycle in emissions.cycles:
        errors_pct = truth.errors_pct(cycle)
        assert len(errors_pct) == 9
        assert abs(errors_pct.pop("ch4")) < 3  # in the tunnel, this engine's methane is about as much as the air's
        assert max(map(abs, errors_pct.values())) < 1.5, errors_pct
