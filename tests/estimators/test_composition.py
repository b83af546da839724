import numpy as np
import pytest

from pyctl.errors import InputError
from pyctl.estimators import CompositionEstimator
from pyctl.models.fuel_gas import (
    Case,
    Event,
    Instrumentation,
    Readings,
    Site,
    instruments,
)

MODES = ["ignored", "mhe", "states"]
LEAN = [0.935, 0.03, 0.0, 0.025, 0.0, 0.01]


def record(*events, seed=0, errors=True, **meters):
    """Return four hours of readings, commands and truth, as the blend is swung."""
    given = Instrumentation(**meters)
    site = Site(Case(4, events), seed, errors=errors, instrumentation=given)
    process, readings, commands = site.start(20.0), [], []
    for k in range(720):
        readings.append(process.measure())
        feeds = np.array([4, 4, 2, 2, 9, 9]) * (1 + 0.3 * np.sin(k / np.arange(9, 15)))
        total = 30 + 0.01 * (2100 - Readings.of(readings[-1]).pressure)
        commands.append(feeds * total / feeds.sum())
        process.advance(commands[-1], np.zeros(0))
    return np.array(readings), commands, site.outcome(np.array(commands))


def misses(estimator, readings, commands, truth):
    """Return the error of the flame speed index at each sample."""
    estimates, buffer = [], np.zeros(readings.shape[1])
    for k, row in enumerate(readings):
        buffer[:] = row  # a caller may use one array again and again
        estimator.update(buffer, commands[k - 1])
        estimates.append(estimator.filter.outputs()[0][2])
    return np.abs(estimates - truth.outputs[:, 2])


@pytest.mark.parametrize("mode", MODES)
def test_with_exact_instruments_it_is_exact_unless_the_delay_is_wrong(mode):
    run = record(Event(1, demand=32), errors=False)
    assert misses(CompositionEstimator(mode), *run).max() < 1e-6
    for delay in (0, 5):
        assert misses(CompositionEstimator(mode, delay=delay), *run).max() > 0.01


@pytest.mark.parametrize("seed", range(3))
def test_estimating_the_biases_beats_ignoring_them(seed):
    run = record(seed=seed)
    alone, *others = (misses(CompositionEstimator(m), *run)[360:].mean() for m in MODES)
    assert max(others) < alone / 2


@pytest.mark.parametrize(("period", "delay"), [(10, 25), (120, 1)])
def test_it_is_exact_with_another_analyser_and_keeps_its_horizon(period, delay):
    run = record(errors=False, analyser_period=20 * period, analyser_delay=20 * delay)
    estimator = CompositionEstimator(delay=delay, period=period, horizon=3)
    assert misses(estimator, *run).max() < 1e-6
    assert estimator.mhe.sensitivity.shape == (3 * 6, 7)


def test_it_is_less_sure_when_told_of_more_noise_or_larger_biases():
    def doubt(**told):
        estimator = CompositionEstimator("states", **told)
        for _ in range(5):
            estimator.update(Site(Case(1)).start(20.0).measure(), np.full(6, 5.0))
        return estimator.filter.outputs()[1][0]

    assert doubt(flow_bias=0) < doubt() < doubt(noise=3)


def test_a_feeds_analysis_reaches_the_model():
    estimator = CompositionEstimator()
    run = record(Event(1, composition={"NG": LEAN}), errors=False)
    misses(estimator, *run)
    assert estimator.compositions[0] == pytest.approx(LEAN)
    assert estimator.filter.parameters["CH4 in NG"] == pytest.approx(LEAN[0])


@pytest.mark.parametrize("mode", MODES)
def test_bad_analyses_are_not_believed(mode, monkeypatch):
    monkeypatch.setattr(instruments, "BAD_ANALYSIS", 0.3)
    readings, commands, truth = record()
    seen = Readings.of(readings)
    assert set(seen.stream) >= {-1, -2, -3, -4, -5}
    errors = misses(CompositionEstimator(mode), readings, commands, truth)
    assert errors.max() < 1
    seen.fractions[seen.stream < 0] = 0.5  # other nonsense, with the same result
    again = misses(CompositionEstimator(mode), readings, commands, truth)
    assert again.tolist() == errors.tolist()


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("hours", [0.2, 1.0])
def test_it_keeps_time_through_an_outage(mode, hours):
    outage = Event(1, analyser=False), Event(1 + hours, analyser=True)
    run = record(*outage, errors=False)
    assert misses(CompositionEstimator(mode), *run).max() < 1e-6


def test_the_filter_grows_less_sure_in_an_outage_and_recovers():
    readings, commands, _ = record(Event(1, analyser=False), Event(3, analyser=True))
    estimator, deviations = CompositionEstimator("states"), []
    for k, row in enumerate(readings):
        estimator.update(row, commands[k - 1])
        deviations.append(estimator.filter.outputs()[1][2])
    before, during, after = (np.mean(deviations[k - 60 : k]) for k in (180, 540, 720))
    assert during > max(before, after)


@pytest.mark.parametrize("mode", MODES)
def test_readings_that_are_lost_are_passed_over(mode):
    readings, commands, truth = record(errors=False)
    seen = Readings.of(readings)
    seen.fractions[100:160] = seen.pressure[200:260] = seen.qualities[300:360] = np.nan
    assert misses(CompositionEstimator(mode), readings, commands, truth).max() < 1e-6


@pytest.mark.parametrize("mode", MODES)
def test_reset_repeats_the_run(mode):
    run, estimator = record(), CompositionEstimator(mode)
    first = misses(estimator, *run)
    estimator.reset()
    assert misses(estimator, *run).tolist() == first.tolist()


def test_bad_input_is_named():
    bad = {"biases": "ekf", "state_noise": -1, "delay": 1.5, "period": 0}
    for name, value in (bad | {"horizon": 2.5, "noise": 0, "flow_bias": -1}).items():
        with pytest.raises(InputError, match=name):
            CompositionEstimator(**{name: value})
    estimator, readings = CompositionEstimator(), Site(Case(1)).start(20.0).measure()
    with pytest.raises(InputError, match="outputs of a Site"):
        estimator.update(readings[:4], np.ones(6))
    estimator.update(readings, np.ones(6))
    for commands in (np.ones(5), np.full(6, np.nan)):
        with pytest.raises(InputError, match="commands"):
            estimator.update(readings, commands)
