"""The chapter, against a separate calculation of the same study."""

import pytest


def test_pid(results):
    values = results("debutanizer/pid")["values"]
    assert values["rga"][0] == pytest.approx([-4.7329, 5.7329], abs=5e-5)
    assert values["niederlinski"] == pytest.approx(0.17443, abs=5e-6)
    assert values["settling_time"] == pytest.approx([1517, 550], abs=1)
    assert max(values["retuned_settling_time"]) < min(values["settling_time"])
