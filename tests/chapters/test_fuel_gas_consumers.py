import pandas as pd
import pytest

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


def test_case_4_is_met_without_oscillation(values):
    for name, score in values["case_4"].items():
        assert score["penalty"] < 0.005 * score["purchase"], name
        assert score["swing"] < 10, name
    assert values["case_4"][MODELS]["purchase"] == pytest.approx(0.1044, rel=0.05)
    assert values["failed_solves"] == 0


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
