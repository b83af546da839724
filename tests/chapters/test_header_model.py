"""The header's model and its industrial test, against check values and closed forms."""

import numpy as np
import pytest


def test_the_default_pipe_has_the_check_values(results):
    values = results("header/model")["values"]
    assert values["integrating_gain"] == pytest.approx(242.94, abs=0.005)
    assert values["pressure_drop"] == pytest.approx(47_350, abs=5)
    top, bottom = (values["reduced"][part] for part in ("numerator", "denominator"))
    assert (len(top), len(bottom), bottom[-1]) == (3, 4, 0)  # the form of Eq. 46
    assert top[-1] / bottom[-2] == pytest.approx(242.94, rel=1e-3)


def test_the_appendix_differs_only_in_its_diameter_and_its_friction(results):
    comparisons = results("header/model")["comparisons"]
    differing = [each for each in comparisons if each["status"] != "matches"]
    assert [each["published"] for each in differing] == [3400, 0.012, -0.83, 0.071]


def test_another_pipe_agrees_with_the_closed_forms(results):
    values = results(
        "header/model",
        diameter=0.6,
        length=30_000.0,
        temperature=320.0,
        molar_mass=19.0,
        compressibility=0.9,
        flow=45.0,
        inlet_pressure=4e6,
        elements=3,
        order=4,
    )["values"]
    c_squared, area = 0.9 * 8314 * 320 / 19, np.pi * 0.3**2
    outlet = np.sqrt(4e6**2 - 0.02 * 30_000 / 0.6 * c_squared * (45 / area) ** 2)
    assert values["integrating_gain"] == pytest.approx(c_squared / (area * 30_000))
    assert values["pressure_drop"] == pytest.approx(4e6 - outlet)


def test_the_industrial_mpc_spends_the_pressure_margins_to_move_less(results):
    values = results("header/industrial")["values"]
    pi, mpc = values["costs"]["PI"], values["costs"]["CLMPC"]
    assert values["failed_solves"] == 0
    for flow in ("compressor_movement", "consumer_movement"):
        assert mpc[flow] < pi[flow]
    for margin in ("margin_1_used", "margin_2_used"):
        assert pi[margin] < 90 < mpc[margin] < 101

    # A tight PI hands on every swing of Table 7, and flares what passes the headroom.
    turns = 2 * np.pi * np.arange(0, 100, 0.1)
    surplus = [1.06, 0.35, -0.38] @ np.sin(turns / np.c_[[50, 25, 20]])
    assert pi["flare_2"] == pytest.approx(np.maximum(surplus - 0.5, 0).mean(), rel=0.15)
    assert pi["flare_1"] == mpc["flare_1"] == 0


def test_the_industrial_mpc_flares_less_than_the_pi_only_with_a_long_horizon(results):
    values = results("header/industrial")["values"]
    flaring = values["flare_2_by_horizon"]
    pi = values["costs"]["PI"]["flare_2"]
    assert flaring["CLMPC, 20 min"] < pi < flaring["CLMPC, 5 min"]
