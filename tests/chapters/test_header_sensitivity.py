import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.signal import lsim

from tests.chapters.claim_checks import check_of, statuses

CHAPTER = "header/sensitivity"
NAMES = ["compressibility", "temperature", "molar_mass", "inlet_pressure"]
TABLE_4 = pd.DataFrame(
    {"S1": [0.069, 0.32, 0.61, 0.023], "ST": [0.066, 0.33, 0.63, 0.0]}, NAMES
)
# The shares of the variance of ln(Z T / Mw), over the ranges of Table 2.
SHARES = dict(zip(NAMES, [0.063, 0.302, 0.635, 0], strict=True))


@pytest.fixture(scope="module")
def values(results):
    return results(CHAPTER)["values"]


def test_a_slow_feed_gives_the_shares_of_the_speed_of_sound(values):
    slowest = next(iter(values["total_order_by_feed"].values()))
    assert slowest == pytest.approx(SHARES, abs=0.015)
    for order in ("first_order", "total_order"):
        assert max(values[order], key=values[order].get) == "molar_mass"
        assert sum(values[order].values()) == pytest.approx(1, abs=0.05)


def test_the_estimator_recovers_ishigamis_indices(values):
    found = values["ishigami"]
    assert found["first_order"] == pytest.approx([0.3139, 0.4424, 0], abs=0.01)
    assert found["total_order"] == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.01)


def test_the_number_of_workers_changes_no_number(results, values):
    assert results(CHAPTER, workers=1)["values"] == values


def test_the_pressures_index_vanishes_when_friction_does_not_depend_on_it(values):
    experiment = values["friction_experiment"]
    unrounded = values["total_order_by_feed"]["650 s, 3.75 kg/s"]
    assert experiment["usual"] == pytest.approx(unrounded, abs=0.02)
    assert experiment["usual"]["inlet_pressure"] > 0.4
    assert experiment["scaled"]["inlet_pressure"] < 0.005
    assert experiment["scaled"] == pytest.approx(SHARES, abs=0.03)


def test_the_experiment_is_judged_on_the_variance_and_not_on_its_share(results):
    # Here the speed of sound has almost no effect, so the share stays large.
    values = results(CHAPTER, flow_margin=7.0, samples=16)["values"]
    assert values["friction_experiment"]["scaled"]["inlet_pressure"] > 0.1
    assert values["variance_left_by_experiment"] < 0.02


@pytest.mark.parametrize(("reading", "margin"), [("literal", 50e3), ("wide", 200e3)])
def test_the_pressures_share_peaks_where_a_tanks_gain_has_no_effect(
    values, reading, margin
):
    gain = 242.94 * 5 / margin  # of the pipe and the controller together
    integral_time = 4 / gain

    def movement(factor, period):
        time = np.linspace(0, 2 * period, 2001)
        top = factor * gain * np.array([1, 1 / integral_time])
        flow = lsim((top, [1, *top]), np.sin(2 * np.pi * time / period), time)[1]
        return np.abs(np.diff(flow)).sum()

    def effect(period):
        return movement(1.05, period) - movement(0.95, period)

    cancelled = brentq(effect, 2 * integral_time, 6 * integral_time, xtol=1)
    peak = values["period_of_largest_share"][reading]
    assert peak == pytest.approx(cancelled, rel=0.05)


def test_the_claim_is_judged_on_the_wide_reading(results, values):
    by_reading = values["total_order_by_reading"]
    assert by_reading["literal"] == values["total_order"]
    assert by_reading["wide"] == pytest.approx(SHARES, abs=0.01)
    literal = by_reading["literal"]  # which would fail the test of the order
    assert literal["inlet_pressure"] > literal["compressibility"]
    assert statuses(results(CHAPTER)) == {"sobol-order": "reproduced"}


def test_the_readings_agree_on_the_pressure_over_all_periods(values):
    swept = values["pressure_index_over_periods"]
    assert swept["literal"] == pytest.approx(swept["wide"], abs=0.02)


def status(kinds, name, value, half_width=0.01):
    found = TABLE_4.assign(S1_conf=half_width, ST_conf=half_width)
    found.loc[name, kinds] = value
    return check_of(CHAPTER, "sobol-order")(found, TABLE_4).status


@pytest.mark.parametrize("kind", ["S1", "ST"])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_index_must_be_within_its_interval_plus_five_hundredths(kind, sign):
    near, far = TABLE_4[kind]["temperature"] + sign * np.array([0.059, 0.061])
    assert status(kind, "temperature", near) == "reproduced"
    assert status(kind, "temperature", far) == "partly reproduced"
    assert status(kind, "temperature", far, half_width=0.02) == "reproduced"


@pytest.mark.parametrize(
    ("name", "value"),
    [("temperature", 0.64), ("compressibility", 0.34), ("inlet_pressure", 0.07)],
)
def test_each_place_in_the_order_counts_however_wide_the_intervals(name, value):
    assert status(["S1", "ST"], name, value, half_width=1.0) == "not reproduced"
    for kind in ("S1", "ST"):
        assert status(kind, name, value, half_width=1.0) == "partly reproduced"


@pytest.mark.parametrize("column", ["S1", "ST", "S1_conf", "ST_conf"])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_an_estimate_that_is_not_finite_fails(column, value):
    assert status(column, "molar_mass", value) == "not reproduced"
