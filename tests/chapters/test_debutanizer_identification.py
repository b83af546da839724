"""The chapter, against a separate calculation of the same study."""

import numpy as np
import pytest

from tests.chapters.claim_checks import check_of, statuses

CHAPTER = "debutanizer/identification"
ORIGINAL = [2.0, -0.5, 10.0]


def test_identification_finds_every_channel_and_invents_none(results):
    values = results(CHAPTER)["values"]
    assert np.count_nonzero(values["gain"]) == 31
    assert (values["channels_found"], values["channels_imagined"]) == (28, 0)


def test_seven_printed_gains_miss_the_plant_tests(results):
    # Table 4.5 prints seven errors above 10%, of which the largest is 22%.
    found = results(CHAPTER)
    assert statuses(found) == {"fitted-gains": "partly reproduced"}
    assert "24 of 31" in found["claims"][0]["evidence"]
    assert "the largest is 22." in found["claims"][0]["evidence"]


def test_fits_to_coefficients_that_we_made_count_only_as_checks(results):
    assert {each["kind"] for each in results(CHAPTER)["comparisons"]} == {"check"}


@pytest.mark.parametrize(
    ("gains", "status"),
    [
        ([2.19, -0.451, 10.0], "reproduced"),
        ([2.21, -0.5, 10.0], "partly reproduced"),
        ([2.0, -0.449, 10.0], "partly reproduced"),
        ([2.21, -0.449, 10.0], "not reproduced"),  # most miss
        ([2.0, 0.5, 10.0], "not reproduced"),  # a wrong sign
        ([2.0, 0.0, 10.0], "not reproduced"),
        ([2.0, np.nan, 10.0], "not reproduced"),
    ],
)
def test_the_check_of_the_fitted_gains(gains, status):
    assert check_of(CHAPTER, "fitted-gains")(gains, ORIGINAL).status == status
