"""The compressor's model, against check values and a balance of mass."""

import numpy as np
import pytest

from pyctl.models import gas_network as gn


def test_the_gains_are_the_check_values(results):
    values = results("compressor/model")["values"]
    speed, recycle = np.transpose(values["steady_gain"])
    assert speed == pytest.approx([-298.80, 420.90], abs=0.005)
    assert recycle == pytest.approx([5786.1, -8152.7], abs=0.05)
    speed, _ = np.transpose(values["conserving_gain"])
    assert speed == pytest.approx([-256.5, 487.4], abs=0.05)
    assert values["well_gain"] == pytest.approx([0.0826, 0.1297], abs=5e-5)


def test_the_pipes_joined_by_hand_are_the_library_s(results):
    assert results("compressor/model")["values"]["largest_difference"] < 1e-9


@pytest.mark.parametrize("source", ["thesis", "conserving"])
def test_the_displayed_equations_are_the_library_s_station(source):
    plant = gn.compressor_station(source=source, filters=False, flows=True)
    rng, pipes, c2 = np.random.default_rng(0), gn.station_pipes(), 518.28 * 300
    x = {name: rng.normal() for name in plant.state_labels}
    u = {name: rng.normal() for name in plant.input_labels}
    rates = {}

    def pipe(name, size, p_l, q_r):
        spec = pipes[size]
        a, L = spec.area, spec.length
        gamma = -0.0113 * c2 * abs(spec.flow) / (spec.diameter * a * spec.pressure)
        kappa = a / L - gamma * spec.flow / (2 * spec.pressure)
        p, q = x[f"{name}_p"], x[f"{name}_q"]
        rates[f"{name}_p"] = -c2 / (a * L) * (q_r - q)
        rates[f"{name}_q"] = -a / L * p + gamma * q + kappa * p_l

    def branch(name, sizes, p_l, q_1, q_2):
        pipe(
            f"{name}_trunk", sizes[0], p_l, x[f"{name}_first_q"] + x[f"{name}_second_q"]
        )
        pipe(f"{name}_first", sizes[1], x[f"{name}_trunk_p"], q_1)
        pipe(f"{name}_second", sizes[2], x[f"{name}_trunk_p"], q_2)

    flow, speed, tank = x["outlet_trunk_q"], x["drive_speed"], x["source_tank_p"]
    discharge = 1.57 * x["inlet_first_p"] - 17236.9 * flow + 890.02 * speed
    branch("inlet", ["P1", "P3", "P2"], tank, flow, -u["recycle"])
    branch("outlet", ["P5", "P6", "P4"], discharge, u["demand"], u["recycle"])
    rates["drive_speed"] = (u["speed"] - speed) / 0.5
    for i in (1, 2):
        head = u[f"well_{i}"] if source == "thesis" else tank
        pipe(f"source_well_{i}", "well", head, u[f"draw_{i}"])
    heads = x["source_well_1_q"] + x["source_well_2_q"]
    sign = 1 if source == "thesis" else -1
    rates["source_tank_p"] = c2 / 10 * (sign * heads - x["inlet_trunk_q"])

    library = plant.dynamics(0, list(x.values()), list(u.values()))
    assert library == pytest.approx([rates[name] for name in x], rel=1e-9)


def test_only_the_thesis_source_makes_gas(results):
    created = results("compressor/model")["values"]["gas_created"]
    # The wellhead's flow follows the draw of 1 kg/s, f q L² / (d a p) seconds late.
    area = np.pi * 0.2286**2 / 4
    lag = 0.0113 * 153.675 * 250**2 / (0.2286 * area * 4481592.232)
    assert created["thesis"] == pytest.approx(15 - lag, abs=0.01)
    assert created["conserving"] == pytest.approx(0, abs=1e-6)


def test_the_truncation_error_lies_between_its_bounds(results):
    values = results("compressor/model")["values"]
    found, dropped = values["truncation"], values["hankel_singular_values"][14]
    assert dropped <= found["worst_error"] <= found["bound"]
    assert found["relative_error"] == pytest.approx(1e-4, rel=0.5)


def test_only_the_placeholders_and_the_flow_coefficient_differ(results):
    comparisons = results("compressor/model")["comparisons"]
    differing = [each for each in comparisons if each["status"] != "matches"]
    assert [each["published"] for each in differing] == [22, 38, 37, -172370]
    assert [each["computed"] for each in differing[:3]] == [18, 34, 33]


def test_on_a_packed_pipeline_the_discharge_follows_the_map(results):
    run = results("compressor/model", flow_coefficient=-172370.0, tank_volume=1e9)
    suction, discharge = run["values"]["steady_gain"]
    assert suction[0] == pytest.approx(0, abs=0.005)
    assert discharge == pytest.approx([890.02, -172370], rel=2e-4)


def test_the_filter_is_a_butterworth_filter(results):
    found = results("compressor/model")["values"]["filter"]
    assert found["nyquist_gain"] == pytest.approx((1 + (0.5 / 0.4) ** 16) ** -0.5)
    # The tabulated polynomial of order 8 is 1 + 5.1258 s + ...
    assert found["delay"] == pytest.approx(5.1258 / (0.8 * np.pi), rel=1e-4)


def test_the_other_cutoff_aliases_more_and_fewer_states_miss_the_steps(results):
    run = results("compressor/model", filter_cutoff=0.5, reduced_order=10)
    values = run["values"]
    assert values["filter"]["nyquist_gain"] == pytest.approx(0.5**0.5)
    found, dropped = values["truncation"], values["hankel_singular_values"][9]
    assert dropped <= found["worst_error"] <= found["bound"]
    assert np.max(results("compressor/model")["values"]["step_error"]) < 5
    assert np.max(values["step_error"]) > 10
    assert run["comparisons"][-1]["status"] == "not comparable"
