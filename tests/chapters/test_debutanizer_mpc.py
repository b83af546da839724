"""The chapter, against a separate calculation of the same study."""

import pytest


def test_mpc_reaches_the_set_points_with_impossible_inputs(results):
    values = results("debutanizer/mpc")["values"]
    needed = [1409.9, 47.75, 174.58, -56.11, 1328.4, 95.88, 22.61]
    assert values["steady_inputs"][0] == pytest.approx(needed, rel=1e-4, abs=0.005)
    assert values["singular_values"][::6] == pytest.approx([1.706, 0.0894], rel=6e-4)
    assert values["largest_offset"] < 1e-5
    assert values["largest_input_violation"] > 1
    assert values["failed_solves"] == 0


def test_mpc_with_input_limits_keeps_them_and_misses_the_set_points(results):
    outcome = results("debutanizer/mpc", input_limits=True)
    values = outcome["values"]
    assert (values["largest_input_violation"], values["failed_solves"]) == (0, 0)
    assert values["largest_offset"] > 0.1
    assert {each["status"] for each in outcome["comparisons"]} == {"not comparable"}
