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


SIGNAL = np.linspace(0, 100, 2001)


def left_over(table, response):
    return np.diff(response) / np.diff(table.inverse(SIGNAL))


@pytest.mark.parametrize("count", [4, 11, 41])
def test_an_exponential_is_best_cut_into_equal_steps_of_signal(count):
    response = 100 * np.expm1(SIGNAL / 25) / np.expm1(4)
    table = Breakpoints.inverting(SIGNAL, response, count)
    assert table.y == pytest.approx(np.linspace(0, 100, count), abs=0.2)
    gain = left_over(table, response)
    assert gain.max() / gain.min() == pytest.approx(np.exp(4 / (count - 1)), rel=0.01)


@pytest.mark.parametrize("seed", range(10))
def test_the_table_lies_on_the_curve_and_spends_no_points_outside_the_region(seed):
    rng = np.random.default_rng(seed)
    slope = np.exp(np.interp(SIGNAL[1:], np.linspace(0, 100, 6), rng.normal(0, 1, 6)))
    response = np.r_[0, 100 * np.cumsum(slope) / slope.sum()]
    low, high = rng.integers(1, 30), rng.integers(60, 99)
    table = Breakpoints.inverting(SIGNAL, response, 30, (low, high))
    assert len(table.x) <= 30
    assert table.y[[0, 1, -2, -1]] == pytest.approx([0, low, high, 100])
    assert table.x == pytest.approx(np.interp(table.y, SIGNAL, response), abs=1e-4)
    gain = left_over(table, response)[20 * low : 20 * high]
    assert 0.8 < gain.min() <= gain.max() < 1.25


def test_level_stretches_are_jumped_over():
    response = np.interp(SIGNAL, [0, 10, 40, 50, 80, 100], [0, 0, 70, 70, 100, 100])
    table = Breakpoints.inverting(SIGNAL, response, 10)
    assert table([0.01, 35, 70.01, 99.99]) == pytest.approx([10, 25, 50, 80], abs=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 100], [0, 50, 100], 5), "same number"),
        (([0, 50, 100], [0, np.nan, 100], 5), "finite"),
        (([100, 0], [0, 100], 5), "must rise"),
        (([0, 100], [0, 100], 5, (60, 40)), "within"),
        (([0, 100], [100, 0], 5), "no inverse"),
        (([0, 100], [0, 100], 3), "count"),
    ],
)
def test_what_cannot_be_inverted_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Breakpoints.inverting(*arguments)
