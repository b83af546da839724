"""The chapter, against a separate calculation of the same study."""

import tomllib
from collections import Counter

import numpy as np
import pytest

from pyctl.casebook.source import find_chapter
from pyctl.resources import data_file
from tests.chapters.claim_checks import check_of, statuses

CHAPTER = "debutanizer/mpc"


def contest(results):
    rows = results["values"]["contest"]
    return {(row["dead_time"], row["controller"]): row for row in rows}


def test_the_default_weights_and_horizons_are_the_thesiss():
    thesis = tomllib.loads(data_file("debutanizer/mpc.toml").read_text("utf-8"))
    default = {k: v.default for k, v in find_chapter(CHAPTER).parameters.items()}
    assert list(default["output_weights"]) == thesis["output_weights"]
    horizons = [default["prediction_horizon"], default["control_horizon"]]
    assert horizons == thesis["horizons"]


def test_the_drum_pressures_misses_are_as_the_text_describes_them(results):
    ours = {each["id"]: each["computed"] for each in results(CHAPTER)["comparisons"]}
    lowest = 800 * (1 + ours["overshoot.6.9.2, drum_pressure"] / 100)
    assert lowest == pytest.approx(793.5, abs=0.05)
    on_step = ours["overshoot.6.9.4, drum_pressure"] * 820 / 120
    assert on_step == pytest.approx(2.8, abs=0.05)


def test_mpc_reaches_the_set_points_with_impossible_inputs(results):
    values = results(CHAPTER)["values"]
    needed = [1409.9, 47.75, 174.58, -56.11, 1328.4, 95.88, 22.61]
    assert values["steady_inputs"][0] == pytest.approx(needed, rel=1e-4, abs=0.005)
    assert values["singular_values"][::6] == pytest.approx([1.706, 0.0894], rel=6e-4)
    assert values["hardest_direction"] == 6
    assert values["largest_offset"] < 1e-5
    assert values["largest_input_violation"] > 1
    assert values["failed_solves"] == 0


def test_the_overshoots_get_verdicts_and_the_zeros_are_only_checks(results):
    outcome = results(CHAPTER)
    found = Counter(
        (each["id"].split(".")[0], each["kind"], each["status"])
        for each in outcome["comparisons"]
    )
    assert found == {
        ("overshoot", "test", "matches"): 28,
        ("overshoot", "test", "differs"): 7,
        ("settling", "fitted", "not comparable"): 7,
        ("settling", "test", "not comparable"): 28,
        ("offset", "check", "matches"): 35,
    }
    assert set(statuses(outcome).values()) == {"partly reproduced"}
    assert outcome["values"]["fitted_settling_band"] < 0.1


@pytest.mark.parametrize("name", ["Tuned MPC", "Tuned PID"])
def test_the_tuned_rivals_are_equally_robust_in_simulation(results, name):
    scores = contest(results(CHAPTER))
    peaks = [scores[delay, name]["Peak sensitivity"] for delay in (0, 3)]
    assert max(peaks) == pytest.approx(1.6, abs=0.02)
    assert scores[3, name]["Final reboiler swing (°C)"] < 0.1


def test_the_thesiss_tuning_cycles_with_three_seconds_of_dead_time(results):
    scores = contest(results(CHAPTER))
    assert scores[0, "Original MPC"]["Final reboiler swing (°C)"] < 0.1
    assert scores[3, "Original MPC"]["Final reboiler swing (°C)"] > 5


@pytest.mark.parametrize("delay", [0, 3])
def test_the_winners_are_those_that_the_summary_names(results, delay):
    scores = contest(results(CHAPTER))
    mpc, pid = scores[delay, "Tuned MPC"], scores[delay, "Tuned PID"]
    assert pid["Interaction"] < 0.1 * mpc["Interaction"]
    assert mpc["Tracking"] < 0.9 * pid["Tracking"]
    assert mpc["Loads"] < 0.9 * pid["Loads"]


def test_mpc_with_input_limits_keeps_them_and_misses_the_set_points(results):
    outcome = results(CHAPTER, input_limits=True)
    values = outcome["values"]
    assert (values["largest_input_violation"], values["failed_solves"]) == (0, 0)
    assert values["largest_offset"] > 0.1
    assert {each["status"] for each in outcome["comparisons"]} == {"not comparable"}
    assert set(statuses(outcome).values()) == {"not testable"}


def test_dead_time_and_weights_reach_the_closed_loops(results):
    outcome = results(CHAPTER, extra_dead_time=1, output_weights=[8, 8, 2, 2, 8, 3, 3])
    book, changed = contest(results(CHAPTER)), contest(outcome)
    assert {delay for delay, _ in changed} == {1, 4}
    assert changed[1, "Tuned PID"]["Loads"] > book[0, "Tuned PID"]["Loads"]
    # C5, with less weight and more dead time, is slower.
    before = results(CHAPTER)["values"]["settling_time"]
    assert outcome["values"]["settling_time"][0][1] > before[0][1] + 1


@pytest.mark.parametrize(
    ("offset", "overshoots", "status"),
    [
        (1e-6, [1.04, -2.04, 0.0], "reproduced"),
        (1e-6, [1.06, -2.0, 0.0], "partly reproduced"),
        (1e-6, [np.nan, -2.0, 0.0], "partly reproduced"),
        (1e-6, [1.06, 2.0, 0.0], "not reproduced"),
        (1e-3, [1.0, -2.0, 0.0], "not reproduced"),
        (np.nan, [1.0, -2.0, 0.0], "not reproduced"),
    ],
)
def test_the_response_needs_no_offset_and_every_overshoot(offset, overshoots, status):
    check = check_of(CHAPTER, "mpc-response")
    assert check(offset, overshoots, [1.0, -2.0, 0.0]).status == status


def spikes(first=5.0, second=5.0, lag=10.0, seconds=200):
    """Return the errors of two outputs, each of which strays at the other's step."""
    decay = np.exp(-np.arange(seconds) / lag)
    return decay[:, None, None] * np.array([[30.0, first], [second, 30.0]])


@pytest.mark.parametrize(
    ("errors", "status"),
    [
        (spikes(), "reproduced"),
        (spikes(first=-8.0), "partly reproduced"),  # 16% of the steady value
        (spikes(first=0.5), "partly reproduced"),  # one step disturbs nothing
        (spikes(first=0.5, second=0.5), "not reproduced"),
        (spikes(lag=90.0), "not reproduced"),  # back only after 145 s
        (spikes(lag=np.inf), "not reproduced"),
        (spikes(seconds=100), "not reproduced"),  # too short to tell
        (spikes(first=np.nan), "not reproduced"),
    ],
)
def test_the_spikes_must_occur_be_small_and_pass(errors, status):
    check = check_of(CHAPTER, "mpc-interaction")
    assert check(errors, np.full((2, 2), 50.0), np.full(2, 100.0)).status == status
