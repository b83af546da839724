"""The fuel gas model's chapter, against check values and closed forms."""

import numpy as np
import pytest

from pyctl.errors import InputError

HEAT = np.array([43.02, 11.78, 12.10, 0, 13.96, 15.39])  # Table 2


def test_the_default_blend_has_the_check_value(results):
    values = results("fuel-gas/model")["values"]
    feeds = np.array(values["optimal_feeds"])
    assert values["optimal_cost"] == pytest.approx(0.0328, abs=5e-5)
    assert values["optimal_cost"] == pytest.approx(0.678 * feeds[0] / 30)
    assert feeds.sum() == pytest.approx(30)
    assert feeds @ HEAT / 30 == pytest.approx(16.5, abs=0.005)


def test_the_linear_models_have_their_closed_forms(results):
    values = results("fuel-gas/model")["values"]
    gains, lags = (list(values[key].values()) for key in ("demand_gain", "demand_lag"))
    assert gains == pytest.approx(1 - HEAT / 16.468, abs=1e-3)
    assert lags == pytest.approx([3600 * 83.7 / (44.64 * 30) + 27] * 6, rel=1e-3)


def test_the_cost_depends_on_the_availability_for_each_unit_of_demand(results):
    half = [7.5, 10, 2.5, 2.5, 15, 9.5]  # of the second period of case 4
    values = results("fuel-gas/model", demand=15, availability=half)["values"]
    assert values["optimal_cost"] == pytest.approx(0.0404, abs=3e-4)
    assert sum(values["optimal_feeds"]) == pytest.approx(15)


@pytest.mark.parametrize(
    ("availability", "limit"),
    [([0, 20, 5, 5, 30, 30], "low limit of Heating value"), ([0] * 6, "demand")],
)
def test_no_feasible_blend_gives_nulls_and_names_the_limit(
    results, availability, limit
):
    values = results("fuel-gas/model", availability=availability)["values"]
    assert values["optimal_cost"] is values["optimal_feeds"] is None
    assert limit in values["limits_given_up"]


def test_a_bad_availability_is_refused(results):
    with pytest.raises(InputError, match="availability must be at least 0"):
        results("fuel-gas/model", availability=[15, 20, 5, 5, 30, -1])
    with pytest.raises(InputError, match=r"needs six numbers, .* not 1"):
        results("fuel-gas/model", availability=[15])


def test_other_limits_give_the_blend_of_a_closed_form(results):
    # Only the heating value binds, so natural gas enriches the richest free feed.
    values = results(
        "fuel-gas/model",
        heating_value_limits=[20, 25],
        wobbe_limits=[18, 35],
        flame_speed_limits=[25, 60],
    )["values"]
    share = (20 - HEAT[5]) / (HEAT[0] - HEAT[5])
    assert values["optimal_cost"] == pytest.approx(0.678 * share, rel=2e-3)


def test_limits_in_the_wrong_order_are_refused(results):
    with pytest.raises(InputError, match="wobbe_limits needs the low limit first"):
        results("fuel-gas/model", wobbe_limits=[27, 25])


def test_the_equations_on_the_page_are_the_librarys(results):
    assert results("fuel-gas/model")["values"]["largest_difference"] < 1e-12
