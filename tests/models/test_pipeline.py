import math
from dataclasses import replace

import numpy as np
import pytest
from fluids.control_valve import size_control_valve_l
from fluids.fittings import Kv_to_Cv
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from pyctl.errors import InputError
from pyctl.models.pipeline import (
    Actuator,
    Alarms,
    Batch,
    Control,
    Line,
    Operation,
    Point,
    Product,
    Pump,
    Station,
    Valve,
    flow_coefficient,
)

G, PSI, ATMOSPHERE = 9.80665, 6894.757293, 14.695949
CRUDE, NGL = Product("crude", 865, 6.4, 8), Product("NGL", 548, 0.2, 100, 580)
PUMP = Pump([0, 1000, 2000], [200, 180, 120], minimum_flow=300)  # 200 − 2e-5 Q²
DRIVE = Actuator(opening_time=20, closing_time=5)


def line(product=CRUDE, **changes):
    return replace(Line(50, 50, 0.5, 0.05, [Batch(product)]), **changes)


def station(*valves, **changes):
    parts = line(pressure=500), line(), [PUMP, PUMP], valves or [Valve(1000, DRIVE)]
    return replace(Station(*parts, Operation(400, 1000), Control(600, 1, 5)), **changes)


def outputs(plant, commands, dt):
    process, rows = plant.start(dt), []
    for command in commands:
        process.advance(np.array([command], float), np.zeros(0))
        rows.append(process.measure())
    return np.array(rows)


def travel(actuator, start, commands, dt):
    return outputs(station(Valve(1000, actuator), output=start), commands, dt)[:, 4]


@pytest.mark.parametrize("product", [CRUDE, NGL])
@pytest.mark.parametrize("roughness", [0, 0.05, 1])
def test_turbulent_friction_is_near_colebrooks(product, roughness):
    speed = 1200 / 3600 / (math.pi * 0.25**2)
    reynolds = product.density * speed * 0.5 / (product.viscosity / 1e3)
    root = brentq(
        lambda x: x + 2 * math.log10(roughness / 500 / 3.7 + 2.51 * x / reynolds), 1, 30
    )
    expected = 50e3 / 0.5 * product.density * speed**2 / 2 / root**2 / PSI
    loss = line(product, roughness=roughness).loss(1200)
    assert loss == pytest.approx(expected, rel=0.02)  # Churchill approximates it


@pytest.mark.parametrize("flow", [0, 1e-9, 10, 1000])  # Reynolds numbers up to 1300
def test_laminar_friction_is_hagen_and_poiseuilles(flow):
    expected = 128 * 0.5 * 50e3 * flow / 3600 / (math.pi * 0.5**4) / PSI
    assert line(Product("heavy", 900, 500)).loss(flow) == pytest.approx(expected, 1e-5)


@pytest.mark.parametrize("rise", [100, -30])
def test_a_line_at_rest_holds_its_static_head(rise):
    assert line(rise=rise).loss(0) == pytest.approx(865 * G * rise / PSI)


def test_batches_lose_what_separate_pipes_would():
    mixed = line(batches=[Batch(CRUDE, 0.3), Batch(NGL, 0.7)], rise=100)
    pieces = line(length=15, rise=30), line(NGL, length=35, rise=70)
    assert mixed.loss(900) == pytest.approx(sum(each.loss(900) for each in pieces))


def test_the_pumps_lift_the_last_batch_upstream():
    batches = [Batch(CRUDE, 0.3), Batch(NGL, 0.7), Batch(CRUDE, 0)]
    for running in (1, 2):
        point = station(upstream=line(batches=batches), running=running).pressures(500)
        assert point.case - point.suction == pytest.approx(
            running * 195 * 548 * G / PSI
        )


def test_a_pump_follows_its_parabola_but_never_turns_up_again():
    assert PUMP.head(1500) == pytest.approx(155)
    sagging = Pump([0, 100, 200], [100, 50, 20])  # 10 + (Q − 300)² / 1000
    assert [sagging.head(q) for q in (250, 300, 900)] == pytest.approx([12.5, 10, 10])


TABLE = {"trim": "tabulated", "openings": [0, 50, 100], "shares": [0, 20, 100]}


