"""Gas networks, against check values, the thesis's matrices and a mass balance."""

import subprocess
import sys
from dataclasses import replace

import control
import numpy as np
import pytest
from scipy.linalg import block_diag

from pyctl.errors import InputError
from pyctl.models import gas_network as gn

C2 = 518.28 * 300
SPEC = gn.PipeSpec(length=10.0, diameter=0.5, pressure=4e6, flow=100.0)
SLOPES = gn.CompressorMap(1.5, -2e4, 900.0)
S = 1j * np.geomspace(0.01, 300, 25)


def slow_gain(**options):
    return gn.compressor_station(**options)(1e-6j).real


def test_the_station_has_the_check_values():
    gain = slow_gain()
    assert gain[:, 0] == pytest.approx([-298.80, 420.90], abs=0.005)
    assert gain[:, 1] == pytest.approx([5786.1, -8152.7], abs=0.05)
    assert gain[:, 2] == pytest.approx([0.0826, 0.1297], abs=5e-5)
    assert slow_gain(tank_volume=1e9)[:, 0] == pytest.approx([0, 890.02], abs=0.005)
    conserving = slow_gain(source="conserving")
    assert conserving[:, 0] == pytest.approx([-256.5, 487.4], abs=0.05)


def test_a_slower_drive_changes_only_the_lag_of_the_speed():
    s = S[:15]
    expected = gn.compressor_station(filters=False)(s)
    expected[:, 0] *= (0.5 * s + 1) / (4 * s + 1)
    slower = gn.compressor_station(filters=False, drive_lag=4.0)
    assert slower(s) == pytest.approx(expected, rel=1e-6)


def test_the_station_names_its_signals():
    plant = gn.compressor_station(filters=False)
    assert (plant.nstates, plant.output_labels) == (18, ["suction", "discharge"])
    other = gn.compressor_station(source="conserving", flows=True)
    assert other.input_labels == ["speed", "recycle", "draw_1", "draw_2", "demand"]


def equation_24(flow_coefficient, volume):
    """Stack the matrices of Appendix A, and connect the signals that share a name."""
    p, q, friction = 650 * 6894.75728, 614.7 / 4, 0.0113

    def constants(length, inches, flow):
        D = inches * 0.0254
        A = np.pi * D**2 / 4
        drag = friction * C2 * abs(flow) / (D * A * p)
        return (
            -C2 / (A * length),
            -A / length,
            A / length + drag * flow / (2 * p),
            -drag,
        )

    def branch(*pipes):
        a, b, k, g = np.transpose([constants(*each) for each in pipes])
        A = np.block([[np.zeros((3, 3)), -np.diag(a)], [np.diag(b), np.diag(g)]])
        A[0, 4:], A[4:, 0] = a[0], k[1:]
        B = np.zeros((6, 3))
        B[3, 0], B[1, 1], B[2, 2] = k[0], a[1], a[2]
        return A, B, np.eye(6)[1:4], np.zeros((3, 3))

    def static(D):
        return np.zeros((0, 0)), np.zeros((0, len(D[0]))), np.zeros((len(D), 0)), D

    a, b, k, g = constants(250, 9, -q)
    well = [[0, -a], [b, g]], [[0, a], [k, 0]], np.eye(2), np.zeros((2, 2))
    tank = 0, C2 / volume * np.array([1, 1, -1]), 1, [0, 0, 0]
    blocks = [
        (
            branch((10, 30, q), (5, 27.25, -q), (10, 24, q)),
            "p1l q2r q3r",
            "p2r p3r q1l",
        ),
        (branch((10, 24, q), (5, 27.25, q), (10, 42, q)), "p5l q4r q6r", "p4r p6r q5l"),
        (static([[1.57, flow_coefficient, 890.02], [0, 1, 0]]), "p3r q5l w", "p5l q3r"),
        ((-2, 1, 2, 0), "speed", "w"),
        (static([[1], [-1]]), "recycle", "q4r q2r"),
        (well, "pal qar", "par qal"),
        (well, "pbl qbr", "pbr qbl"),
        (tank, "qal qbl q1l", "p1l"),
    ]
    A, B, C, D = (block_diag(*(each[0][i] for each in blocks)) for i in range(4))
    w, y = (" ".join(each[i] for each in blocks).split() for i in (1, 2))
    u = ["speed", "recycle", "pal", "pbl", "qar", "qbr", "q6r"]
    F, G = (np.equal.outer(w, names).astype(float) for names in (y, u))
    loop = np.linalg.inv(np.eye(len(y)) - D @ F)
    C, D = loop @ C, loop @ D @ G
    rows = [y.index("p3r"), y.index("p5l")]
    return control.ss(A + B @ F @ C, B @ (G + F @ D), C[rows], D[rows])


