"""The pipe, against closed forms, conservation of mass and an independent solver."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from pyctl.errors import InputError
from pyctl.models import Header, NonlinearPlant
from pyctl.models.spectral import Mesh
from pyctl.simulation import open_loop


def random_pipe(seed):
    rng = np.random.default_rng(seed)
    return Header(
        diameter=rng.uniform(0.35, 1.0),
        length=rng.uniform(500, 20_000),
        temperature=rng.uniform(270, 350),
        molar_mass=rng.uniform(8, 40),
        compressibility=rng.uniform(0.85, 1.05),
        inlet_pressure=rng.uniform(2e6, 6e6),
        flow=rng.uniform(1, 12),
        elements=int(rng.integers(1, 5)),
        order=int(rng.integers(1, 7)),
    )


def sound_and_area(pipe):
    squared = pipe.compressibility * 8314 * pipe.temperature / pipe.molar_mass
    return np.sqrt(squared), np.pi * pipe.diameter**2 / 4


def exact_drop(pipe):
    c, area = sound_and_area(pipe)
    loss = pipe.friction * pipe.length / pipe.diameter * (c * pipe.flow / area) ** 2
    return pipe.inlet_pressure - np.sqrt(pipe.inlet_pressure**2 - loss)


def drop(pipe):
    pressures, _ = np.split(pipe.steady_state(), 2)
    return pressures[0] - pressures[-1]


def test_the_cubic_element_has_the_tabulated_nodes_and_weights():
    cubic = Mesh(1, 3)
    assert 2 * cubic.nodes - 1 == pytest.approx([-1, -(0.2**0.5), 0.2**0.5, 1])
    assert 12 * cubic.weights == pytest.approx([1, 5, 5, 1])


@pytest.mark.parametrize(("elements", "order"), [(1, 1), (5, 1), (2, 3), (3, 8)])
def test_a_mesh_is_exact_for_polynomials_of_its_order(elements, order):
    mesh = Mesh(elements, order)
    curve = np.polynomial.Polynomial(np.random.default_rng(0).normal(size=order + 1))
    values = curve(mesh.nodes)
    assert mesh.weights @ values == pytest.approx(curve.integ()(1))
    assert mesh.inflow @ np.r_[values, curve(0), curve(1)] == pytest.approx(
        -curve.deriv()(mesh.nodes)
    )
    for place in (0, 0.37, 0.5, 1):
        assert mesh.interpolation(place) @ values == pytest.approx(curve(place))


def test_the_default_pipe_has_the_check_values():
    assert Header().integrating_gain == pytest.approx(242.94, abs=0.005)
    assert drop(Header()) == pytest.approx(47_350, abs=5)
    # The friction term's check value is for the inlet's pressure, not the middle's.
    middle = (3e6 - 47_350 / 2) / 3e6
    assert Header().linearize().A[10, 10] * middle == pytest.approx(-0.213, abs=5e-4)


def test_a_pipe_of_half_a_metre_has_the_matrices_of_the_appendix():
    model = Header(diameter=0.5).linearize()
    assert model.A[0, 7:11] == pytest.approx([-1684, -2270, 867, -281], abs=0.5)
    assert model.A[10, 10] == pytest.approx(-0.094, abs=5e-4)
    flare, consumer, supplier, feed = model.B.T
    assert feed[[0, 7]] == pytest.approx([3368, 0.891], rel=5e-4)
    assert consumer[[6, 13]] == pytest.approx([-3368, 0.891], rel=5e-4)
    assert supplier == pytest.approx(feed)
    assert flare == pytest.approx(-feed)


@pytest.mark.parametrize("seed", range(8))
def test_any_mesh_stores_all_the_gas_that_it_does_not_deliver(seed):
    pipe, dt = random_pipe(seed), 2.0
    c, area = sound_and_area(pipe)
    extra = np.random.default_rng(seed).uniform(0, 0.3 * pipe.flow, (40, 4))
    process = pipe.start(dt)
    for flows in pipe.inputs.nominal + extra:
        process.advance(flows[:3], flows[3:])
    supplied = dt * extra.sum(axis=0) @ [-1, -1, 1, 1]
    stored = pipe.mass(process.state) - pipe.mass(pipe.initial_state)
    assert stored == pytest.approx(supplied, abs=1e-7)
    full = np.full_like(process.state, 1e6)
    assert pipe.mass(full) == pytest.approx(1e6 / c**2 * area * pipe.length)


@pytest.mark.parametrize("seed", range(8))
def test_the_pipe_stays_at_its_steady_state(seed):
    pipe = random_pipe(seed)
    process = pipe.start(5.0)
    process.state = steady = pipe.steady_state()
    for _ in range(20):
        process.advance(pipe.inputs.nominal[:3], pipe.inputs.nominal[3:])
    assert process.state == pytest.approx(steady, rel=1e-7)
    assert steady[0] == pytest.approx(pipe.inlet_pressure)
    assert drop(pipe) == pytest.approx(exact_drop(pipe), rel=0.01)


def test_the_drop_converges_with_the_elements_and_faster_with_the_order():
    pipe = Header(length=80_000)  # it loses more than a quarter of its pressure

    def error(elements, order):
        refined = replace(pipe, elements=elements, order=order)
        return abs(drop(refined) / exact_drop(pipe) - 1)

    assert np.log2(error(8, 1) / error(16, 1)) == pytest.approx(2, abs=0.2)
    assert error(2, 8) < 1e-9 < error(16, 1)


@pytest.mark.parametrize("sensor", [0.0, 0.3, 1.0])
def test_a_smooth_pipe_answers_as_the_wave_equation_does(sensor):
    pipe = Header(friction=0.0, elements=3, order=10, sensor=sensor)
    c, area = sound_and_area(pipe)
    model = pipe.linearize()
    for turn in (0.1, 1.0, 4.0):  # radians, while sound crosses the pipe
        s = 1j * turn * c / pipe.length
        ours = model.C @ np.linalg.solve(s * np.eye(len(model.A)) - model.A, model.B)
        waves = c / area / (1j * np.sin(turn))
        feed, consumer = np.cos(turn * (1 - sensor)), -np.cos(turn * sensor)
        assert ours[0, [3, 1]] == pytest.approx(waves * np.r_[feed, consumer], rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_the_longest_step_is_stable_and_not_wasteful(seed):
    pipe = random_pipe(seed)
    growth = {}
    for share in (1, 2):
        poles = [
            np.linalg.eigvals(replace(pipe, flow=flow).linearize().A)
            for flow in pipe.flow * np.array([0, 1, 1.5])
        ]
        z = share * pipe.longest_step * np.array(poles)
        growth[share] = np.abs(1 + z + z**2 / 2 + z**3 / 6 + z**4 / 24).max()
    assert growth[1] < 1 + 1e-6
    assert growth[2] > 1.5


def test_a_batch_takes_a_step_that_suits_each_of_its_gases():
    masses, pressures = np.array([2.0, 17.0, 40.0]), np.array([4e6, 2e6, 3e6])
    batch = Header(molar_mass=masses, inlet_pressure=pressures)
    for mass, pressure in zip(masses, pressures, strict=True):
        single = Header(molar_mass=mass, inlet_pressure=pressure)
        assert batch.longest_step <= single.longest_step * (1 + 1e-6)


def test_a_step_in_the_feed_agrees_with_an_adaptive_solver():
    pipe, flows = Header(), np.array([0.0, 10.0, 0.0, 14.0])
    time = np.arange(0, 100, 0.25)
    exact = solve_ivp(
        lambda _, x: pipe.rates(x, flows[:, None], pipe.parameters),
        (0, time[-1]),
        pipe.initial_state,
        t_eval=time,
        vectorized=True,
        rtol=1e-10,
    ).y[3]
    ours = open_loop(pipe, np.tile(flows, (len(time), 1)), 0.25)[:, 0]
    assert ours == pytest.approx(exact - exact[0], abs=1.0)  # of 100 kPa


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"diameter": 0.0}, "diameter"),
        ({"length": np.nan}, "length"),
        ({"temperature": np.array([300.0, -1.0])}, "temperature"),
        ({"flow": -1.0}, "flow"),
        ({"pressure_noise": np.inf}, "pressure_noise"),
        ({"sensor": 1.1}, "sensor"),
        ({"diameter": 0.1}, "cannot carry a flow of 10 kg/s"),
        ({"inlet_pressure": np.array([3e6, 1e5])}, "cannot carry"),
        ({"order": 0}, "elements and order"),
        ({"elements": 50, "order": 5}, "elements and order"),
    ],
)
def test_an_impossible_pipe_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        Header(**fields)


@pytest.mark.parametrize("seed", range(4))
def test_the_quick_step_of_a_batch_is_the_plain_one(seed):
    random = np.random.default_rng(seed)
    header = Header(
        length=random.uniform(2e3, 9e3),
        molar_mass=random.uniform(2, 30, 21),
        inlet_pressure=random.uniform(2e6, 4e6, 21),
        elements=seed + 1,
    )
    p = {k: np.broadcast_to(v, 21) for k, v in header.parameters.items()}
    state = header.initial_state.T * random.uniform(0.99, 1.01, (1, 21))
    state[-3:] *= -1  # the friction must turn with the flow
    inputs = random.uniform(0, 12, (4, 21))
    plain = NonlinearPlant.batch_step(header, 5.0, p)(state, inputs)
    quick = header.batch_step(5.0, p)(state, inputs)
    np.testing.assert_allclose(quick, plain, rtol=1e-9, atol=1e-8)
