"""Cv curves, fitted to points that are made here from the definition of Cv."""

import numpy as np
import pytest

from pyctl.design import fit_cv_curve
from pyctl.errors import InputError

CURVES = {
    "linear": lambda x: 20 * x,
    "equal-percentage": lambda x: 2000 * 40 ** (x / 100 - 1),
    "quick-opening": lambda x: 200 * np.sqrt(x),
    "tabulated": lambda x: np.interp(x, [0, 30, 55, 100], [0, 200, 1400, 2000]),
}


def log(trim, count, seed=0, noise=0.2):
    """Return opening, flow, drop and density, for a valve in series with a line."""
    rng = np.random.default_rng(seed)
    opening, density = rng.uniform(10, 100, count), rng.choice([548.0, 865.0], count)
    cv = CURVES[trim](opening)
    drop = 300 / (1 + (cv / 200) ** 2)
    flow = 0.2271247 * cv * np.sqrt(drop * 999.1 / density)
    return [
        opening + rng.normal(0, 0.1, count),
        flow * rng.normal(1, 0.005, count),
        drop + rng.normal(0, noise, count),
        density,
    ]


@pytest.mark.parametrize("trim", CURVES)
def test_it_finds_the_trim_and_the_curve(trim):
    fit = fit_cv_curve(*log(trim, 300))
    x = np.array([15, 20, 45, 70, 95])  # a table cuts the corners at 30 and 55
    assert fit.trim == trim
    assert fit.scores[trim] == 0
    assert fit(x) == pytest.approx(CURVES[trim](x), rel=0.05)
    assert np.all(np.diff(fit(np.arange(101))) >= 0)
    assert fit(0) == 0


def test_the_intervals_cover_about_as_often_as_they_claim():
    hits = []
    for seed in range(40):
        fit = fit_cv_curve(*log("equal-percentage", 30, seed), confidence=0.8)
        low, high = fit.interval([20, 90])
        true = CURVES["equal-percentage"](np.array([20, 90]))
        hits += list((low < true) & (true < high))
    assert 0.67 < np.mean(hits) < 0.93  # three standard errors of 80 trials


def test_no_interval_of_a_positive_quantity_reaches_zero():
    """Few points, much noise and part of the travel, and then far extrapolation."""
    rng, widest = np.random.default_rng(7), 1.0
    for seed, trim in enumerate([*CURVES] * 10):
        columns = np.array(log(trim, rng.integers(20, 60), seed, rng.uniform(1, 25)))
        columns = columns[:, columns[0] < rng.uniform(40, 100)]
        try:
            fit = fit_cv_curve(*columns, [None, *CURVES][seed % 5], confidence=0.999)
        except InputError:
            continue
        x = np.r_[1e-6, 0.5, np.arange(1, 101), 120]
        rows = np.r_[list(fit.parameters.values()), np.c_[fit(x), *fit.interval(x)]]
        value, low, high = rows.T
        assert np.all((low > 0) & (low <= value) & (value <= high) & (high < np.inf))
        widest = max(widest, np.max(high / value))
    assert widest > np.e  # so the value minus the same margin would be negative


def test_a_dirty_record_is_cleaned_and_every_row_is_accounted_for():
    opening, flow, drop, density = log("equal-percentage", 5000, noise=0.5)
    opening[:300], opening[300:310], flow[310:330] = 0, 999, np.nan
    flow[330:360], drop[360:380], drop[380:400], density[400:405] = 0, 0, -5, 0
    drop[405:655] += 400
    fit = fit_cv_curve(opening, flow, drop, density)
    assert fit.dropped.pop("outlier") == pytest.approx(250, abs=3)
    assert fit.dropped == {
        "valve shut": 300,
        "opening out of range": 10,
        "missing value": 20,
        "no flow": 30,
        "no pressure drop": 40,
        "density out of range": 5,
    }
    assert not fit.used[:655].any()
    assert fit.parameters["cv"][0] == pytest.approx(2000, rel=0.01)
    assert fit.parameters["rangeability"][0] == pytest.approx(40, rel=0.01)


def test_drops_below_the_noise_narrow_the_range_and_do_not_bias_the_curve():
    fit = fit_cv_curve(*log("linear", 3000, noise=3))
    assert fit.covered[1] < 70  # the drop is three times the noise at 57%
    assert fit.used.sum() + sum(fit.dropped.values()) == 3000
    assert fit(50) == pytest.approx(1000, rel=0.01)


def test_a_trim_can_be_imposed():
    fit = fit_cv_curve(*log("linear", 100), trim="tabulated")
    assert fit.trim == "tabulated"
    assert fit(50) == pytest.approx(1000, rel=0.02)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x, q, p, d: (x[:5], q[:5], p[:5], 865), "there are 5"),
        (lambda x, q, p, d: ([], [], [], 865), "there are 0"),
        (lambda x, q, p, d: (x / 101, q, p, d), r"valve shut \(60\)"),
        (lambda x, q, p, d: (x, q, -p, d), r"no pressure drop \(60\)"),
        (lambda x, q, p, d: (x, q, p, 0.865), "density out of range"),
        (lambda x, q, p, d: (40 + x / 100, q, p, d), "hardly moves"),
        (lambda x, q, p, d: (100 - x, q, p, d), "does not rise"),
        (lambda x, q, p, d: (x[::-1], q, p, d), "does not rise"),
        (lambda x, q, p, d: (x, q[1:], p, d), "one length"),
        (lambda x, q, p, d: (x, q, p, "crude"), "lists of numbers"),
        (lambda *columns: (*columns, "liner"), "Did you mean 'linear'"),
    ],
)
def test_data_that_cannot_give_a_curve_is_refused(spoil, message):
    with pytest.raises(InputError, match=message):
        fit_cv_curve(*spoil(*log("linear", 60)))