@pytest.mark.parametrize("parameters", [(-17236.9, 10.0), (-1.7237e5, 300.0)])
def test_the_station_equals_the_matrix_formula(parameters):
    ours = gn.compressor_station(*parameters, filters=False, flows=True)
    expected = equation_24(*parameters)(S)
    # Gains span many powers of ten, so judge each channel by its own peak.
    peak = np.abs(expected).max(axis=2, keepdims=True)
    assert ours(S) / peak == pytest.approx(expected / peak, rel=1e-6, abs=1e-10)


@pytest.mark.parametrize("order", [1, 3, 8])
def test_the_filter_has_butterworths_gain_and_is_stable(order):
    smoother = gn.anti_aliasing_filter(cutoff=0.4, order=order)
    w = np.geomspace(0.1, 10, 12)
    expected = (1 + (w / (0.8 * np.pi)) ** (2 * order)) ** -0.5
    assert np.abs(smoother(1j * w)) == pytest.approx(expected)
    assert smoother.poles().real.max() < 0


def test_the_filtered_station_is_the_true_one_through_the_filter():
    true, s = gn.compressor_station(filters=False), S[:15]
    expected = true(s) * gn.anti_aliasing_filter()(s)
    assert gn.compressor_station()(s) == pytest.approx(expected, rel=1e-6)


def random_part(rng, name):
    """Return a component, and the volume that each of its pressures fills."""
    a, b, c = (
        gn.PipeSpec(
            *rng.uniform([5, 0.2, 2e6, -100, 0, -4], [90, 1, 6e6, 100, 0.03, 4])
        )
        for _ in range(3)
    )
    A, B, C = (np.pi / 4 * x.diameter**2 * x.length for x in (a, b, c))
    V = rng.uniform(1, 100)
    choices = [
        (gn.pipe, [a], {"p": A}),
        (gn.well, [a], {"p": A}),
        (gn.branch, [a, b, c], {"trunk_p": A, "first_p": B, "second_p": C}),
        (gn.joint, [a, b, c], {"feeders_p": A + B, "trunk_p": C}),
        (gn.tank, [V, ["a", "b", "c"]], {"p": V}),
        (gn.conserving_source, [a, V, 1], {"tank_p": V, "well_1_p": A}),
        (gn.plenum_compressor, [SLOPES, 4.0, 0.2, V], {"p": V}),
        (gn.compressor, [SLOPES], {}),
        (gn.static_compressor, [1.4], {}),
        (gn.static_valve, [0.8], {}),
        (gn.flow_valve, [], {}),
        (gn.orifice_valve, [5e6, 4e6, 0.01, 0.02, 1.0], {}),
    ]
    make, arguments, volumes = choices[rng.integers(len(choices))]
    return make(name, *arguments), {f"{name}_{x}": v for x, v in volumes.items()}


