"""The fuel gas header and its instruments, against printed values and closed forms."""

import numpy as np
import pytest

from pyctl.errors import InputError
from pyctl.models.fuel_gas import (
    FEEDS,
    TYPICAL,
    Case,
    Event,
    FuelGas,
    Instrumentation,
    Readings,
    Site,
    instruments,
    qualities,
)
from pyctl.simulation import open_loop

START = np.array([14.73, 1.01, 47.81, 4.52, 9.66, 5.97])  # kmol
KMOL = 44.64 / 3600  # each second, in 1 kNm³/h
HEAT = np.array([37.78, 126.5, 12.10, 0, 11.97, 0])
RICH = np.array([4.0, 1.0, 3.0, 1.0, 9.0, 12.0])  # a blend of 30 kNm³/h


def hold(plant, feeds, demand, samples):
    return open_loop(plant, np.tile([*feeds, demand], (samples, 1)), 20.0)


def watch(site, commands):
    return Readings.of(open_loop(site, commands, 20.0))


def wandering(samples):
    """Return feeds that change the blend at every sample, and add up to 30."""
    swing = np.random.default_rng(0).uniform(-1, 1, (samples, 1))
    return RICH + swing * [2, 0, 1, 0, 0, -3]


def test_the_feeds_have_the_qualities_of_table_2():
    heat, wobbe, speed = qualities(TYPICAL).T
    assert heat == pytest.approx([43.02, 11.78, 12.10, 0, 13.96, 15.39], abs=0.005)
    assert wobbe == pytest.approx([52.62, 17.87, 45.69, 0, 21.60, 22.92], abs=0.005)
    assert speed[2] == pytest.approx(100)  # the index is relative to hydrogen


def test_a_heavy_fraction_of_one_carbon_is_methane():
    assert qualities(np.eye(6)[1], 1.0) == pytest.approx(qualities(np.eye(6)[0]))


@pytest.mark.parametrize("consumers", [False, True])
def test_the_printed_state_has_the_check_values_and_stays(consumers):
    outputs = hold(FuelGas(consumers), [1.417, 0, 2, 0, 0, 26.583], 30, 60)
    assert outputs[0, :3] == pytest.approx([16.468, 24.934, 43.764], abs=5e-4)
    assert outputs[0, 3] == pytest.approx(2100, abs=0.5)
    assert outputs[-1] == pytest.approx(outputs[0], rel=2e-3)


def test_every_feed_raises_the_pressure_at_the_slope_of_table_4():
    model = FuelGas().linearize()
    assert 60 * model.C[3] @ model.B == pytest.approx([18.67] * 6 + [-18.67], abs=0.005)


@pytest.mark.parametrize("seed", range(5))
def test_mixing_and_the_mole_balance_follow_the_closed_form(seed):
    random = np.random.default_rng(seed)
    feeds = random.uniform(0, 10, 6)
    surplus = random.uniform(-2, 2)
    outputs = hold(FuelGas(fractions=True), feeds, feeds.sum() - surplus, 40)
    growth = 1 + KMOL * surplus * 20 * np.arange(40) / START.sum()
    assert outputs[:, 3] == pytest.approx(outputs[0, 3] * growth, rel=1e-10)
    # The old gas washes out at the rate of the inflow over the changing holdup.
    old = growth[:, None] ** (-feeds.sum() / surplus)
    mixed = old * START / START.sum() + (1 - old) * (feeds @ TYPICAL) / feeds.sum()
    assert outputs[:, 4:] == pytest.approx(mixed, abs=1e-6)


def test_consumers_settle_at_their_duty_and_the_pressure_integrates_heat():
    duty = 30 * START @ HEAT / START.sum()
    feeds = RICH * duty / (RICH @ TYPICAL @ HEAT)
    site = Site(Case(2.0), consumers=True, errors=False)
    truth = site.outcome(np.tile(feeds, (360, 1)))
    assert abs(truth.demand[-1] - 30) > 1
    assert truth.demand[-1] * truth.outputs[-1, 0] == pytest.approx(duty)
    assert truth.outputs[-1, 3] == pytest.approx(truth.outputs[-60, 3])


@pytest.mark.parametrize("consumers", [False, True])
@pytest.mark.parametrize("feeds", [np.zeros(6), [0, 0, 0, 5, 0, 0]])
def test_a_starved_header_stays_above_the_atmosphere(consumers, feeds):
    outputs = hold(FuelGas(consumers), feeds, 100, 300)
    assert np.isfinite(outputs).all()
    assert 99 < outputs[:, 3].min() < 200


