import numpy as np
import pandas as pd
import pytest

from tests.chapters.claim_checks import check_of, statuses

IGNORES, MODELS = "Published, ignores consumers", "Published, models consumers"
OFFSET_FREE, BOTH = "Offset-free, ignores consumers", "Offset-free, models consumers"


@pytest.fixture(scope="module")
def values(results):
    return results("fuel-gas/consumers")["values"]


def test_ignoring_consumers_reverses_the_gain_of_nitrogen(values):
    # By hand, from Tables 2 and 3. The index is a ratio of sums over the feeds' flows.
    speed = {"NG": 169.78, "H2": 339.0, "N2": 0.0, "TG2": 228.5}
    air = {"NG": 11.913, "H2": 3.39, "N2": 6.0, "TG2": 5.1155}
    # These give 494 GJ/h, at a Wobbe index of 25.
    flows = {"NG": 3.82, "H2": 5.0, "N2": 2.72, "TG2": 17.5}
    above, below = (sum(flows[k] * each[k] for k in flows) for each in (speed, air))
    slope = {k: (speed[k] - above / below * air[k]) / below for k in flows}
    assert values["flame_speed_gain"] == pytest.approx(
        {"fixed_flow": slope["NG"] - slope["N2"], "fixed_duty": -slope["N2"]}, rel=0.02
    )


def test_at_the_nominal_demand_case_4_is_met_without_oscillation(values):
    for name, score in values["nominal_demand"].items():
        assert score["penalty"] < 0.005 * score["purchase"], name
        assert score["swing"] < 10, name
    assert values["case_4"][MODELS]["purchase"] == pytest.approx(0.1044, rel=0.05)


def test_the_swapped_reading_has_one_period_without_a_blend(values):
    assert None not in values["optimum"]["Our reading"]
    missing = [cost is None for cost in values["optimum"]["Swapped"]]
    assert missing == [hour == 8 for hour in range(0, 16, 2)]
    swapped = values["swapped"]
    assert swapped[IGNORES]["penalty"] > swapped[MODELS]["penalty"] > 0.01


def test_only_a_model_of_the_consumers_finds_the_blend_near_the_edge(values):
    cells = pd.DataFrame(values["map"]).set_index(["spare", "name", "demand"])
    penalty = cells.penalty.sort_index()
    assert penalty[-1.0].min() > 0.05  # no controller can beat the edge
    assert penalty[2.0].max() < 0.005
    for name in (IGNORES, OFFSET_FREE):
        assert penalty[0.2, name].min() > 0.05, name
    for name in (MODELS, BOTH):
        assert penalty.loc[0.2:, name].max() < 0.05, name


def test_the_fitted_demand_has_the_check_values(values):
    bought = values["purchase_by_demand"]
    assert [bought["30"], bought["31"]] == pytest.approx([0.1026, 0.1053], abs=1e-4)
    assert min(bought, key=lambda flow: abs(bought[flow] - 0.1044)) == "31"
    soft = values["by_limits"]["Soft"]
    assert soft[IGNORES]["purchase"] == pytest.approx(0.1044, abs=1e-4)
    assert soft[IGNORES]["penalty"] == pytest.approx(0.017, abs=1e-3)
    assert soft[MODELS]["penalty"] == pytest.approx(0.0001, abs=5e-5)
    assert soft[IGNORES]["failed_solves"] == soft[MODELS]["failed_solves"] == 0
    assert values["broken_limits"]["Soft"][IGNORES]["Flame speed index"] == "low"


def test_hard_limits_make_only_the_wrong_model_swing(values):
    hard = values["by_limits"]["Hard"]
    assert hard.items() <= values["case_4"].items()
    assert values["failed_solves"] == sum(s["failed_solves"] for s in hard.values())
    # The upsets are irregular, so rounding errors may change their size.
    assert hard[IGNORES]["swing"] > 10
    assert hard[MODELS]["swing"] == pytest.approx(4.1, abs=0.5)
    assert hard[IGNORES]["failed_solves"] > 3 * hard[MODELS]["failed_solves"]


def test_both_findings_name_the_fit_that_they_rest_on(results):
    found = results("fuel-gas/consumers")
    assert set(statuses(found).values()) == {"partly reproduced"}
    assert all("demand" in claim["fitted"] for claim in found["claims"])


def test_soft_limits_alone_give_no_oscillation(results):
    found = results("fuel-gas/consumers", hard_limits=False)
    values = found["values"]
    assert values["by_limits"]["Soft"].items() <= values["case_4"].items()
    assert values["failed_solves"] == 0
    assert statuses(found) == {
        "ignoring-consumers-fails": "partly reproduced",  # it was the fit's target
        "ignoring-consumers-oscillates": "not reproduced",
    }


def pair(penalty, other_penalty, purchase=0.1):
    return (
        {"purchase": purchase, "penalty": penalty},
        {"purchase": 0.1, "penalty": other_penalty},
    )


@pytest.mark.parametrize(
    ("pairs", "status"),
    [
        ([pair(1.78, 0.0)], "reproduced"),
        ([pair(0.101, 0.01, 0.1019), pair(0.0011, 0.0)], "reproduced"),
        ([pair(0.099, 0.01)], "partly reproduced"),
        ([pair(1.78, 0.0), pair(0.1, 0.1)], "partly reproduced"),
        ([pair(0.019, 0.01)], "not reproduced"),
        ([pair(1.78, 0.0, 0.1021)], "not reproduced"),
        ([pair(1.78, 0.0, 0.0979)], "not reproduced"),
        ([pair(0.0009, 0.0)], "not reproduced"),
        ([pair(0.0, 0.0)], "not reproduced"),
        ([pair(np.nan, 0.0)], "not reproduced"),
        ([pair(1.78, np.nan)], "not reproduced"),
        ([pair(1.78, 0.0, np.nan)], "not reproduced"),
    ],
)
def test_the_check_of_broken_limits(pairs, status):
    check = check_of("fuel-gas/consumers", "ignoring-consumers-fails")
    assert check(dict(zip(["Soft", "Hard"], pairs, strict=False))).status == status


@pytest.mark.parametrize(
    ("ignores", "models", "status"),
    [
        (20.1, 19.9, "reproduced"),
        (19.9, 4.0, "partly reproduced"),
        (7.9, 4.0, "not reproduced"),
        (200.0, 20.1, "not reproduced"),
        (0.0, 0.0, "not reproduced"),
        (np.nan, 4.0, "not reproduced"),
        (30.0, np.nan, "not reproduced"),
    ],
)
def test_the_check_of_the_oscillation(ignores, models, status):
    check = check_of("fuel-gas/consumers", "ignoring-consumers-oscillates")
    assert check({"swing": ignores}, {"swing": models}).status == status
