"""One PI scenario of the gas header's Monte Carlo study, ours and python-control's."""

import time
from dataclasses import replace

import control
import numpy as np

from pyctl.controllers import PID, buffering
from pyctl.design import Buffer
from pyctl.simulation import average
from tests.benchmarks.header_study import NOMINAL, STUDY, draw, feed, header

SCENARIOS, BATCH = 2500, 640
PEER_SCENARIOS = 10
BUFFER = Buffer(
    float(NOMINAL.integrating_gain),
    NOMINAL.flow,
    NOMINAL.flow_margin,
    NOMINAL.pressure_margin,
    max(STUDY["feed"]["amplitude"]),
)
PI = BUFFER.simc()


def our_costs(batch):
    """Return the waste and the movement of each scenario, as two columns."""
    controller = buffering.DeviationControl(PID(PI, 1.0), BUFFER)
    durations = 2 * batch["period"].to_numpy()
    means = average(header(batch), controller, durations, disturbances=feed(batch))
    return np.c_[means.inputs[:, 0] + means.inputs[:, 2], means.movement[:, 1]]


def peer_loop(plant, sampled):
    """Return the closed loop as one system, which is quicker than `interconnect`.

    Its state is the pipe's, and then the PI's integral. The equations are written for
    a single pipe, with every constant worked out beforehand.
    """
    linear, nodes = replace(plant, friction=0.0).linearize(), len(plant.mesh.nodes)
    A, B, sensor = linear.A, linear.B, linear.C[0]
    start = float(sensor @ plant.initial_state)
    drag = plant.friction * plant.sound_speed**2 / (2 * plant.diameter * plant.area)
    low, high = BUFFER.flow - BUFFER.flow_margin, BUFFER.flow + BUFFER.flow_margin
    reset_rate = 1 / PI.integral_time

    def pipe_rates(pipe, forcing):
        rates, flow = A @ pipe + forcing, pipe[nodes:]
        rates[nodes:] -= drag * flow * np.abs(flow) / pipe[:nodes]
        return rates

    def act(x):
        """Return the flare, consumer and supplier, and the integral's rate."""
        proportional = PI.gain * (start - float(sensor @ x[:-1]))
        rate = reset_rate * proportional
        demand = BUFFER.flow + proportional + float(x[-1]) + sampled * rate
        consumer = min(max(demand, low), high)
        return (max(demand - consumer, 0), consumer, max(consumer - demand, 0)), rate

    def update(_, x, u, __):
        flows, rate = act(x)
        pipe, forcing = x[:-1], B @ (*flows, u[0])
        first = pipe_rates(pipe, forcing)
        if not sampled:
            return np.concatenate([first, [rate]])
        second = pipe_rates(pipe + first / 2, forcing)
        third = pipe_rates(pipe + second / 2, forcing)
        fourth = pipe_rates(pipe + third, forcing)
        change = (first + 2 * (second + third) + fourth) / 6
        return x + np.concatenate([change, [rate]])

    return control.nlsys(
        update,
        lambda _, x, *__: act(x)[0],
        inputs=1,
        outputs=3,
        states=2 * nodes + 1,
        dt=1 if sampled else 0,
    )


def peer_costs(scenarios, sampled):
    """Return the costs, and the mean time that `input_output_response` takes."""
    costs, times = [], []
    for _, scenario in scenarios.iterrows():
        plant, seconds = header(scenario), np.arange(np.rint(2 * scenario["period"]))
        loop, feeds = peer_loop(plant, sampled), feed(scenario)(seconds)
        state = np.r_[plant.initial_state, 0.0]
        start = time.perf_counter()
        flare, consumer, supplier = control.input_output_response(
            loop, seconds, feeds, state, solve_ivp_method="LSODA"
        ).outputs
        times.append(time.perf_counter() - start)
        moves = np.diff(consumer, prepend=BUFFER.flow)
        costs.append([np.mean(flare + supplier), np.abs(moves).mean()])
    return np.array(costs), float(np.mean(times))


def measure():
    scenarios = draw(SCENARIOS).sort_values("period", ascending=False)
    batches = [scenarios.iloc[i : i + BATCH] for i in range(0, SCENARIOS, BATCH)]
    start = time.perf_counter()
    costs = np.vstack([our_costs(batch) for batch in batches])
    ours = (time.perf_counter() - start) / SCENARIOS

    # Evenly spread over the periods, so that they last as long as the study's do.
    stride = SCENARIOS // PEER_SCENARIOS
    few, expected = scenarios.iloc[stride // 2 :: stride], costs[stride // 2 :: stride]

    def worst(its_costs):
        return float((np.abs(its_costs - expected) / expected.mean(axis=0)).max())

    same, peer = peer_costs(few, sampled=True)
    assert worst(same) < 1e-6, f"The costs differ by {worst(same):.2g}."
    # A continuous PI is another controller, and the quickest feeds can tell. So only
    # the sums, from which the study's scores come, must agree.
    near, continuous = peer_costs(few, sampled=False)
    np.testing.assert_allclose(near.sum(axis=0), expected.sum(axis=0), rtol=0.01)
    return {
        "peer_name": f"python-control {control.__version__}",
        "ours": ours,
        "peer": peer,
        "largest_difference": worst(same),
        "peer_continuous": continuous,
        "continuous_difference": worst(near),
        "mean_duration": float(2 * scenarios["period"].mean()),
        "peer_mean_duration": float(2 * few["period"].mean()),
    }
