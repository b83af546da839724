"""The chapters on methods, against the library and against closed forms."""

import re

import numpy as np
import pytest
from scipy.optimize import brentq

from pyctl.casebook.source import chapter_ids, find_chapter

SAME_ARITHMETIC, OWN_SEARCH = 1e-6, 1e-2
# Each chapter's bound, and a run that changes every parameter.
OTHER_RUNS = {
    "identification": (
        OWN_SEARCH,
        # With this seed, a search from one start stops at a local minimum.
        {"samples": 500, "coefficients": 20, "noise": 0.5, "seed": 39},
    ),
    "pid": (
        SAME_ARITHMETIC,
        {"gain": 2, "tank_lag": 50, "valve_lag": 40, "sensor_lag": 1}
        | {"dead_time": 40, "closed_loop_time": 5},
    ),
    "interaction": (OWN_SEARCH, {"coupling": 0.95, "gain_error": -0.3}),
    "mpc": (
        SAME_ARITHMETIC,
        {"prediction_horizon": 12, "control_horizon": 1, "move_weight": 0.02}
        | {"limit_weight": 100, "setpoint": 80, "wall_limit": 75},
    ),
    "nonlinear-mpc": (
        OWN_SEARCH,
        {"horizon": 8, "move_weight": 0.003, "setpoint": 0.6, "price": 0.01},
    ),
    "estimation": (
        SAME_ARITHMETIC,
        {"sensor_noise": 0.002, "process_noise": 0.01, "leak_walk": 0.02}
        | {"window": 3, "seed": 7},
    ),
    "lqg": (
        SAME_ARITHMETIC,
        {"order": 5, "input_weight": 10, "sensor_noise": 0.5}
        | {"input_noise": 1, "load_drift": 0.0005},
    ),
    "sensitivity": (
        SAME_ARITHMETIC,
        {"samples": 100, "flow_spread": 0.9, "bore_spread": 0.3, "seed": 0},
    ),
}
SEARCHES = {"BLT factor", "Full solve", "One iteration", "Economic"}


@pytest.fixture
def values(results):
    return lambda name, **changes: results(f"methods/{name}", **changes)["values"]


def test_every_chapter_but_the_tour_is_checked_with_every_parameter():
    names = {id.split("/")[1] for id in chapter_ids() if id.startswith("methods/")}
    assert names == {"python", *OTHER_RUNS}
    for name, (_, changes) in OTHER_RUNS.items():
        assert set(changes) == set(find_chapter(f"methods/{name}").parameters)


@pytest.mark.parametrize("changed", [False, True])
@pytest.mark.parametrize("name", OTHER_RUNS)
def test_the_page_agrees_with_the_library(values, name, changed):
    bound, changes = OTHER_RUNS[name]
    found = values(name, **(changes if changed else {}))
    assert 0 <= found["largest_difference"] < bound
    for row, difference in found.get("differences", {}).items():
        if row not in SEARCHES and not row.startswith("Output error"):
            assert difference < SAME_ARITHMETIC, row


@pytest.mark.parametrize("name", ["python", *OTHER_RUNS])
def test_a_chapter_has_exercises_a_slider_and_reading(name):
    text = find_chapter(f"methods/{name}").path.read_text("utf-8")
    grades = re.findall(r"^```\{exercise\} (\w+): ", text, flags=re.MULTILINE)
    assert grades == ["Easy", "Medium", "Hard"]
    assert "slider(" in text
    assert "## Further reading" in text


def test_the_tour_linearizes_the_oven_as_calculus_does(values):
    assert values("python")["gain"] == pytest.approx(1 / (0.004 + 4.8e-11 * 473**3))


def test_identification_finds_the_truth_and_feedback_hides_it(values):
    found = values("identification")
    for row in found["estimates"].values():
        assert abs(row["Estimate"] - row["Truth"]) < 2 * row["± (95%)"]
    assert found["gain_under_feedback"] == pytest.approx(-1, abs=0.15)  # -1 / Kc
    assert found["coverage"]["coloured"] < 0.6
    assert found["coverage"]["white"] == pytest.approx(0.95, abs=0.04)


