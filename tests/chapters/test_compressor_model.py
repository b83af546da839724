"""The compressor's model, against check values and a balance of mass."""

import numpy as np
import pytest


def test_the_gains_are_the_check_values(results):
    values = results("compressor/model")["values"]
    speed, recycle = np.transpose(values["steady_gain"])
    assert speed == pytest.approx([-298.80, 420.90], abs=0.005)
    assert recycle == pytest.approx([5786.1, -8152.7], abs=0.05)
    speed, _ = np.transpose(values["conserving_gain"])
    assert speed == pytest.approx([-256.5, 487.4], abs=0.05)


def test_only_the_thesis_source_makes_gas(results):
    created = results("compressor/model")["values"]["gas_created"]
    assert created["thesis"] > 10  # most of the 15 kg that were drawn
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
