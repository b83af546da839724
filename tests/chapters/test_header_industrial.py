"""The industrial headers' claim, and the assumed values that decide its ratios."""

import numpy as np
import pandas as pd
import pytest

from tests.chapters.claim_checks import check_of, statuses

CHAPTER = "header/industrial"
TABLE_5 = pd.Series(
    {"compressor movement": 1.3, "consumer movement": 7.9, "flare 2": 5.2}
)


def judged(ratios, *at_other_headrooms):
    others = pd.DataFrame([ratios, *at_other_headrooms], columns=TABLE_5.index)
    return check_of(CHAPTER, "industrial")(others.iloc[0], TABLE_5, others)


@pytest.mark.parametrize(
    ("ratios", "status"),
    [
        ([1.3, 7.9, 5.2], "reproduced"),
        ([1.01, 4.0, 2.7], "reproduced"),
        ([2.5, 15.0, 10.0], "reproduced"),
        # Better than the PI, but not by the printed amount.
        ([2.7, 7.9, 5.2], "partly reproduced"),
        ([1.3, 3.9, 5.2], "partly reproduced"),
        ([1.3, 16.0, 5.2], "partly reproduced"),
        ([1.3, 7.9, 2.5], "partly reproduced"),
        ([1.3, 7.9, 10.5], "partly reproduced"),
        ([1.3, 7.9, np.inf], "partly reproduced"),
        # No better than the PI, though the first is within a factor of two.
        ([1.0, 7.9, 5.2], "not reproduced"),
        ([1.3, 0.9, 5.2], "not reproduced"),
        ([1.3, 7.9, 0.0], "not reproduced"),
        ([np.nan, 7.9, 5.2], "not reproduced"),
        ([1.3, np.nan, 5.2], "not reproduced"),
        ([1.3, 7.9, np.nan], "not reproduced"),
    ],
)
def test_every_ratio_must_be_above_one_and_near_the_printed_one(ratios, status):
    assert judged(ratios).status == status


def test_there_is_a_verdict_only_if_it_holds_at_every_headroom():
    assert judged([1.3, 7.9, 0.8], [1.3, 7.9, 0.9]).status == "not reproduced"
    verdict = judged([1.3, 7.9, 0.8], [1.3, 7.9, 0.9], [1.3, 7.9, 5.2])
    assert verdict.status == "not testable"
    assert "not reproduced at 2 and reproduced at 1" in verdict.evidence


@pytest.mark.parametrize(
    ("flaring", "words"), [(np.nan, "zero over zero"), (np.inf, "infinite")]
)
def test_a_ratio_to_no_flaring_is_given_in_words(flaring, words):
    evidence = judged([1.3, 7.9, flaring]).evidence
    assert words in evidence
    assert not {"nan", "inf"} & set(evidence.split())


def test_assumed_values_can_both_fail_and_pass_the_test(results):
    found = results(CHAPTER)
    passing = found["values"]["passing_headrooms"]
    assert statuses(found) == {"industrial": "not testable"}
    assert passing["PI"] == passing["Filtered PI"] == 0 < passing["PI, unequal noise"]


def test_the_headroom_for_the_printed_flaring_is_that_of_a_separate_study(results):
    values = results(CHAPTER)["values"]
    needed = values["headroom_for_printed_flaring"]
    assert needed["CLMPC, 5 min"] == pytest.approx(1.44, abs=0.015)
    assert needed["CLMPC, 10 min"] == pytest.approx(1.34, abs=0.015)
    assert max(values["largest_consumer_ratio"].values()) < 1.4


def test_a_filter_leaves_the_pi_only_the_movement_of_the_feed(results):
    values = results(CHAPTER)["values"]
    plain, filtered = values["costs"]["PI"], values["filtered_pi_costs"]
    turns = 2 * np.pi * np.arange(0, 100.05, 0.1)
    feed = 1.06 * np.sin(turns / 50) + 0.35 * np.sin(turns / 25)
    of_feed = np.abs(np.diff(feed)).mean() / 0.1
    assert filtered["compressor_movement"] == pytest.approx(of_feed, rel=0.15)
    assert plain["compressor_movement"] > 2.5 * of_feed
    assert filtered["flare_2"] == pytest.approx(plain["flare_2"], rel=0.01)

    by_noise = values["compressor_ratio_by_noise"]["PI"]
    of_mpc = values["costs"]["CLMPC"]["compressor_movement"]
    assert by_noise["0 Pa"] == pytest.approx(of_feed / of_mpc, rel=0.05)


def test_a_run_with_no_flaring_agrees_with_the_shortcut_and_says_so(results):
    wide, usual = results(CHAPTER, headroom=3.0), results(CHAPTER)
    assert [each["flare_2"] for each in wide["values"]["costs"].values()] == [0, 0]
    assert "undefined (zero over zero)" in wide["claims"][0]["evidence"]
    # The chapter takes the demand to be the same at every headroom.
    assert wide["values"]["highest_demand"] == pytest.approx(
        usual["values"]["highest_demand"], abs=0.01
    )