@pytest.mark.parametrize(
    ("trim", "expected"),
    [
        ({}, [25, 50, 75]),
        ({"trim": "equal-percentage", "rangeability": 16}, [12.5, 25, 50]),
        ({"trim": "quick-opening"}, [50, 70.71068, 86.60254]),
        (TABLE, [10, 20, 60]),
    ],
)
def test_each_trim_runs_from_shut_to_its_full_cv(trim, expected):
    valve = Valve(100, DRIVE, **trim)
    cvs = [valve.cv_at(x) for x in (-5, 0, 25, 50, 75, 100, 105)]
    assert cvs == pytest.approx([0, 0, *expected, 100, 100])


def test_split_range_valves_add_their_cvs():
    plant = station(Valve(100, DRIVE, end=80), Valve(1000, DRIVE, start=50))
    assert [plant.cv(x) for x in (0, 40, 60, 90)] == pytest.approx([0, 50, 275, 900])


def test_an_actuator_opens_and_closes_at_its_own_speeds():
    assert travel(DRIVE, 50, [62] * 4, 1) == pytest.approx([55, 60, 62, 62])
    assert travel(DRIVE, 50, [0] * 4, 1) == pytest.approx([30, 10, 0, 0])


@pytest.mark.parametrize("dead_time", [0, 0.07, 0.3, 1.23])
@pytest.mark.parametrize("dt", [0.1, 0.5])
def test_dead_time_and_lag_are_exact_at_any_time_step(dead_time, dt):
    since = np.maximum(dt * np.arange(1, 21) - dead_time, 0)
    ramp = travel(replace(DRIVE, dead_time=dead_time), 0, [100] * 20, dt)
    assert ramp == pytest.approx(5 * since, abs=1e-9)
    lagged = travel(replace(DRIVE, dead_time=dead_time, lag=2), 50, [51] * 20, dt)
    assert lagged == pytest.approx(51 - np.exp(-since / 2), abs=1e-9)


@pytest.mark.parametrize("target", [10, 80])
def test_a_large_step_is_a_lag_with_a_speed_limit(target):
    def speed(_, x):
        return np.clip((target - x) / 1.5, -20, 5)

    exact = solve_ivp(speed, (0, 10), [50], t_eval=range(1, 11), rtol=1e-9).y[0]
    found = travel(replace(DRIVE, lag=1.5), 50, [target] * 10, 1)
    assert found == pytest.approx(exact, abs=1e-3)


def test_small_steps_are_passed_over_until_they_add_up_or_reach_the_seat():
    coarse = replace(DRIVE, smallest_step=1)
    found = travel(coarse, 50, [50.4, 50.8, 51.2, 50.5], 1)
    assert found == pytest.approx([50, 50, 51.2, 51.2])
    assert travel(coarse, 0.5, [0], 1) == pytest.approx([0])


def test_a_lost_command_leaves_the_last_in_force():
    assert travel(DRIVE, 50, [60, math.nan, math.nan], 1) == pytest.approx([55, 60, 60])


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, []),
        ({"suction": 49}, ["low suction pressure"]),
        ({"suction": 301}, ["high suction pressure"]),
        ({"case": 801}, ["high case pressure"]),
        ({"discharge": 601}, ["high discharge pressure"]),
        ({"flow": 299}, ["low flow"]),
    ],
)
def test_each_alarm_sounds_only_beyond_its_limit(change, expected):
    plant = station(alarms=Alarms(50, 300, 800, 600))
    assert plant.alerts(Point(50, 800, 600, 300)._replace(**change)) == expected


def test_a_station_can_start_in_alarm():
    plant = station(alarms=Alarms(high_case=600), output=0)
    assert plant.alerts(plant.outputs.nominal) == ["high case pressure", "low flow"]


def test_cavitation_and_choking_begin_where_iec_60534_says():
    valve = Valve(100, DRIVE, recovery=0.8, cavitation=0.5)
    inlet = 500 + ATMOSPHERE
    cavitation = 0.5 * (inlet - 100)
    choking = 0.8**2 * (inlet - (0.96 - 0.28 * math.sqrt(100 / 580)) * 100)
    for drop, expected in [
        (0, []),
        (cavitation - 0.01, []),
        (cavitation + 0.01, ["cavitation"]),
        (choking - 0.01, ["cavitation"]),
        (choking + 0.01, ["cavitation", "choked flow"]),
    ]:
        assert valve.warnings(500, 500 - drop, NGL) == expected


