import control
import numpy as np
import pytest

from pyctl.design import Tuning, imc_pid, isaksson_graebe, peak_sensitivity
from pyctl.errors import InputError
from pyctl.models import Channel
from tests.random_plants import random_channel


def test_reduction_is_the_mean_of_slowest_roots_and_lowest_powers():
    # (10s + 1)(5s + 1) = 50s² + 15s + 1, and times (s + 1) it ends in 65s² + 16s + 1.
    plant = Channel.from_lags(-2.0, [10, 5, 1], [8, -0.5], dead_time=3)
    reduced = isaksson_graebe(plant)
    assert reduced.denominator == pytest.approx((57.5, 15.5, 1))
    assert reduced.numerator == pytest.approx((-2 * 7.75, -2))
    assert reduced.dead_time == 3


def test_imc_turns_the_loop_into_an_integrator():
    model = Channel([-6, -2], [40, 7, 1])
    tuning = imc_pid(model, closed_loop_time=5.0)
    s = 1j * np.array([0.01, 0.2, 3.0])
    pid = tuning.gain * (
        1 + 1 / (tuning.integral_time * s) + tuning.derivative_time * s
    )
    loop = model.frequency_response(s.imag) * pid / (tuning.lag * s + 1)
    assert loop == pytest.approx(1 / (5 * s))


def test_imc_does_not_cancel_an_inverse_response():
    # Rivera, Morari and Skogestad (1986): K Kc = τ / (β + λ) for the IAE factorization.
    tuning = imc_pid(Channel.from_lags(2.0, [10], [-3]), closed_loop_time=2.0)
    assert (tuning.gain, tuning.lag) == pytest.approx((1.0, 0.0))


def test_peak_sensitivity_of_the_simc_rules():
    # Skogestad (2003), Table 3: 1.59 for a lag, and 1.70 for an integrator.
    lag, ramp = Channel(1, [5, 1], 1.0), Channel(1, [1, 0], 1.0)
    assert peak_sensitivity(lag, Tuning(2.5, 5)) == pytest.approx(1.59, abs=0.005)
    assert peak_sensitivity(ramp, Tuning(0.5, 8)) == pytest.approx(1.70, abs=0.005)


@pytest.mark.parametrize("seed", range(30))
def test_peak_sensitivity_is_finite_only_for_stable_loops(seed):
    rng = np.random.default_rng(seed)
    plant = random_channel(rng)
    tuning = Tuning(rng.uniform(-0.5, 3) / plant.gain, rng.uniform(1, 10))
    loop = plant.to_control(pade_order=8) * tuning.as_channel().to_control()
    stable = control.feedback(loop).poles().real.max() < 0
    assert np.isfinite(peak_sensitivity(plant, tuning)) == stable


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: imc_pid(Channel(1, [5, 1]), -50), "closed_loop_time"),
        (lambda: imc_pid(Channel(1, [1, 3, 3, 1]), 1), "Reduce the model"),
        (lambda: isaksson_graebe(Channel(1, [1, -1])), "stable"),
        (lambda: Tuning(1, integral_time=0), "integral_time"),
        (lambda: Tuning(1, derivative_time=-1), "derivative_time"),
    ],
)
def test_impossible_requests_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
