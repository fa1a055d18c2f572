import pytest

from cycles.criterion import Criterion, Verdict
from cycles.verdicts import Kind, Shortfall, compliance_of, outcome_of, verdict_of

WITHHOLDING = [kind for kind in Kind if kind is not Kind.AWAITED]


def nox(value):
    return Criterion("whtc.nox", value, None, 460, 0.0, "mg/kWh", "5.3", "R49")


def lacks(*kinds):
    return [Shortfall(kind, "Something is amiss", "Supply it") for kind in kinds]


def test_a_pass_needs_a_limit_that_is_met_and_nothing_lacking():
    assert compliance_of([True, True], [], [Verdict.VALID]) == "pass"
    assert compliance_of([], []) == "incomplete"
    assert compliance_of([True, None], []) == "incomplete"


@pytest.mark.parametrize("kind", WITHHOLDING)
def test_each_kind_of_shortfall_withholds_it(kind):
    assert compliance_of([True], lacks(kind)) == "incomplete"
    assert compliance_of([True, None], lacks(kind, Kind.AWAITED)) == "incomplete"
    assert verdict_of([nox(400)], lacks(kind)) == "incomplete"
    assert outcome_of(nox(400), lacks(kind)) is None


def test_only_awaited_weights_leave_it_open():
    assert compliance_of([True, None], lacks(Kind.AWAITED), [Verdict.VALID]) == "open"
    assert compliance_of([True, None], lacks(Kind.AWAITED), [Verdict.VOID]) == "incomplete"


@pytest.mark.parametrize(
    ("validity", "expected"), [("not_valid", "not_valid"), ("incomplete", "incomplete"), ("void", "incomplete")]
)
def test_no_pass_comes_of_a_cycle_that_is_not_valid(validity, expected):
    assert compliance_of([True], [], [Verdict.VALID, Verdict(validity)]) == expected


def test_a_failure_stands_whatever_else_is_missing_unless_its_own_figure_is_spoilt():
    assert compliance_of([False, None], lacks(Kind.MISSING), [Verdict.NOT_VALID]) == "fail"
    assert verdict_of([nox(500)], lacks(Kind.MISSING)) == "not_valid"
    assert outcome_of(nox(500), lacks(Kind.MISSING, Kind.ASSUMED, Kind.UNFIT)) is False
    assert outcome_of(nox(500), lacks(Kind.IMPLAUSIBLE)) is None
    assert outcome_of(nox(500), lacks(Kind.CONTRADICTORY)) is None


@pytest.mark.parametrize("outcome", [True, False, None])
def test_development_gives_figures_and_neither_passes_nor_fails(outcome):
    assert compliance_of([outcome], lacks(Kind.MISSING), [Verdict.NOT_VALID], "development") == "development"
    assert compliance_of([outcome], lacks(Kind.NO_DATA), [], "development") == "incomplete"
