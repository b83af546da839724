"""The real-time chapter, against hand calculations and the thesis's tables."""

import numpy as np
import pytest

from pyctl.realtime import Scale
from tests.chapters.claim_checks import check_of, statuses

CHAPTER = "debutanizer/real-time"
# The steady gains of the two decoupled loops, from a separate calculation.
LOOP_GAINS = np.array([-0.16411, -1.6576e-4])


@pytest.fixture(scope="module")
def values(results):
    return results(CHAPTER)["values"]


def test_the_wire_changes_little_but_not_nothing(values):
    differences = values["largest_difference"]
    assert set(differences) == {"pid", "mpc"}
    # Rounding must show: half a count of the vapour pressure is 4e-5 of its span.
    assert all(1e-5 < difference < 0.01 for difference in differences.values())
    assert values["failed_solves"] == 0


def test_the_loops_settle_over_the_wire_as_they_do_on_paper(values):
    assert values["settling_time"][0] == pytest.approx([1517, 550], rel=0.01)


def test_the_ranges_of_table_7_2_stop_the_c5_short(values):
    needed = np.array([63 - 65, 0.3 - 0.1]) / LOOP_GAINS
    assert values["steady_demands"][0] == pytest.approx(needed, rel=1e-4)
    assert values["clipped_c5"] == pytest.approx(0.1 - 1000 * LOOP_GAINS[1], abs=1e-4)


def test_rounded_readings_cost_about_a_count(values):
    count = 100 / 32767 / 8  # Table 7.1's, in spans of the vapour pressure
    assert 0 < values["fault_effects"]["Rounded readings"] < count


def test_a_scale_factor_acts_as_a_loop_gain(values):
    # While the loop is much slower than the plant, it settles in inverse proportion.
    factors, times = values["scale_factors"], values["scaled_settling_time"]
    assert times[0] == pytest.approx([1517, 550], abs=1)
    assert factors[3][0] > 1.4
    assert times[3][0] == pytest.approx(1517 / factors[3][0], rel=0.05)


@pytest.fixture(scope="module")
def check():
    return check_of(CHAPTER, "real-time")


def judged(check, gaps=None, offsets=None, failed_solves=0):
    """Judge a result that passes, but for the given changes."""
    return check(
        {"PID": [0.009, 0.002], "MPC": [0.009]} | (gaps or {}),
        {"PID": [[0.009, -0.009]], "MPC": [[0.0] * 7]} | (offsets or {}),
        failed_solves,
    )


def test_the_claim_holds_within_one_percent_of_span(check):
    assert judged(check).status == "reproduced"


@pytest.mark.parametrize(
    "change",
    [
        {"gaps": {"PID": [0.011, 0.002]}},
        {"gaps": {"PID": [0.002, 0.011]}},
        {"gaps": {"PID": [0.002, np.nan]}},
        {"gaps": {"MPC": [0.011]}},
        {"gaps": {"MPC": [np.inf]}},
        {"offsets": {"PID": [[0.0, -0.011]]}},
        {"offsets": {"MPC": [[0.011, 0.0]]}},
        {"offsets": {"MPC": [[0.0, np.nan]]}},
        {"failed_solves": 1},
    ],
)
def test_one_controller_that_fails_leaves_the_claim_partly_reproduced(check, change):
    verdict = judged(check, **change)
    assert verdict.status == "partly reproduced"
    assert "nan" not in verdict.evidence
    assert "inf" not in verdict.evidence


def test_two_controllers_that_fail_leave_it_not_reproduced(check):
    verdict = judged(check, gaps={"PID": [0.02, 0.0], "MPC": [0.03]})
    assert verdict.status == "not reproduced"
    assert "3.00%" in verdict.evidence


def test_a_card_of_12_bits_has_4096_steps_and_clips(check):
    volts = check.__globals__["card"]([Scale(-10, 10)], 12)
    step = 20 / 4096
    given = np.array([[0.49 * step], [0.51 * step], [-2.6 * step], [11], [-11]])
    assert volts(given)[:, 0] == pytest.approx([0, step, -3 * step, 10, -10], abs=1e-6)


def test_a_card_of_16_bits_is_the_testbeds_register(check):
    scale, given = Scale(0, 100, raw_low=0), np.linspace(-5, 105, 38)[:, None]
    expected = scale.to_engineering(scale.to_raw(given))
    assert check.__globals__["card"]([scale])(given) == pytest.approx(expected)


def test_each_bit_about_halves_the_difference(values):
    logarithms = np.log2(values["resolution_sweep"])
    slopes = np.polyfit(values["resolutions"], logarithms, 1)[0]
    assert slopes == pytest.approx([-1, -1, -1], abs=0.15)


def test_cards_after_the_decoupler_cost_half_a_step_of_each_input(values):
    # The vapour pressure's gains, times half a step of 12 bits, over its span.
    estimate = (1.169 * 600 + 0.0863 * 8000) / 4096 / 2 / 8
    assert values["card_difference_on_inputs"] == pytest.approx(estimate, rel=0.25)
    assert values["card_difference"]["pid"] < estimate / 2


def test_the_claim_holds_with_12_bits_and_fails_with_8(results):
    assert statuses(results(CHAPTER)) == {"real-time": "reproduced"}
    assert statuses(results(CHAPTER, bits=8)) == {"real-time": "not reproduced"}
