import numpy as np
import pytest

from pyctl.design import Breakpoints, PowerCurve
from pyctl.errors import InputError


def test_breakpoints_are_joined_by_lines_and_level_beyond():
    curve = Breakpoints([0, 80, 100], [0, 20, 100])
    assert curve([-5, 40, 90, 120]) == pytest.approx([0, 10, 60, 100])
    assert curve.inverse([-5, 10, 60, 120]) == pytest.approx([0, 40, 90, 100])


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (1, 1, "same length"),
        ([0], [0], "at least 2"),
        ([0, 1], [0, 1, 2], "same length"),
        ([0, 0], [0, 1], "x must rise"),
        ([0, 1], [1, 0], "y must rise"),
        ([0, 1], [0, np.inf], "y must rise"),
    ],
)
def test_a_table_without_an_inverse_is_refused(x, y, message):
    with pytest.raises(InputError, match=message):
        Breakpoints(x, y)


def test_the_power_curve_by_hand():
    curve = PowerCurve(a=3, c=2)  # 1 − (1 − 1/4)³ = 37/64
    assert curve([-1, 0, 50, 100, 101]) == pytest.approx([0, 0, 57.8125, 100, 100])
    assert curve.inverse([0, 57.8125, 100]) == pytest.approx([0, 50, 100])


@pytest.mark.parametrize("seed", range(10))
def test_a_fit_finds_the_hidden_curve_and_its_inverse_undoes_it(seed):
    rng = np.random.default_rng(seed)
    a, c = 10 ** rng.uniform(-0.5, 2), rng.uniform(0.5, 3)
    x = np.linspace(0, 100, 101)
    curve = PowerCurve.fit(x, 100 * (1 - (1 - (x / 100) ** c) ** a))
    assert (curve.a, curve.c) == pytest.approx((a, c), rel=1e-4)
    assert curve(curve.inverse(x)) == pytest.approx(x, abs=1e-6)


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        ([10, 20], [10], "same number"),
        ([10, 20], [10, np.nan], "finite"),
        ([0, 50, 50, 100], [0, 60, 61, 100], "two points"),
    ],
)
def test_points_that_fix_no_curve_are_refused(x, y, message):
    with pytest.raises(InputError, match=message):
        PowerCurve.fit(x, y)
