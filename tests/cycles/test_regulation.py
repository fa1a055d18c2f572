from cycles.regulation import r49


def test_every_figure_says_how_it_is_known():
    for figure in r49().figures.values():
        assert figure.known in ("R49", "R101", "GTR 2", "checked", "sister rule", "recalled", "own")
        assert figure.paragraph and figure.source


def test_an_override_is_listed_and_leaves_the_table_alone():
    changed = r49().overridden({"work.ratio_min": 0.9})
    assert (changed["work.ratio_min"], changed["work.ratio_max"]) == (0.9, 1.05)
    assert {name: figure.source for name, figure in changed.overrides.items()} == {"work.ratio_min": "replaces 0.85"}
    assert (r49()["work.ratio_min"], r49().overrides) == (0.85, {})


def test_several_figures_carry_the_weakest_mark():
    assert r49().weakest("whtc.soak_min_s", "whtc.speed.r2_min").known == "sister rule"
    assert r49().weakest("work.ratio_min", "whsc.speed.see_pct").known == "recalled"
