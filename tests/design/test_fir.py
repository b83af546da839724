import numpy as np
import pytest

from pyctl.design import fit_fir, prbs
from pyctl.errors import InputError

IMPULSES = np.array([[0.0, 0.5, 0.3, 0.2], [-4.0, 1.0, 0.0, 0.0]])  # by input and age


def plant_test(samples=300):
    """Three inputs, of which the last has no effect."""
    inputs = [1000, 20, 5] + prbs(samples, 3, hold=2) * [10, 0.1, 1]
    parts = [np.convolve(inputs[:, j], [0, *IMPULSES[j]])[:samples] for j in (0, 1)]
    return inputs, 70 + sum(parts)


def test_prbs_has_the_correlation_of_a_maximum_length_sequence():
    signals = prbs(127, 4)
    np.testing.assert_array_equal(signals.T @ signals, 128 * np.eye(4) - 1)
    first = signals[:, 0]
    assert {first @ np.roll(first, shift) for shift in range(1, 127)} == {-1}


def test_prbs_switches_only_on_its_clock():
    switches = np.flatnonzero(np.diff(prbs(200, hold=5)[:, 0])) + 1
    assert set(switches % 5) == {0}


def test_a_clean_test_gives_the_exact_coefficients():
    fit = fit_fir(*plant_test(), count=4)
    np.testing.assert_allclose(fit.steps[:, 0, :2], IMPULSES.cumsum(1).T, atol=1e-9)
    assert (fit.p_value[0] < 0.01).tolist() == [True, True, False]


def test_the_statistics_agree_with_many_repeats_of_the_test():
    inputs, clean = plant_test()
    noise = np.random.default_rng(0).normal(0, 0.5, (len(clean), 2000))
    fit = fit_fir(inputs, clean[:, None] + noise, count=4)
    scatter = fit.steps.std(axis=1)
    np.testing.assert_allclose(fit.standard_error.mean(axis=1), scatter, rtol=0.06)
    assert fit.noise.mean() == pytest.approx(0.5, rel=0.01)
    assert (fit.p_value[:, 2] < 0.05).mean() == pytest.approx(0.05, abs=0.015)


@pytest.mark.parametrize(
    ("inputs", "count", "message"),
    [
        (np.column_stack([prbs(100), np.ones(100)]), 4, "Input 2 never moves"),
        (np.column_stack([prbs(100), 3 * prbs(100)]), 4, "move together"),
        (prbs(100, 2), 40, "need at least 122 samples, not 100"),
        (prbs(99), 4, "99 rows of inputs but 100"),
        (np.full(100, np.nan), 4, "finite"),
        (prbs(100), 0, "count must be"),
    ],
)
def test_a_test_that_cannot_give_a_model_is_refused(inputs, count, message):
    with pytest.raises(InputError, match=message):
        fit_fir(inputs, np.arange(100.0), count)