@pytest.mark.parametrize("consumers", [False, True])
def test_exact_readings_are_the_truth_after_the_delays_of_table_5(consumers):
    site, commands = Site(Case(1.0), consumers=consumers, errors=False), wandering(180)
    seen, truth = watch(site, commands), site.outcome(commands)
    assert seen.pressure == pytest.approx(truth.outputs[:, 3])
    assert seen.demand == pytest.approx(truth.demand)
    assert seen.qualities[1:, 0] == pytest.approx(truth.outputs[:-1, 0])  # 20 s
    assert seen.qualities[3:, 1] == pytest.approx(truth.outputs[:-3, 1])  # 60 s
    # The flame speed is renewed every 600 s, from a sample that is 120 s old.
    drawn = np.arange(30, 180) // 30 * 30 - 6
    assert seen.qualities[30:, 2] == pytest.approx(truth.outputs[drawn, 2])
    header = truth.moles[24::30] / truth.moles[24::30].sum(axis=1, keepdims=True)
    assert seen.fractions[30::30] == pytest.approx(header[:-1])


def test_the_spectrometer_takes_five_streams_in_turn():
    case = Case(1.0, drift=0.2)
    seen = watch(Site(case, errors=False), wandering(66))
    assert seen.stream.tolist() == np.repeat([0, *[1, 2, 3, 4, 5] * 2], 6).tolist()
    true = case.at(np.arange(66) / 180).compositions
    for turn, feed in enumerate([0, 1, 4, 5]):
        assert seen.fractions[6 * turn + 6] == pytest.approx(true[6 * turn, feed])


def test_the_spectrometer_cannot_resolve_the_heavy_fraction():
    site, commands = Site(Case(1.0, drift=0.3), errors=False), wandering(31)
    seen, truth = watch(site, commands), site.outcome(commands)
    as_butane = qualities(seen.fractions[30])
    assert seen.qualities[30, 2] == pytest.approx(as_butane[2])
    assert abs(as_butane[0] - truth.outputs[24, 0]) > 0.01


def test_noise_has_the_sizes_of_table_5():
    site, commands = Site(Case(50.0), seed=1), np.tile(RICH, (9000, 1))
    commands[:, 5] -= site.biases.sum()
    seen, truth = watch(site, commands), site.outcome(commands)
    errors = [
        (seen.qualities[1:, 0] - truth.outputs[:-1, 0], 0.07),
        (seen.qualities[3:, 1] - truth.outputs[:-3, 1], 0.07),
        (seen.qualities[30::30, 2] - truth.outputs[24:-6:30, 2], 0.07),
        (seen.pressure - truth.outputs[:, 3], 5),
        (seen.demand - truth.demand, 0.9),
    ]
    for error, size in errors:
        chance = 4 / np.sqrt(len(error))  # four standard errors of the mean
        assert error.std() == pytest.approx(size, rel=chance / np.sqrt(2))
        assert abs(error.mean()) < size * (0.5 + chance)


def test_one_analysis_in_a_thousand_is_bad_and_leaves_the_flame_speed():
    quick = Instrumentation(analyser_period=100, analyser_delay=20)  # to see many
    meters = instruments.Instruments(np.random.default_rng(0), quick)
    outputs = FuelGas(fractions=True).outputs.nominal
    truth = outputs, 30.0, 284.7, FEEDS.max, TYPICAL, True
    seen = Readings.of(np.array([meters.read(*truth) for _ in range(40_000)]))
    bad = np.flatnonzero(seen.stream < 0)
    assert len(bad) == pytest.approx(40, abs=3 * np.sqrt(40))
    assert np.array_equal(-seen.stream[bad], (bad - 1) % 5 + 1)
    spoilt = bad[seen.stream[bad] == -5]
    assert spoilt.size
    assert np.abs(seen.fractions[spoilt] - outputs[4:]).max(axis=1).min() > 0.1
    assert np.array_equal(seen.qualities[spoilt, 2], seen.qualities[spoilt - 1, 2])


def test_an_outage_holds_the_last_analysis_and_the_cycle_resumes():
    case = Case(2.0, [Event(0.25, analyser=False), Event(1.25, analyser=True)])
    seen = watch(Site(case, errors=False), wandering(360))
    assert not seen.stream[45:234].any()  # the first fresh sample is drawn at 228
    assert np.ptp(seen.qualities[44:234, 2]) == 0
    assert np.ptp(seen.qualities[44:234, 0]) > 0
    assert set(seen.stream[234:]) == {1, 2, 3, 4, 5}


def test_the_seed_alone_decides_the_errors():
    commands, site = wandering(40), Site(Case(1.0), seed=3)
    first = open_loop(site, commands, 20.0)
    for same in (site, Site(Case(1.0), seed=3)):
        assert np.array_equal(open_loop(same, commands, 20.0), first)
    other = Site(Case(1.0), seed=4)
    assert np.all(open_loop(other, commands, 20.0)[:, :5] != first[:, :5])
    assert np.all(other.biases != site.biases)


