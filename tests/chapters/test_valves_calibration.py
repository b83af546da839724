"""The calibration chapter, against check values and the stations' files."""

import numpy as np
import pandas as pd
import pytest

from pyctl.models.pipeline import Batch, Line
from tests.chapters.claim_checks import check_of, statuses
from tests.chapters.unplotted import run_unplotted

CV = {"Kingman": 6000, "Odessa": 15000, "Glenavon": 5000}
ROUGHNESS = {"Kingman": 0.05, "Odessa": 0.08, "Glenavon": 0.03}


@pytest.fixture(scope="module")
def values(results):
    return results("valves/calibration")["values"]


def run_until(last, **parameters):
    return run_unplotted("valves/calibration", parameters, until=last)


def test_the_hidden_stations_are_recovered(values):
    assert 0 < values["cv_error"] < 0.05
    errors = [abs(values["roughness"][n][0] / e - 1) for n, e in ROUGHNESS.items()]
    assert values["roughness_error"] == pytest.approx(max(errors))
    assert max(errors) < 0.05
    for name, cv in CV.items():
        assert values["wide_open_cv"][name][0] == pytest.approx(cv, rel=0.05)
    assert list(values["trim"].values()) == ["linear", *["equal-percentage"] * 2]


def test_the_batch_correction_has_the_check_values(values):
    losses = values["batch_losses"]["Power law"]
    assert values["batch_factor"] == pytest.approx(0.43176, abs=5e-6)
    assert losses["Crude"] == pytest.approx(415.3, abs=0.05)
    assert losses["NGL, exact"] == pytest.approx(162.6, abs=0.05)
    assert losses["NGL, with Eq. 1"] == pytest.approx(162.6, abs=0.05)


def test_unseen_points_are_predicted_within_one_percent_of_the_span(values):
    for name in CV:
        assert values["unseen_rms"][name]["discharge"] < 6


def test_single_readings_cover_less_of_the_travel_and_less_surely(results, values):
    found = results("valves/calibration", samples=1)
    assert statuses(found) == {"calibration": "reproduced"}  # the noise hides the rest
    single = found["values"]
    assert single["covered"]["Odessa"][1] < 90 < values["covered"]["Odessa"][1]
    noisy, averaged = (v["wide_open_cv"]["Kingman"] for v in (single, values))
    assert noisy[2] - noisy[1] > 3 * (averaged[2] - averaged[1])


def test_the_correction_is_needed_and_leaves_a_little_error(results, values):
    assert statuses(results("valves/calibration")) == {
        "calibration": "partly reproduced"
    }
    ratios = {k: pd.DataFrame(v).values for k, v in values["error_over_noise"].items()}
    assert ratios["Equal volume flow"] == pytest.approx(1, abs=0.1)
    assert 1.5 < ratios["With Eq. 1"].max() < 2
    assert ratios["No correction"].min() > 20
    for name, true in ROUGHNESS.items():
        assert values["roughness_by_model"]["With Eq. 1"][name][2] < true


@pytest.mark.parametrize(
    ("corrected", "uncorrected", "status"),
    [
        (1.5, 1.0, "reproduced"),
        (1.51, 3.1, "partly reproduced"),
        (1.51, 3.0, "not reproduced"),
        (np.nan, 30.0, "not reproduced"),
        (np.inf, np.inf, "not reproduced"),
        (1.0, np.nan, "not reproduced"),
    ],
)
def test_the_worst_case_decides_on_the_calibration(corrected, uncorrected, status):
    check = check_of("valves/calibration", "calibration")
    verdict = check([1.0] * 11 + [corrected], [30.0] * 11 + [uncorrected])
    assert verdict.status == status
    assert "nan" not in verdict.evidence
    assert "inf" not in verdict.evidence


def test_the_papers_line_is_exact_in_laminar_flow_with_an_exponent_of_one():
    names = run_until("class MassFlowLine")
    oils = [names["Product"]("oil", density, 5000) for density in (600, 900)]
    line = Line(0, 10, 0.5, 0.05, [Batch(oils[0], 0.3), Batch(oils[1], 0.7)], 40)
    friction = 128 * 5 * 1e4 * (100 / 3600) / (np.pi * 0.5**4)  # Hagen-Poiseuille
    climb = 9.80665 * 40 * (0.3 * 600 + 0.7 * 900)
    for n, factor in [(1, 1), (0, 0.3 * 900 / 600 + 0.7)]:
        loss = names["MassFlowLine"](**vars(line), rho_ref=900, n=n).loss(100)
        assert 6894.757 * loss == pytest.approx(factor * friction + climb, rel=1e-6)


def test_the_noisiest_intervals_stay_positive_and_cover_the_truth():
    names = run_until("def fit_roughness", samples=1, pressure_noise=10.0)
    true, drawing = names["truth"]["Kingman"], names["drawings"]["Kingman"]
    cv, roughness = [names["wide_open"]["Kingman"]], []
    for rng in map(np.random.default_rng, range(30)):
        log = pd.DataFrame([names["observe"](true, rng) for _ in range(60)])
        cv.append(names["calibrate_valves"](drawing, log)[2])
        roughness.append(names["fit_roughness"](drawing, log[:10]))
    for rows, target in [(cv, CV["Kingman"]), (roughness, ROUGHNESS["Kingman"])]:
        value, low, high = np.transpose(rows)
        assert np.all((low > 0) & (low < value) & (value < high) & (high < np.inf))
        assert np.mean((low < target) & (target < high)) > 0.83  # 3 standard errors
    assert max(high / value for value, _, high in cv) > np.e  # a margin of over 100%


def test_a_record_with_no_noise_in_the_flow_still_has_a_noise_level():
    quiet = dict.fromkeys(["flow_noise", "opening_noise", "batch_noise"], 0.0)
    names = run_until("def predict", points=40, **quiet)
    for ratios in names["ratios"].values():
        assert np.isfinite(pd.DataFrame(ratios).values).all()
