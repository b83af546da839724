"""The debutanizer's chapters, against a separate calculation of the same study."""

import numpy as np
import pytest


def test_identification_finds_every_channel_and_invents_none(results):
    values = results("debutanizer/identification")["values"]
    assert np.count_nonzero(values["gain"]) == 31
    assert (values["channels_found"], values["channels_imagined"]) == (28, 0)


def test_pid(results):
    values = results("debutanizer/pid")["values"]
    assert values["rga"][0] == pytest.approx([-4.7329, 5.7329], abs=5e-5)
    assert values["niederlinski"] == pytest.approx(0.17443, abs=5e-6)
    assert values["settling_time"] == pytest.approx([1517, 550], abs=1)
    assert max(values["retuned_settling_time"]) < min(values["settling_time"])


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
