"""The chapter, against a separate calculation of the same study."""

import numpy as np
import pytest

from tests.chapters.claim_checks import check_of, statuses

CHAPTER = "debutanizer/pid"
YES, PARTLY, NO = "reproduced", "partly reproduced", "not reproduced"


def test_pid(results):
    values = results(CHAPTER)["values"]
    assert values["rga"][0] == pytest.approx([-4.7329, 5.7329], abs=5e-5)
    assert values["niederlinski"] == pytest.approx(0.17443, abs=5e-6)
    assert values["decoupled_gains"] == pytest.approx([-0.16411, -1.6576e-4], rel=1e-4)
    assert values["settling_time"] == pytest.approx([1517, 550], abs=1)
    assert max(values["retuned_settling_time"]) < min(values["settling_time"])


def test_the_band_is_fitted_to_the_vapour_pressure_alone(results):
    # A band of 1% gives 1517 s and 550 s, and one of 0.7% gives 1637 s and 596 s.
    # The tails are exponential, so the logarithm of the band is linear in time.
    share = (1600 - 1517) / (1637 - 1517)
    values = results(CHAPTER)["values"]
    assert values["fitted_band"] == pytest.approx(0.7**share, abs=0.005)
    expected = [1600, 550 + share * (596 - 550)]
    assert values["fitted_settling_time"] == pytest.approx(expected, abs=1)


def test_the_corrected_sums_give_the_gains_in_the_errata(results):
    # These go wrong if the full denominator has another sign or scale than Eq. 5.53's.
    ours = {each["id"]: each["computed"] for each in results(CHAPTER)["comparisons"]}
    assert ours["reduced.rvp, s"] / -50 == pytest.approx(-0.11685, abs=5e-6)
    assert ours["reduced.c5, s"] / -0.015 == pytest.approx(-147.15, abs=5e-3)


def test_the_reduced_models_keep_the_slow_zero(results):
    # Eq. 5.38: (s - 1.24)(s + 0.1788)(s + 0.021)(s² + 0.2496 s + 0.06773).
    by_root = 1 / 0.021
    by_powers = by_root + 1 / 0.1788 - 1 / 1.24 + 0.2496 / 0.06773
    for _, lead, *_ in results(CHAPTER)["values"]["reduced_models"]:
        assert lead == pytest.approx((by_root + by_powers) / 2, rel=1e-3)


def test_five_plants_with_gain_errors_are_unstable(results):
    # Each harmful error of 10% multiplies K12 K21 / (K11 K22) = 0.86 by about 1.1, and
    # each other one divides it. To pass 1 takes three or four of them: 4 + 1 plants.
    assert results(CHAPTER)["values"]["unstable_plants"] == [5, 5]


def test_the_claims_hold_at_the_books_values(results):
    claims = "pairing", "decoupling", "pid-response"
    assert statuses(results(CHAPTER)) == dict.fromkeys(claims, YES)


def test_a_rerun_judges_the_claims_again(results):
    run = results(CHAPTER, sample_time=2, settling_band=20, closed_loop_time=300)
    assert statuses(run) == {"pairing": YES, "decoupling": PARTLY, "pid-response": YES}
    # IMC aims at a lag of λ, which comes within 20% after λ ln 5.
    expected = [300 * np.log(5)] * 2
    assert run["values"]["retuned_settling_time"] == pytest.approx(expected, rel=0.05)


def test_a_plant_that_sampling_makes_unstable_is_counted(results):
    # Continuous PIDs would give 13 unstable plants, but 15 runs of 6000 s diverge.
    run = results(CHAPTER, sample_time=2, sensitivity_limit=4, gain_error=50)
    assert run["values"]["unstable_plants"][1] == 15


def judge(claim, *arguments):
    verdict = check_of(CHAPTER, claim)(*arguments)
    assert not {"nan", "inf"} & set(verdict.evidence.replace("%", " ").split())
    return verdict.status


@pytest.mark.parametrize(
    ("diagonal", "index", "status"),
    [
        (-4.7, 0.17, YES),
        (0.3, 1.43, PARTLY),  # both pairings work
        (-4.7, -0.17, PARTLY),
        (-4.7, 0.0, PARTLY),
        (5.7, -0.21, NO),  # the obvious pairing is the right one
        (5.7, 0.17, NO),
        (np.nan, 0.17, NO),
        (-4.7, np.nan, NO),
    ],
)
def test_check_pairing(diagonal, index, status):
    rga = np.array([[diagonal, 1 - diagonal], [1 - diagonal, diagonal]])
    assert judge("pairing", rga, index) == status


@pytest.mark.parametrize(
    ("decoupled", "coupled", "status"),
    [
        ([0.09, 4e-5], [10, 5e-3], YES),
        ([0.11, 4e-5], [10, 5e-3], PARTLY),
        ([0.09, 6e-5], [10, 5e-3], PARTLY),
        ([11, 4e-5], [10, 5e-3], NO),
        ([0.09, 5e-3], [10, 5e-3], NO),
        ([np.nan, 4e-5], [10, 5e-3], NO),
        ([0.09, 4e-5], [np.inf, 5e-3], NO),
        ([0, 0], [0, 0], NO),  # there was no interaction to remove
    ],
)
def test_check_decoupling(decoupled, coupled, status):
    assert judge("decoupling", np.array(decoupled), np.array(coupled)) == status


@pytest.mark.parametrize(
    ("overshoot", "offset", "time", "status"),
    [
        (0.4, 0.09, 689, YES),
        (0, 0, 511, YES),
        (0.6, 0, 600, PARTLY),
        (0, 0.11, 600, PARTLY),
        (0, 0, 691, PARTLY),
        (0, 0, 509, PARTLY),
        (20, 0, 100, NO),
        (0, 0, np.nan, NO),
        (np.nan, 0, 600, NO),
        (0, np.inf, 600, NO),
    ],
)
def test_check_pid_response_judges_the_worst_case(overshoot, offset, time, status):
    overshoots, offsets, times = np.zeros((5, 2)), np.zeros((5, 2)), np.full(5, 600.0)
    overshoots[3, 1], offsets[2, 0], times[4] = overshoot, offset, time
    assert judge("pid-response", overshoots, offsets, times, 600) == status
