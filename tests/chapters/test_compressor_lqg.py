import numpy as np
import pandas as pd
import pytest

from tests.chapters.claim_checks import check_of, statuses

# From a separate calculation: Pa per rpm, per kg/s, and per Pa at one well.
GAINS = {"suction": (-298.80, 5786.1, 0.0826), "discharge": (420.90, -8152.7, 0.1297)}
# The same, for the plant that conserves mass: Pa per rpm.
CONSERVING = {"suction": -256.5, "discharge": 487.4}
YES, PARTLY, NO = "reproduced", "partly reproduced", "not reproduced"


def recycling_helps(case):
    return (case.controlled == "suction") == (case.step < 0)


@pytest.fixture(scope="module")
def run(results):
    return results("compressor/lqg")


@pytest.fixture(scope="module")
def other(results):
    changes = {"source": "conserving", "upset": "delivery", "well_step": 2500.0}
    return results("compressor/lqg", **changes, valve_cost=10.0, drive_lag=2.0)


@pytest.fixture(scope="module")
def cases(run):
    return pd.DataFrame(run["values"]["cases"])


def test_every_design_meets_both_upsets_on_both_pressures(run, cases):
    size = run["parameters"]["well_step"]
    expected = sorted((p, step) for p in GAINS for step in (size, -size))
    for _, group in cases.groupby("design"):
        assert sorted(zip(group.controlled, group.step, strict=True)) == expected
    assert {"basic", "improved", "discrete", "pi", "mpc"} <= set(cases.design)


def test_the_first_design_reverses_the_flow_or_leaves_the_valve_open(cases):
    for case in cases.query("design == 'basic'").itertuples():
        if recycling_helps(case):
            assert case.final_recycle > 0.9 * case.peak_recycle > 0
        else:
            assert case.final_recycle < 0.9 * case.lowest_recycle < 0


@pytest.mark.parametrize("design", ["improved", "discrete", "pi with valve", "mpc"])
def test_the_valve_opens_where_it_helps_never_reverses_and_shuts(cases, design):
    group = cases[cases.design == design]
    highest = group.peak_recycle.max()
    for case in group.itertuples():
        assert case.lowest_recycle >= 0
        assert 0 <= case.final_error < 0.05 * case.peak_error
        assert case.final_recycle < 0.02 * highest
        assert case.peak_recycle > 0.5 * highest or not recycling_helps(case)


def test_the_final_inputs_cancel_the_wells(cases):
    for case in cases.itertuples():
        speed, recycle, well = GAINS[case.controlled]
        made = speed * case.final_speed + recycle * case.final_recycle
        assert made == pytest.approx(-2 * well * case.step, rel=2e-3)


def test_the_rivals_use_the_robustness_that_they_are_allowed_and_no_more(run):
    margins = pd.DataFrame(run["values"]["margins"])
    worst = margins.groupby(["design", "controlled"]).peak_sensitivity.max()
    for rival in ("pi", "pi with valve", "mpc"):
        assert (worst[rival] / worst["improved"]).between(0.95, 1.001).all()
    # A peak sensitivity of M guarantees a gain margin of M / (M - 1).
    peak = margins.peak_sensitivity
    assert (margins.gain >= 0.999 * peak / (peak - 1)).all()
    assert run["values"]["failed_solves"] == 0


def test_the_ranking_is_the_one_that_the_text_gives(run, cases):
    by_design = cases.query("design != 'basic'").groupby("design")
    peak, settling = by_design.peak_error.max(), by_design.settling_time.max()
    assert peak.idxmin() == by_design.absolute_error.sum().idxmin() == "mpc"
    assert peak["pi"] < peak["improved"]
    assert settling["improved"] < settling[["pi", "pi with valve", "mpc"]].min()
    for strays in run["values"]["reduction"].values():
        for p in GAINS:
            assert strays[f"{p}, controller reduced"] < strays[f"{p}, plant reduced"]


def test_the_thesis_holds_except_that_the_valve_does_not_help(run):
    found = statuses(run)
    assert found.pop("recycle-helps") == NO
    assert list(found.values()) == [YES] * 5


def test_the_valve_gains_little_and_not_in_every_case(run):
    contest = pd.DataFrame(run["values"]["contest"])
    case = ["upset", "controlled", "step"]
    error = contest.query("kind != 'speed PI'").pivot(
        index=case, columns=["kind", "cost"], values="absolute_error"
    )
    ratio = error["two inputs"] / error["speed LQG"]
    helps = recycling_helps(ratio.reset_index()).to_numpy()
    assert ratio[1.0][helps].between(0.95, 0.99).all()
    assert (ratio[1.0][~helps] > 1.05).all()
    pulse = error["two inputs, pulse", 0.001] / error["speed LQG", 0.001]
    assert 0.965 < pulse.min() < 0.99 < pulse.max()
    # That gain is not the valve's, because it stays when the valve is held shut.
    by_valve = error["two inputs, pulse", 0.001] / error["speed LQG, pulse", 0.001]
    assert by_valve.to_numpy() == pytest.approx(1, abs=0.002)
    assert ratio[0.001].to_numpy() == pytest.approx(1, abs=0.01)
    assert (contest[contest.kind.str.startswith("speed")].gas_recycled == 0).all()


def test_the_flow_upsets_add_the_gas_that_well_step_stands_for(run, other):
    # The station's gas raises the discharge by the compressor's ratio times as much.
    for found in (run, other):
        contest = pd.DataFrame(found["values"]["contest"])
        for case in contest.query("kind in ['speed LQG', 'speed PI']").itertuples():
            drift = case.step * (1 if case.controlled == "suction" else 1.57)
            made = CONSERVING[case.controlled] * case.final_speed
            assert made == pytest.approx(-drift, rel=5e-3)


