"""The fuel gas estimators' chapter, and the checks of its claims."""

import numpy as np
import pytest

from tests.chapters.claim_checks import check_of, statuses

CHAPTER = "fuel-gas/estimation"


def test_the_mhe_halves_the_error_of_the_held_analysis(results):
    values = results(CHAPTER)["values"]
    errors = values["flame_speed_error"]
    assert list(errors) == ["held", "ekf", "ekf_mhe"]
    assert errors["ekf_mhe"] < min(errors["held"], errors["ekf"]) / 2
    assert 0 < values["augmented_error"] < errors["ekf_mhe"]


def test_the_code_on_the_page_is_the_librarys_estimator(results):
    assert results(CHAPTER)["values"]["largest_difference"] < 1e-4


def test_ignoring_the_delay_does_harm(results):
    errors = results(CHAPTER)["values"]["delay_error"]
    assert errors["ignored"] > 2 * errors["handled"]


def test_each_shut_feed_and_a_common_scale_cannot_be_observed(results):
    values = results(CHAPTER)["values"]
    strengths, shut = values["singular_values"], len(values["shut_feeds"])
    assert shut
    assert sum(each < 1e-6 for each in strengths) == shut
    assert sum(each < 0.01 * strengths[0] for each in strengths) == shut + 1


def test_both_claims_hold_in_part(results):
    assert statuses(results(CHAPTER)) == dict.fromkeys(
        ["ekf-alone-fails", "estimator-converges"], "partly reproduced"
    )


def test_with_exact_meters_the_filter_needs_no_mhe_whatever_the_analyser(results):
    other = {"analyser_period": 905, "analyser_delay": 40, "horizon": 1, "noise": 0.5}
    found = results(CHAPTER, flow_bias=0, **other)
    values = found["values"]
    errors = values["flame_speed_error"]
    assert errors["ekf"] < 1.2 * errors["ekf_mhe"] < errors["held"] / 2
    assert values["largest_difference"] < 1e-4
    assert len(values["singular_values"]) == 7  # though one interval has six equations
    assert set(statuses(found).values()) == {"not testable"}
    measured = {each["id"]: each["computed"] for each in found["comparisons"]}
    assert measured["analysis_interval"] == 900
    assert measured["delay.composition"] == 40
    assert measured["noise.pressure (kPa)"] == pytest.approx(2.5, rel=0.03)


def judged(claim, first, second):
    verdict = check_of(CHAPTER, claim)(np.array(first), np.array(second))
    assert "nan" not in verdict.evidence
    assert "inf" not in verdict.evidence
    return verdict.status


@pytest.mark.parametrize(
    ("alone", "status"),
    [
        ([2, 9], "reproduced"),
        ([1.99, 9], "partly reproduced"),
        ([9, 0.5], "partly reproduced"),
        ([1.01, 1.99], "partly reproduced"),
        ([1, 1.99], "not reproduced"),
        ([9, np.nan], "partly reproduced"),
        ([np.nan, 1.5], "not reproduced"),
        ([np.inf, np.inf], "not reproduced"),
    ],
)
def test_the_filter_alone_must_be_twice_as_bad_in_every_case(alone, status):
    assert judged("ekf-alone-fails", alone, [1, 1]) == status


@pytest.mark.parametrize(
    ("late", "status"),
    [
        ([0.49, 0.1], "reproduced"),
        ([0.5, 0.1], "partly reproduced"),
        ([0.1, 2], "partly reproduced"),
        ([0.99, 0.5], "partly reproduced"),
        ([1, 0.5], "not reproduced"),
        ([0.1, np.nan], "partly reproduced"),
        ([np.nan, 0.6], "not reproduced"),
        ([np.inf, np.inf], "not reproduced"),
    ],
)
def test_the_late_error_must_be_under_half_in_every_case(late, status):
    assert judged("estimator-converges", [1, 1], late) == status


def test_an_infinite_early_error_is_no_convergence():
    assert judged("estimator-converges", [np.inf], [1]) == "not reproduced"