def test_every_network_that_obeys_the_rules_conserves_mass():
    rng, built = np.random.default_rng(7), 0
    for _ in range(60):
        drawn = [random_part(rng, f"part{i}") for i in range(rng.integers(3, 10))]
        drawn.append((gn.pipe("last", SPEC), {"last_p": np.pi / 16 * 10}))
        parts = [part for part, _ in drawn]
        kinds = {f"{x.name}.{y}": k for x in parts for y, k in gn.ports(x).items()}
        p, q = (
            rng.permutation([x for x in kinds if kinds[x] == k]).tolist() for k in "pq"
        )
        links = list(zip(p[1:], q[1:], strict=False))
        linked = {port for link in links for port in link}
        signals = [f"{x.name}.{y}" for x in parts for y in x.input_labels]
        inputs = {x.replace(".", "/"): x for x in signals if x[:-2] not in linked}
        inflows = {f"in{i}": f"{x}_q" for i, x in enumerate(p) if x not in linked}
        try:
            network = gn.connect(parts, links, inputs, inflows)
        except InputError as error:
            if "algebraic loop" not in str(error):
                raise
            continue
        built += 1
        volumes = {x: v for _, each in drawn for x, v in each.items()}
        mass = np.array([volumes.get(x, 0) / C2 for x in network.state_labels])
        leaving = np.array([x.endswith("_q") or "draw" in x for x in inputs])
        rates = np.hstack([network.A, network.B])
        entering = np.r_[network.C.sum(axis=0), network.D.sum(axis=0) - leaving]
        rounding = 1e-12 * (mass @ np.abs(rates) + np.abs(entering))
        assert np.all(np.abs(mass @ rates - entering) <= rounding + 1e-18)
    assert built >= 40


def test_the_thesis_source_counts_the_flow_at_each_head_twice():
    source = gn.thesis_source("source", SPEC, 7.0, wells=1)
    mass = np.array([SPEC.volume, 0, 7.0]) / C2
    assert mass @ source.A == pytest.approx([0, 2, 0])


def test_a_pipe_is_the_linearization_of_equation_3():
    spec = replace(SPEC, rise=3.0, flow=-80.0)
    A, L, D = np.pi / 16, 10.0, 0.5

    def rates(pr, ql, pl, qr):
        drag = 0.0113 * C2 * ql * abs(ql) / (2 * D * A * pl)
        weight = A * 9.80665 * 3.0 * pl / (C2 * L)
        return np.array([C2 / (A * L) * (ql - qr), A / L * (pl - pr) - drag - weight])

    at = np.array([4e6, -80, 4e6, -80])
    slopes = [
        (rates(*at + h) - rates(*at - h)) / (2 * h.sum()) for h in np.diag(1e-4 * at)
    ]
    pipe = gn.pipe("pipe", spec)
    assert np.hstack([pipe.A, pipe.B]) == pytest.approx(np.transpose(slopes), rel=1e-7)


def test_a_joint_of_equal_feeders_is_two_pipes_that_each_carry_half():
    trunk = replace(SPEC, diameter=0.7, flow=200.0)
    half = control.ss([], [], [], np.diag([1.0, 0.5]))
    signals = {"inputs": ["left_p", "right_q"], "outputs": ["right_p", "left_q"]}
    parts = [
        gn.pipe("a", SPEC),
        control.ss(half, name="half", **signals),
        gn.pipe("b", trunk),
    ]
    links = [("a.right", "half.left"), ("half.right", "b.left")]
    inputs, outputs = {"p": "a.left_p", "q": "b.right_q"}, {"y": "b.right_p"}
    expected = gn.connect(parts, links, inputs, outputs)(S)[0]
    first, second, draw = gn.joint("joint", SPEC, SPEC, trunk)(S)[2]
    assert np.array([first + second, draw]) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("downstream", [4.5e6, 3e6, 1e6])
def test_the_orifice_has_the_slopes_of_the_nozzle_equation(downstream):
    def flow(opening, left, right):
        r = max(right / left, (2 / 2.3) ** (1.3 / 0.3))
        shape = 2 / C2 * 1.3 / 0.3 * (r ** (2 / 1.3) - r ** (2.3 / 1.3))
        return 0.8 * left * 0.04 * opening * np.sqrt(shape)

    at = np.array([0.25, 5e6, downstream])
    slopes = [
        (flow(*at + h) - flow(*at - h)) / (2 * h.sum()) for h in np.diag(1e-6 * at)
    ]
    valve = gn.orifice_valve("valve", 5e6, downstream, 0.01, 0.04, 2.0, 0.8)
    assert valve.dcgain()[0] == pytest.approx(slopes, rel=1e-6)
    assert valve.poles() == pytest.approx([-0.5])


