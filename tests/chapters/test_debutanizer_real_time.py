"""The real-time chapter, against hand calculations and the thesis's tables."""

import numpy as np
import pytest

# The steady gains of the two decoupled loops, from a separate calculation.
LOOP_GAINS = np.array([-0.16411, -1.6576e-4])


@pytest.fixture(scope="module")
def values(results):
    return results("debutanizer/real-time")["values"]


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
