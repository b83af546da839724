"""The header's model and its industrial test, against check values and closed forms."""

import numpy as np
import pytest
from scipy import signal

from pyctl.errors import InputError
from pyctl.models import Header
from tests.chapters.claim_checks import check_of, statuses
from tests.chapters.unplotted import run_unplotted

RAMP = 6.0 * np.arange(1, 51)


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


def test_the_reduced_model_passes_only_by_the_lenient_measure(results):
    found = results("header/model")
    assert statuses(found) == {"reduced-model": "partly reproduced"}

    # SciPy's step responses give the same two errors.
    model, times = Header().linearize(), np.r_[0, RAMP]
    reduced = found["values"]["reduced"]
    _, y = signal.step((model.A, model.B[:, [3]], model.C, 0), T=times)
    _, y_hat = signal.step((reduced["numerator"], reduced["denominator"]), T=times)
    miss = np.abs(y_hat - y)[1:]
    assert found["values"]["step_errors"]["This pipe, feed"] == pytest.approx(
        [miss.max() / y[-1], np.max(miss / np.abs(y[1:]))], rel=1e-4
    )


@pytest.mark.parametrize(
    ("y", "y_hat", "status"),
    [
        (RAMP, 1.049 * RAMP, "reproduced"),
        (-RAMP, -0.951 * RAMP, "reproduced"),
        (RAMP, RAMP - 0.31, "partly reproduced"),  # 5.2% of the first sample
        (RAMP, RAMP + 14.9, "partly reproduced"),
        (RAMP, RAMP + 15.1, "not reproduced"),  # over 5% of the last sample
        (-RAMP, -1.051 * RAMP, "not reproduced"),
        (RAMP, np.r_[np.nan, RAMP[1:]], "not reproduced"),
        (0 * RAMP, RAMP, "not reproduced"),
    ],
)
def test_the_worst_case_decides_on_the_reduced_model(y, y_hat, status):
    verdict = check_of("header/model", "reduced-model")([(RAMP, RAMP), (y, y_hat)])
    assert verdict.status == status
    assert "nan" not in verdict.evidence
    assert "inf" not in verdict.evidence


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"diameter": 1e-300}, "diameter is 1e-300"),
        ({"inlet_pressure": 1e300}, r"inlet_pressure is 1e\+300"),
        ({"length": 1e9}, "cannot carry a flow"),
        ({"flow": 1e-9}, "too little"),
        ({"length": 1e15, "flow": 1e-4}, "too much to compute"),
        ({"temperature": 1e-12}, "stores too much gas"),
        ({"flow": 56.2}, "too near the most"),
        ({"elements": 67}, "their product below 201"),
    ],
)
def test_an_extreme_pipe_is_refused_before_the_first_figure(parameters, cause):
    with pytest.raises(InputError, match=cause):
        run_unplotted("header/model", parameters, until="plots.figure")


def test_another_pipe_agrees_with_the_closed_forms(results):
    found = results(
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
    )
    assert statuses(found) == {"reduced-model": "not testable"}
    values = found["values"]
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
