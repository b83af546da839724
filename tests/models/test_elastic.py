import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from pyctl.controllers import Selector
from pyctl.design import Tuning
from pyctl.errors import InputError
from pyctl.models import with_variable
from pyctl.models.pipeline import Actuator, Batch, ElasticStation, Product, Valve
from pyctl.simulation import open_loop, simulate
from tests.models.test_pipeline import CRUDE, NGL, PSI, line, station

AREA = math.pi * 0.5**2 / 4
INSTANT = Valve(1000, Actuator(1e-9, 1e-9))
MIXED = [Batch(CRUDE, 0.37), Batch(NGL, 0.0), Batch(NGL, 0.63)]


def held(plant, output, dt, duration):
    return open_loop(plant, np.full((round(duration / dt) + 1, 1), output), dt)


@pytest.mark.parametrize("seed", range(5))
def test_it_stays_at_rest_and_ends_at_the_steady_state(seed):
    rng = np.random.default_rng(seed)
    lines = {
        "upstream": line(pressure=500, length=rng.uniform(20, 60), rise=40),
        "downstream": line(pressure=150, batches=MIXED, rise=rng.uniform(-50, 50)),
    }
    steady = station(**lines, output=rng.uniform(30, 90))
    plant = ElasticStation(steady, rng.uniform(500, 1400))
    resting = held(plant, steady.output, 2.0, 200)
    assert resting - plant.outputs.nominal == pytest.approx(0, abs=1e-7)
    assert held(plant, 50, 4.0, 2000)[-1, :4] == pytest.approx(steady.steady(50), 1e-4)


@pytest.mark.parametrize("speed", [600.0, 1300.0])
@pytest.mark.parametrize("batches", [[Batch(CRUDE)], MIXED])
def test_an_instant_closure_gives_joukowskys_rise_and_fall(speed, batches):
    steady = station(INSTANT, upstream=line(pressure=500, batches=batches)).at_flow(400)
    before, after = held(ElasticStation(steady, speed), 0, 0.05, 0.05)
    per_density = speed * 400 / 3600 / AREA / PSI
    rise = batches[-1].product.density * per_density
    assert after[0] - before[0] == pytest.approx(rise, rel=2e-3)
    assert before[2] - after[2] == pytest.approx(865 * per_density, rel=2e-3)


@pytest.mark.parametrize(("length", "dt"), [(30.0, 0.5), (0.37, 0.1)])
def test_the_shut_line_rings_with_a_period_of_four_crossings(length, dt):
    steady = station(INSTANT, upstream=line(pressure=500, length=length)).at_flow(100)
    period = 4e3 * length / 1100
    suction = held(ElasticStation(steady, 1100), 0, dt, 11.5 * period)[:, 0]
    falls = np.flatnonzero((suction[:-1] > 500) & (suction[1:] <= 500))
    assert (falls[10] - falls[0]) * dt / 10 == pytest.approx(period, rel=0.015)


def test_a_laminar_line_decays_as_the_telegraph_equation_says():
    """Every mode decays at 16 ν / D², so the ringing does."""
    thick = Product("thick", 900, 90)
    upstream = line(thick, pressure=500, length=20)
    steady = station(INSTANT, upstream=upstream).at_flow(100)  # Re is 700
    suction = held(ElasticStation(steady), 0, 0.25, 600)[:, 0] - 500
    first, later = suction[80], suction[80 + 5 * 320]
    assert math.log(first / later) / 400 == pytest.approx(16e-4 / 0.25, rel=0.02)


def test_a_slow_move_follows_the_rigid_column():
    """With stiff lines, the flow obeys (ρ L / A) dq/dt = the unbalanced pressure."""
    slow = Valve(1000, Actuator(100, 100))
    lines = {"upstream": line(pressure=300, length=10), "downstream": line(length=10)}
    steady = station(slow, **lines, output=100.0)
    flows = held(ElasticStation(steady, 10_000), 50, 0.05, 80)[:, 3]

    def rate(t, q):
        point = steady.pressures(q[0])
        valve = 865 / 999.1 * (q[0] * 4.40287 / (10 * max(100 - t, 50))) ** 2
        return (point.case - point.discharge - valve) * PSI * AREA * 3600 / (865 * 2e4)

    times = np.arange(len(flows)) * 0.05
    rigid = solve_ivp(rate, (0, 80), flows[:1], t_eval=times, rtol=1e-8).y[0]
    assert flows == pytest.approx(rigid, abs=0.005 * np.ptp(rigid))


def test_boiling_anywhere_in_a_line_is_named():
    plant = ElasticStation(station(INSTANT).at_flow(1000))
    assert plant.outputs.nominal[-1] == pytest.approx(50 + 14.696 - 8, abs=1e-3)
    assert "column separation" not in plant.alerts(plant.outputs.nominal)
    shut = Selector({2: Tuning(10.0, 1.0)}, 0.5)
    run = simulate(plant, shut, 100, setpoints={"discharge": -100})
    assert "column separation" in plant.alerts(run.outputs[run["margin"].argmin()])


def test_its_variables_can_be_changed():
    plant = with_variable(ElasticStation(station()), "output", max=80)
    assert replace(plant, wave_speed=900).inputs.max == [80]


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: ElasticStation(station(), 0), "wave_speed"),
        (lambda: ElasticStation(station(), math.nan), "wave_speed"),
        (lambda: ElasticStation(line()), "must be a Station"),
        (lambda: ElasticStation(station()).start(1e-5), "100,000 reaches"),
        (lambda: ElasticStation(station()).start(1e6), "shorter step"),
        (lambda: open_loop(ElasticStation(station()), np.ones((3, 2, 1)), 1), "one at"),
    ],
)
def test_refusals(act, message):
    with pytest.raises(InputError, match=message):
        act()
