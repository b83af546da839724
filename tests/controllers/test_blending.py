"""The blending controllers, judged on the truth that they never see."""

import pickle

import numpy as np
import pytest

from pyctl.controllers import MPCTuning
from pyctl.controllers.blending import EconomicNMPC, RatioControl, TrackingNMPC
from pyctl.design import Tuning
from pyctl.errors import InputError
from pyctl.files.text import read_toml
from pyctl.models.fuel_gas import FEEDS, Case, Event, Readings, Site
from pyctl.resources import data_file
from pyctl.simulation import simulate

TUNINGS = read_toml(data_file("fuel-gas/tuning.toml"))
CONTENDERS = {
    "conventional": lambda: RatioControl(Tuning(0.01, 2400), 300, [0.05, 0.07, 0.15]),
    "published": lambda: TrackingNMPC(MPCTuning(**TUNINGS["published"])),
    "improved": lambda: EconomicNMPC(MPCTuning(**TUNINGS["improved"])),
}
CHEAPEST = {
    30: 0.0328,
    19: 0.0404,
}  # by the availability of TG2, from a separate solver


def play(controller, site):
    run = simulate(site, controller, site.duration)
    assert controller.failed_solves == 0
    assert np.all(run.inputs >= 0)
    assert np.all(run.inputs <= Readings.of(run.outputs).availability + 1e-9)
    return site.outcome(run.inputs)


def test_with_exact_instruments_and_no_back_off_the_optimum_is_reached():
    site = Site(Case(1.5, [Event(0.5, availability={"TG2": 19})]), errors=False)
    outcome = play(EconomicNMPC(MPCTuning(**TUNINGS["improved"]), 0.0), site)
    assert outcome.purchase[89] == pytest.approx(CHEAPEST[30], abs=1e-4)
    assert outcome.purchase[-1] == pytest.approx(CHEAPEST[19], abs=1e-4)
    assert outcome.outputs[-1, [0, 1, 3]] == pytest.approx([16.5, 25, 2100], rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_biased_meters_leave_no_offset(seed):
    controller, site = CONTENDERS["improved"](), Site(Case(2.0), seed)
    outcome = play(controller, site)
    assert np.abs(site.biases).max() > 0.2
    late = outcome.outputs[180:].mean(axis=0)
    assert late[:3] == pytest.approx(controller.target.qualities, abs=0.06)
    assert late[3] == pytest.approx(2100, abs=15)
    excess = outcome.purchase[180:].mean() + outcome.violations[180:].sum(axis=1).mean()
    assert excess < 1.1 * CHEAPEST[30]


@pytest.mark.parametrize("name", CONTENDERS)
def test_a_header_that_was_starved_comes_back_without_windup(name):
    nothing = dict.fromkeys(FEEDS.names, 0.0)
    everything = dict(zip(FEEDS.names, FEEDS.max, strict=True))
    events = [Event(0.1, availability=nothing), Event(0.6, availability=everything)]
    outcome = play(CONTENDERS[name](), Site(Case(1.6, events), seed=2))
    assert outcome.moles.min() > 0
    assert outcome.outputs[:, 3].min() < 200
    assert outcome.outputs[:, 3].max() < 2450
    assert outcome.violations[-20:, :3].max() < 0.05


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", CONTENDERS)
def test_any_events_leave_every_number_finite(name, seed):
    random = np.random.default_rng(seed)
    events = [
        Event(
            time,
            random.uniform(1, 70),
            {f.name: f.max * random.choice([0, 0.02, 0.5, 1]) for f in FEEDS},
            analyser=bool(random.random() < 0.7),
        )
        for time in np.arange(0, 0.8, 0.1)
    ]
    site = Site(Case(0.8, events, drift=0.2), seed, consumers=bool(seed % 2))
    outcome = play(CONTENDERS[name](), site)
    assert np.isfinite(outcome.outputs).all()
    assert outcome.moles.min() > 0


@pytest.mark.parametrize("name", CONTENDERS)
def test_a_controller_can_be_used_again_and_sent_to_a_worker(name):
    controller = CONTENDERS[name]()
    site = Site(Case(0.5, [Event(0.2, demand=36)]))
    first = play(controller, site).feeds
    assert play(controller, site).feeds == pytest.approx(first, abs=1e-7)
    copy = pickle.loads(pickle.dumps(controller))
    assert play(copy, site).feeds == pytest.approx(first, abs=1e-7)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: RatioControl(Tuning(0.01), 0, 0.1), "feedback_time"),
        (lambda: RatioControl(Tuning(0.01), 60, 1.0), "margin"),
        (lambda: EconomicNMPC(MPCTuning(15, 3), -1), "back_off"),
    ],
)
def test_bad_settings_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("kind", [TrackingNMPC, EconomicNMPC])
def test_only_a_model_of_the_consumers_uses_their_lag(kind):
    def feeds(consumers, lag):
        tuning = MPCTuning(**TUNINGS["published"])
        controller = kind(tuning, consumers=consumers, consumer_lag=lag)
        return play(controller, Site(Case(0.1), consumers=True, errors=False)).feeds

    assert np.array_equal(feeds(False, 27.0), feeds(False, 600.0))
    assert np.abs(feeds(True, 27.0) - feeds(True, 600.0)).max() > 0.01