def test_simc_has_the_settings_and_the_load_error_of_its_formulas(values):
    found = values("pid")
    gain, integral_time = 205 / (0.6 * 30), 120
    assert found["tunings"]["SIMC PI"] == pytest.approx([gain, integral_time, 0])
    load_error = found["iae"]["SIMC PI"]["Load (°C s)"]
    assert load_error == pytest.approx(10 * integral_time / gain, rel=0.01)
    for margins in found["margins"].values():  # what a peak sensitivity guarantees
        assert margins["GM"] >= margins["Ms"] / (margins["Ms"] - 1)
        assert margins["PM (°)"] >= np.degrees(2 * np.arcsin(0.5 / margins["Ms"]))


def test_the_furnace_has_the_relative_gain_of_its_coupling(values):
    found = values("interaction")
    assert found["relative_gain"][0][0] == pytest.approx(1 / (1 - 0.7**2))
    assert np.prod(found["singular_values"]) == pytest.approx(300 * (1 - 0.7**2))


def test_the_mpc_target_ranks_the_wall_above_the_set_point(values):
    found = values("mpc")
    free, soft, ranked = found["summary"].values()
    assert free["Final milk (°C)"] == pytest.approx(70, abs=1e-3)
    assert soft["Final wall (°C)"] > 90.1
    assert ranked["Final wall (°C)"] == pytest.approx(90, abs=0.01)
    assert ranked["Final milk (°C)"] == pytest.approx(54 + 0.5 * 20 / 0.8, abs=0.05)
    assert found["failed_solves"] == 60  # each sample after the upset
    assert found["valve_travel"][0] > 10 * found["valve_travel"][-1]


def test_the_nmpc_ends_on_the_side_of_the_peak_where_it_starts(values):
    def surplus(temperature):
        warmth = 1 / 333.15 - 1 / (temperature + 273.15)
        first, second = np.exp(7000 * warmth), 0.05 * np.exp(9000 * warmth)
        return first / (1 + first) / (1 + second) - 0.58

    found = values("nonlinear-mpc")
    cool, hot = brentq(surplus, 60, 80), brentq(surplus, 80, 100)
    for name in ("Full solve", "One iteration"):
        assert found["final_temperature"][name] == pytest.approx(cool, abs=0.1)
    assert cool - 1 < found["final_temperature"]["Economic"] < cool
    assert found["final_temperature_from_100"] == pytest.approx(hot, abs=0.1)
    plans = found["first_plan"]
    assert plans["gauss_newton"] == pytest.approx(plans["ipopt"], abs=1e-3)
    assert found["failed_verdict"] != "Solve_Succeeded"


def test_a_high_price_does_not_make_the_economic_controller_pulse(values):
    changes = {"horizon": 19, "move_weight": 0.00424, "setpoint": 0.513}
    found = values("nonlinear-mpc", price=0.00981, **changes)
    assert found["largest_difference"] < OWN_SEARCH


def test_the_estimators_find_the_leak_and_the_hidden_direction(values):
    found = values("estimation")
    assert (
        found["upper_level_error"]["ekf"] < 0.02 < found["upper_level_error"]["kalman"]
    )
    assert np.mean(found["leak"]["ekf"][90:]) == pytest.approx(0.03, abs=0.003)
    assert min(found["leak"]["kalman"]) < -1e-3
    assert min(found["leak"]["mhe"]) > -1e-12
    # A level rises by 2 √h / c = 10 m for each m³/min.
    assert found["unobservable_direction"] == pytest.approx([-1, -1, 0.1, 1])


def test_lqg_keeps_glovers_bound_and_has_no_guaranteed_margin(values):
    found = values("lqg")
    assert found["truncation_error"] <= found["error_bound"]
    final = found["final_temperature"]
    assert abs(final["With integral action"] - 1) < 0.01 < abs(final["Plain LQG"] - 1)
    assert min(row["Gain margin"] for row in found["robustness"].values()) < 1.4
    assert found["doyle_gain_margin"] == pytest.approx(1.01, abs=2e-4)


def test_the_sampled_indices_hold_the_exact_ones(values):
    found = values("sensitivity")
    assert abs(found["mean"] - found["exact_mean"]) < 2 * found["mean_error"]
    for kind in ("first_order", "total"):
        estimate, error, exact = map(np.array, found[kind].values())
        assert np.all(np.abs(estimate - exact) < 2 * error)
    separate, common = (row["± (95%)"] for row in found["savings"].values())
    assert common < separate / 10
