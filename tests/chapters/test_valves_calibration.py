"""The calibration chapter, against check values and the stations' files."""

import pytest

CV = {"Kingman": 6000, "Odessa": 15000, "Glenavon": 5000}
ROUGHNESS = {"Kingman": 0.05, "Odessa": 0.08, "Glenavon": 0.03}


@pytest.fixture(scope="module")
def values(results):
    return results("valves/calibration")["values"]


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
    single = results("valves/calibration", samples=1)["values"]
    assert single["covered"]["Odessa"][1] < 90 < values["covered"]["Odessa"][1]
    noisy, averaged = (v["wide_open_cv"]["Kingman"] for v in (single, values))
    assert noisy[2] - noisy[1] > 3 * (averaged[2] - averaged[1])