def test_only_an_open_valve_cavitates():
    plant = station(Valve(100, DRIVE), Valve(100, DRIVE, start=50, cavitation=0.1))
    assert plant.alerts([100, 500, 400, 500, 40, 0]) == []
    assert plant.alerts([100, 500, 400, 500, 60, 20]) == ["cavitation"]


def test_cv_agrees_with_the_sizing_function_of_fluids():
    kv = size_control_valve_l(865, 5e4, 3e6, 6.4e-3, 500 * PSI, 420 * PSI, 900 / 3600)
    assert flow_coefficient(900, 80, 865) == pytest.approx(Kv_to_Cv(kv), rel=1e-4)


def random_station(rng):
    draw = rng.uniform

    def pipe(pressure):
        first = Product("a", draw(500, 1000), 10 ** draw(-1, 3))
        batches = [Batch(CRUDE, share := draw()), Batch(first, 1 - share)]
        sizes = draw(1, 100), draw(0.2, 1), draw(0, 1)
        return Line(pressure, *sizes, batches, draw(-100, 100))

    def valve():
        drive = Actuator(draw(1, 9), draw(1, 9), draw(0, 2), rng.choice([0, 1]), draw())
        trims = [{}, {"trim": "equal-percentage"}, {"trim": "quick-opening"}, TABLE]
        return Valve(10 ** draw(1, 4), drive, start=draw(0, 50), **rng.choice(trims))

    pumps = [Pump([0, 1000, 2000], [200, draw(150, 215), 120]) for _ in range(3)]
    return station(
        *(valve() for _ in range(rng.integers(1, 4))),
        upstream=pipe(draw(50, 500)),
        downstream=pipe(draw(50, 600)),
        pumps=pumps,
        running=rng.integers(1, 4),
        output=draw(0, 100),
    )


@pytest.mark.parametrize("seed", range(25))
def test_pressure_and_flow_balance_at_every_step(seed):
    rng = np.random.default_rng(seed)
    plant = random_station(rng)
    density = plant.upstream.batches[-1].product.density
    commands = [*rng.uniform(-10, 110, 8).repeat(5), *[0] * 55]
    for suction, case, discharge, flow, *openings in outputs(plant, commands, 1):
        head = sum(pump.head(flow) for pump in plant.pumps[: plant.running])
        up, down = plant.upstream, plant.downstream
        assert suction + up.loss(flow) == pytest.approx(up.pressure)
        assert case - suction == pytest.approx(density * G * head / PSI)
        assert discharge - down.loss(flow) == pytest.approx(down.pressure)
        each = math.sqrt(max(case - discharge, 0) * 999.1 / density) * 0.2271247
        passed = sum(
            each * v.cv_at(x) for v, x in zip(plant.valves, openings, strict=True)
        )
        assert flow == pytest.approx(passed, rel=1e-5, abs=1e-7)
    assert flow == 0


def test_the_extremes_run_at_their_flows_with_their_pumps():
    for end, flow, head in zip(
        station().extremes().values(), [400, 1000], [196.8, 360], strict=True
    ):
        point = Point(*end.start(1).measure()[:4])
        assert point.flow == pytest.approx(flow)
        assert point.case - point.suction == pytest.approx(865 * G * head / PSI)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"operation": Operation(400, 3000)},
            r"3000 m³/h. With 2 pumps .* needs \d+ psi",
        ),
        ({"downstream": line(rise=900)}, "400 m³/h. With 1 pump .* reaches 0"),
        (
            {"upstream": line(pressure=100), "pumps": [PUMP] * 3},
            "1000 .*suction .*boils",
        ),
        ({"downstream": line(rise=-300)}, "400 .*discharge .*boils"),
    ],
)
def test_a_station_that_cannot_deliver_is_refused_with_the_reason(changes, message):
    with pytest.raises(InputError, match=f"cannot deliver {message}"):
        station(**changes).extremes()


@pytest.mark.parametrize("running", [-1, 0, 3])
def test_only_pumps_that_exist_can_run(running):
    with pytest.raises(InputError, match=f"running must be from 1 to 2, not {running}"):
        station(running=running)