def test_a_plenum_settles_to_the_map_and_rings_at_the_helmholtz_frequency():
    machine = gn.plenum_compressor("machine", SLOPES, 4.0, 0.2, 30.0)
    expected = np.array([[1.5, -2e4, 900], [0, 1, 0]])
    assert machine.dcgain() == pytest.approx(expected, abs=1e-9)
    assert np.prod(machine.poles()) == pytest.approx(C2 * 0.2 / (4.0 * 30.0))


ENDS = ["a.left_p", "b.right_q"]
WHOLE = [("a.right", "b.left")]


@pytest.mark.parametrize(
    ("links", "held", "message"),
    [
        ([("a.left", "b.left")], [], "Rule I: a.left and b.left are both p-ports"),
        ([("a.right", "b.right")], [], "Rule I: a.right and b.right are both q-ports"),
        ([*WHOLE, ("a.right", "a.left")], [], "Rule I: a.right_q is fed twice"),
        (WHOLE, [*ENDS, "b.left_p"], "Rule I: b.left_p is fed twice"),
        ([("a.right_p", "b.right_q")], [], "Rule II: b.right_q takes a flow"),
        ([("drive.speed", "b.left_p")], [], "Rule II: b.left_p takes a pressure"),
        ([("a.right_p", "b.right_p")], [], "Rule II: .* both outputs"),
        ([("a.left_p", "b.left_p")], [], "Rule II: .* both inputs"),
        ([("a.right", "b.left_p")], [], "Rule III: a.right is a port"),
        (
            [("a.right_p", "b.left_p")],
            [*ENDS, "a.right_q"],
            "Rule III: .* b.left_q must feed a.right_q",
        ),
        (WHOLE, ENDS[:1], "Rule IV: nothing is connected to the port b.right "),
        ([("a.rihgt", "b.left")], [], "Did you mean 'a.right'"),
        (WHOLE[0], [], "pair of names"),
    ],
)
def test_a_wrong_connection_is_explained_by_name(links, held, message):
    parts = gn.pipe("a", SPEC), gn.pipe("b", SPEC), gn.drive("drive", 1.0)
    with pytest.raises(InputError, match=message):
        gn.connect(parts, links, {"u": "drive.command"}, {"y": "b.right_p"}, held)


def test_an_algebraic_loop_is_traced():
    parts = gn.compressor("up", SLOPES), gn.static_valve("down", 0.5)
    links = [("up.right", "down.left"), ("down.right", "up.left")]
    with pytest.raises(InputError, match=r"Rule IV: .*down.* algebraic loop"):
        gn.connect(parts, links, {"u": "up.speed"}, {"y": "up.right_p"})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gn.compressor_station(tank_volume=0), "tank_volume"),
        (lambda: gn.compressor_station(drive_lag=0), "drive_lag"),
        (lambda: gn.compressor_station(np.nan), "flow_coefficient"),
        (lambda: gn.compressor_station(source="well"), "source must be"),
        (lambda: gn.pipe("a.b", SPEC), "no dot"),
        (lambda: replace(SPEC, diameter=-1), "diameter"),
        (lambda: gn.tank("tank", 1.0, "out"), "nozzles"),
        (lambda: gn.static_valve("valve", 1.2), "ratio"),
        (lambda: gn.orifice_valve("valve", 1e6, 2e6, 0.1, 0.2, 1), "downstream"),
        (lambda: gn.connect([gn.pipe("a", SPEC)] * 2, [], {}, {}), "called 'a'"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_the_other_models_do_not_wait_for_python_control():
    code = "import sys, pyctl.models, pyctl.design; print('control' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"False"
