import pandas as pd
import pytest

# From a separate calculation: Pa per rpm, per kg/s, and per Pa at one well.
GAINS = {"suction": (-298.80, 5786.1, 0.0826), "discharge": (420.90, -8152.7, 0.1297)}


def recycling_helps(case):
    return (case.controlled == "suction") == (case.step < 0)


@pytest.fixture(scope="module", params=[{}, {"well_step": 2500.0}], ids=str)
def run(request, results):
    return results("compressor/lqg", **request.param)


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