def test_the_true_flows_are_biased_and_limited_and_fill_the_header():
    site = Site(Case(1.0, [Event(0.1, 20.0, {"TG1": 0, "TG2": 10})]), seed=2)
    truth = site.outcome(np.tile(RICH, (40, 1)))
    assert np.all(np.abs(site.biases) <= 0.02 * FEEDS.max)
    assert truth.feeds[17] == pytest.approx(RICH + site.biases)
    assert truth.feeds[18, 4:] == pytest.approx([0, 10 + site.biases[5]])
    gained = 20 * KMOL * (truth.feeds.sum(axis=1) - truth.demand)
    assert np.diff(truth.moles.sum(axis=1)) == pytest.approx(gained[:-1])


def test_costs_and_violations_are_those_of_the_truth():
    truth = Site(Case(1.0), errors=False).outcome([RICH])
    assert truth.purchase == pytest.approx([(4 * 0.678 + 0.254 + 0.068) / 30])
    under = [(16.5 - 16.468) / 1.5, (25 - 24.934) / 2, 0, 0]
    assert truth.violations[0] == pytest.approx(under, abs=4e-4)


def test_drift_is_bounded_and_spares_the_other_feeds():
    found = Case(46.0, drift=0.1).at(np.linspace(0, 46, 500))
    assert found.compositions.sum(axis=-1) == pytest.approx(1)
    assert np.abs(found.compositions[:, :4] - TYPICAL[:4]).max() < 1e-12
    assert 0.02 < np.abs(found.compositions[:, 4:] / TYPICAL[4:] - 1).max() < 0.23
    assert 0.1 < np.abs(found.carbon_number - 4).max() <= 0.4


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: qualities([0.5, 0.5]), "a fraction for each"),
        (lambda: Site(Case(1.0), seed=-1), "seed must be"),
        (lambda: Site(Case(1.0)).start(10.0), "every 20 s"),
        (lambda: Readings.of(np.zeros(4)), "outputs of a Site"),
        (lambda: watch(Site(Case(1.0)), np.ones((3, 2, 6))), "one scenario"),
    ],
)
def test_bad_input_is_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


@pytest.mark.parametrize(("period", "delay"), [(10, 30), (43, 1), (90, 0), (5, 5)])
def test_the_analyser_keeps_the_period_and_the_delay_that_it_is_given(period, delay):
    timing = Instrumentation(analyser_period=20 * period, analyser_delay=20 * delay)
    site = Site(Case(2.0), errors=False, instrumentation=timing)
    commands = wandering(300)
    seen, truth = watch(site, commands), site.outcome(commands)
    arrived = np.flatnonzero(np.diff(seen.stream, prepend=0) * (seen.stream == 5))
    assert arrived.tolist() == [k for k in range(0, 300, period) if k >= delay]
    drawn = truth.moles[arrived - delay]
    assert seen.fractions[arrived] == pytest.approx(drawn / drawn.sum(axis=1)[:, None])
    assert set(seen.stream) >= {1, 2, 3, 4, 5}


def test_the_flow_biases_and_the_noise_scale_separately():
    def demand_errors(**sizes):
        site = Site(Case(1.0), 1, instrumentation=Instrumentation(**sizes))
        return watch(site, wandering(50)).demand - 30, site.biases

    (usual, biases), (pure, none) = demand_errors(), demand_errors(flow_bias=0)
    scaled, larger = demand_errors(flow_bias=3, noise=2)
    assert not none.any()
    assert larger == pytest.approx(1.5 * biases)
    assert np.ptp(usual - pure) < 1e-12 < abs(usual - pure).min()
    assert scaled == pytest.approx(2 * pure + 1.5 * (usual - pure))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("flow_bias", 3.1),
        ("noise", 0),
        ("analyser_period", 80),
        ("analyser_delay", -20),
        ("analyser_delay", np.nan),
    ],
)
def test_impossible_instruments_are_refused(name, value):
    with pytest.raises(InputError, match=name):
        Instrumentation(**{name: value})


@pytest.mark.parametrize("lag", [5.0, 27.0, 600.0])
def test_the_consumers_follow_a_step_in_demand_with_their_lag(lag):
    site = Site(Case(0.1, [Event(0, 33)]), 0, True, errors=False, consumer_lag=lag)
    truth = site.outcome(np.tile([1.417, 0, 2, 0, 0, 26.583], (18, 1)))
    expected = 33 - 3 * np.exp(-3600 * truth.hours / lag)
    assert truth.demand == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("lag", [0.0, -27.0, np.nan, np.inf])
def test_an_impossible_consumer_lag_is_refused(lag):
    with pytest.raises(InputError, match="consumer_lag must be from 1"):
        FuelGas(True, consumer_lag=lag)