def test_another_plant_has_its_own_controllers_and_still_judges_the_valve(other):
    cases = pd.DataFrame(other["values"]["cases"])
    for case in cases.query("design in ['improved', 'pi', 'mpc']").itertuples():
        drift = case.step * (1 if case.controlled == "suction" else 1.57)
        made = CONSERVING[case.controlled] * case.final_speed
        assert abs(case.step) == 2500
        assert made == pytest.approx(-drift, rel=0.02)
    # The first design shares the work as gain² / weight: a dearer valve does less.
    for case in cases.query(
        "design == 'basic' and controlled == 'suction'"
    ).itertuples():
        by_speed = -256.5 * case.final_speed / -case.step
        valve_gain = 256.5 * 17236.9 / 890.02
        share = 2565**2 / (2565**2 + valve_gain**2 / 10)
        assert by_speed == pytest.approx(share, rel=0.01)
    found = statuses(other)
    assert found.pop("recycle-helps") != "not testable"
    assert set(found.values()) == {"not testable"}


def four(**changes):
    """Return four cases that regulate and shut the valve, with some columns changed."""
    cases = {
        "controlled": ["suction", "suction", "discharge", "discharge"],
        "step": [1, -1, 1, -1],
        "peak_error": 100.0,
        "final_error": 1.0,
        "absolute_error": 100.0,
        "lowest_recycle": 0.0,
        "peak_recycle": 1.0,
        "final_recycle": 0.0,
    }
    return pd.DataFrame(cases | changes)


def status(claim, *results):
    return check_of("compressor/lqg", claim)(*results).status


@pytest.mark.parametrize(
    ("poles", "expected"),
    [
        ([[-1, -0.01 + 5j], [-2]], YES),
        ([[-1, 0.01 + 5j], [-2]], PARTLY),
        ([[-1, 0], [np.nan, -1]], NO),
    ],
)
def test_every_pole_must_be_stable(poles, expected):
    assert status("fifteen-states", poles) == expected


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, YES),
        ({"final_recycle": [-1, 1, 1, -0.4]}, PARTLY),
        ({"final_recycle": [1, -1, -1, 1]}, NO),
        ({"final_recycle": 0.0}, NO),
        ({"final_error": 2.1}, NO),
        ({"final_recycle": np.nan}, NO),
    ],
)
def test_the_first_design_must_fail_as_described(changes, expected):
    flows = {"lowest_recycle": [-1, 0, 0, -1], "peak_recycle": [0, 1, 1, 0]}
    cases = four(**flows | {"final_recycle": [-1, 1, 1, -1]} | changes)
    assert status("first-design-fails", cases) == expected


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, YES),
        ({"peak_recycle": 0.0}, YES),
        ({"final_recycle": [0, 0, 0, 0.021]}, PARTLY),
        ({"lowest_recycle": -1e-6}, NO),
        ({"final_error": 2.1}, NO),
        ({"final_error": np.nan}, NO),
    ],
)
def test_the_valve_must_close(changes, expected):
    assert status("valve-closes", four(**changes)) == expected


@pytest.mark.parametrize(
    ("shuts", "gas", "final_error", "expected"),
    [
        ([9, 8, 7], [3, 2, 1], 1, YES),
        ([9, 9, 7], [3, 2, 1], 1, PARTLY),
        ([np.nan, 8, 7], [3, 2, 1], 1, PARTLY),
        ([9, 8, 7], [3, 1, 2], 1, PARTLY),
        ([7, 8, 9], [1, 2, 3], 1, NO),
        ([9, 8, 7], [3, 2, 1], [50, 1, 1], NO),
    ],
)
def test_both_weights_must_show_their_trend(shuts, gas, final_error, expected):
    runs = four().head(3).assign(shuts=shuts, gas_recycled=gas, final_error=final_error)
    verdict = check_of("compressor/lqg", "weights")(runs, runs)
    assert verdict.status == expected
    assert "nan" not in verdict.evidence


@pytest.mark.parametrize(
    ("sampled", "continuous", "expected"),
    [
        ({"peak_error": [124, 76, 100, 100]}, {}, YES),
        ({"peak_error": [126, 100, 100, 100]}, {}, PARTLY),
        ({"peak_error": 74}, {}, NO),
        ({"final_error": 2.1}, {}, NO),
        ({}, {"final_error": 2.1}, NO),
        ({"peak_error": np.nan}, {}, NO),
    ],
)
def test_the_discrete_peak_must_be_close(sampled, continuous, expected):
    assert status("discrete", four(**sampled), four(**continuous)) == expected


@pytest.mark.parametrize(
    ("two", "one", "expected"),
    [
        ({"absolute_error": 98.9}, {}, YES),
        ({"absolute_error": [90, 110, 110, 90]}, {}, PARTLY),
        ({"absolute_error": 99.1}, {}, NO),
        ({"absolute_error": 50, "final_error": 2.1}, {}, NO),
        ({"absolute_error": 50}, {"final_error": 2.1}, NO),
        ({"absolute_error": np.nan}, {}, NO),
    ],
)
def test_the_valve_must_beat_the_speed_alone(two, one, expected):
    assert status("recycle-helps", four(**two), four(**one)) == expected


def test_the_search_passes_over_a_hump_in_the_peak_sensitivity():
    fastest = check_of("compressor/lqg", "recycle-helps").__globals__["fastest"]
    assert fastest(float, lambda x: x < 0.7) == pytest.approx(0.7, rel=0.005)
    past_the_hump = fastest(float, lambda x: x < 0.7 or 3 < x < 11)
    assert past_the_hump == pytest.approx(11, rel=0.005)
