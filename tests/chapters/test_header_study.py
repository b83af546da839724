import numpy as np
import pytest

SCHEMES = [
    *("override", "imc", "simc", "gap", "range", "error_squared", "polynomial"),
    *("variable_setpoint", "lmpc", "nmpc", "clmpc"),
]


def test_tight_control_wastes_what_the_consumer_cannot_take(results):
    slow, _ = results("header/schemes")["values"]["scores"]["PI by IMC"]
    # A sine of 7.5 kg/s, clipped at 5.
    feed = 7.5 * np.sin(np.linspace(0, 2 * np.pi, 100_000))
    assert slow["waste"] == pytest.approx(np.maximum(abs(feed) - 5, 0).mean(), rel=0.06)
    assert slow["movement"] == pytest.approx(60 * 4 * 5 / 1830, rel=0.01)


def test_buffering_calms_the_consumer_within_the_limits(results):
    values = results("header/schemes")["values"]
    quick = {name: both[1] for name, both in values["scores"].items()}
    assert len(quick) == 11
    assert values["failed_solves"] == 0
    assert quick["Override only"]["movement"] == 0
    for name in quick.keys() - {"Override only", "PI by IMC", "Variable set point"}:
        assert quick[name]["movement"] < 0.8 * quick["PI by IMC"]["movement"], name
        assert quick[name]["peak"] < 50, name


def test_costs_are_normalized_as_in_table_3(results):
    values = results("header/monte-carlo")["values"]
    costs = values["costs"]
    assert list(costs) == SCHEMES
    assert costs["override"] == pytest.approx(
        {"waste": 100, "movement": 0, "total": 100}
    )
    assert costs["imc"]["movement"] == pytest.approx(100)
    assert values["failed_solves"] == 0
    for name, cost in costs.items():
        assert cost["total"] == pytest.approx(cost["waste"] + cost["movement"])
        low, high = values["intervals"]["total"][name]
        assert low - 1e-9 <= cost["total"] <= high + 1e-9
    for name in ("lmpc", "nmpc", "clmpc"):
        assert costs[name]["total"] < costs["imc"]["total"]


def test_a_slow_feed_gives_the_shares_of_the_speed_of_sound(results):
    values = results("header/sensitivity")["values"]
    shares = {"compressibility": 0.063, "temperature": 0.302, "molar_mass": 0.635}
    slowest = next(iter(values["total_order_by_feed"].values()))
    assert slowest == pytest.approx(shares | {"inlet_pressure": 0}, abs=0.015)
    for order in ("first_order", "total_order"):
        assert max(values[order], key=values[order].get) == "molar_mass"
        assert sum(values[order].values()) == pytest.approx(1, abs=0.05)


def test_the_estimator_recovers_ishigamis_indices(results):
    found = results("header/sensitivity")["values"]["ishigami"]
    assert found["first_order"] == pytest.approx([0.3139, 0.4424, 0], abs=0.01)
    assert found["total_order"] == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.01)


def test_the_number_of_workers_changes_no_number(results):
    shared = results("header/sensitivity")["values"]
    assert results("header/sensitivity", workers=1)["values"] == shared
