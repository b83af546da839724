"""The fuel gas controllers' costs, and the checks of the paper's claims about them."""

import re

import numpy as np
import pytest

from pyctl.controllers.blending import BlendOptimizer
from pyctl.files import read_case
from pyctl.resources import data_file
from tests.chapters.claim_checks import check_of, statuses

YES, PARTLY, NO = "reproduced", "partly reproduced", "not reproduced"
NAN = np.nan


def status_of(claim, *arguments):
    verdict = check_of("fuel-gas/nmpc", claim)(*arguments)
    assert not re.search(r"\b(nan|inf)\b", verdict.evidence)
    return verdict.status


def test_the_improved_controller_halves_the_excess(results):
    values = results("fuel-gas/nmpc")["values"]
    above = values["cost_above_optimum"]
    assert list(above) == ["conventional", "published", "improved"]
    assert 0 < above["improved"] < min(10, above["published"] / 2)
    assert above["published"] == pytest.approx(22.1, abs=0.1)  # the ordinary cases only
    assert above["conventional"] > 0
    assert values["failed_solves"] == values["scarce_failed_solves"] == 0
    assert len(values["optimal_costs"]) == 3


def test_the_verdicts(results):
    assert statuses(results("fuel-gas/nmpc")) == {
        "nmpc-purchases": YES,
        "nmpc-rides-limits": PARTLY,
        "nmpc-beats-benchmark": NO,
    }


def test_the_verdict_that_rests_on_our_choice_of_demand_says_so(results):
    claims = results("fuel-gas/nmpc")["claims"]
    fitted = {claim["id"]: claim["fitted"] for claim in claims if claim["fitted"]}
    assert fitted == {"nmpc-rides-limits": ["scarce_demand"]}


def test_the_scarce_case_is_at_the_edge_in_case_4s_three_shortest_supplies():
    scarce = read_case(data_file("fuel-gas/scarce.toml")).at(np.array([2.0, 6, 10]))
    fourth = read_case(data_file("fuel-gas/case-4.toml")).at(np.array([5.0, 9, 13]))
    assert np.array_equal(scarce.availability, fourth.availability)
    for available in scarce.availability:
        assert not BlendOptimizer().solve(29, available).given_up
        missed = BlendOptimizer().solve(30, available).given_up
        assert missed == ("low limit of Flame speed index",)


def test_scarce_gas_brings_a_penalty_and_narrows_the_margin(results):
    values = results("fuel-gas/nmpc")["values"]
    assert values["scarce_low_wobbe"]["published"] > 0.2
    above = values["scarce_cost_above_optimum"]
    assert max(above["improved"], above["conventional"]) < 5 < above["published"]
    assert above["published"] < 0.6 * values["cost_above_optimum"]["published"]
    # A separate calculation gave about 4%, for scarce gas with a feasible blend.
    assert values["easier_scarce_excess"]["published"] == pytest.approx(4, abs=1)


def test_heavier_price_weights_trade_purchases_for_violations(results):
    sweep = results("fuel-gas/nmpc")["values"]["scarce_by_price_factor"]
    assert sweep["factor"] == [1, 1.5, 2, 3]
    assert np.all(np.diff(sweep["purchase"]) < 0)
    assert sweep["low_wobbe"][0] < 0.1 < sweep["low_wobbe"][2]


def test_ratio_control_needs_its_feedback_more_than_its_model_of_the_lag(results):
    values = results("fuel-gas/nmpc")["values"]
    costs, nmpc = values["ratio_control_costs"], values["costs"]["published"][0]
    assert costs["Complete"] < costs["No lag"] < 1.02 * costs["Complete"]
    assert costs["No lag"] < nmpc < costs["No feedback"]


def test_the_ranking_turns_at_a_penalty_of_about_thirty(results):
    found = results("fuel-gas/nmpc")
    ours = {each["id"]: each["computed"] for each in found["comparisons"]}
    gap = ours["published_cost.mean"] - ours["conventional_cost.mean"]
    slope = ours["conventional_penalty.mean"] - ours["published_penalty.mean"]
    assert 1 + gap / slope == pytest.approx(30, abs=3)


def test_on_the_bad_day_only_the_flame_speed_is_given_up(results):
    values = results("fuel-gas/nmpc")["values"]
    assert values["given_up"]["improved"] == ["low limit of Flame speed index"]
    assert values["outage_violation"]["improved"] < 0.05


def test_a_readers_case_replaces_the_three(results, tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text("format = 1\nduration = 1\n", encoding="utf-8")
    found = results("fuel-gas/nmpc", case_file=str(path), price_factor=2)
    # With everything available, the cheapest blend was worked out separately.
    assert found["values"]["optimal_costs"] == pytest.approx([0.0328], abs=5e-5)
    assert found["values"]["scarce_by_price_factor"]["factor"] == [1.5, 2, 3]
    assert set(statuses(found).values()) == {"not testable"}


@pytest.mark.parametrize(
    ("bought", "best", "status"),
    [
        ([0.0959, 0.1028, 0.0908, 1], [0.078, 0.087, 0.074, 1], YES),  # Table 7
        ([1.161, 1.0], [1, 1], YES),
        ([1.259, 1.0], [1, 1], YES),
        ([1.159, 1.0], [1, 1], NO),
        ([1.261, 1.0], [1, 1], NO),
        ([1.21, 1.5, 1.0], [1, 1, 1], PARTLY),
        ([1.05, 1.21], [1, 1], PARTLY),  # only the scarce case
        ([NAN, 1.0], [1, 1], NO),
        ([0.01, 1.0], [0, 1], NO),  # an optimum that costs nothing
    ],
)
def test_the_check_of_the_purchases(bought, best, status):
    assert status_of("nmpc-purchases", bought, best) == status


@pytest.mark.parametrize(
    ("low_wobbe", "violated", "status"),
    [
        ([0, 0.1, 0], [0, 0.01, 0], YES),
        ([0.099, 0.099, 0.099], [0.01, 0.01, 0.01], NO),
        ([0.5, 0, 0], [0, 0.01, 0], NO),  # on the limit, but it pays nothing there
        ([0, 0, 0.5], [0, 0, 0.01], PARTLY),  # only the scarce case
        ([0.5, 0.5, 0.5], [0.01, NAN, 0.01], NO),
    ],
)
def test_the_check_of_riding_the_limits(low_wobbe, violated, status):
    assert status_of("nmpc-rides-limits", low_wobbe, violated) == status


@pytest.mark.parametrize(
    ("nmpc", "rival", "status"),
    [
        ([0.1132, 0.1128, 0.0941, 9], [0.1331, 0.1036, 0.0944, 1], YES),  # Table 7
        ([1, 4, 2], [2, 2, 2], PARTLY),
        ([3, 3, 1], [2, 2, 9], PARTLY),  # only the scarce case
        ([2, 2, 2], [2, 2, 2], NO),
        ([1, NAN, 1], [2, 2, 2], NO),
        ([1, 1, 1], [2, np.inf, 2], NO),
    ],
)
def test_the_check_of_the_ranking(nmpc, rival, status):
    assert status_of("nmpc-beats-benchmark", nmpc, rival) == status
