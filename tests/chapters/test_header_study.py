import numpy as np
import pandas as pd
import pytest

from tests.chapters.claim_checks import check_of

SCHEMES = [
    *("override", "imc", "simc", "gap", "range", "error_squared", "polynomial"),
    *("variable_setpoint", "lmpc", "nmpc", "clmpc"),
]


def test_tight_control_wastes_what_the_consumer_cannot_take(results):
    slow, _ = results("header/schemes")["values"]["scores"]["PI by IMC"]
    # A sine of 7.5 kg/s, clipped at 5.
    feed = 7.5 * np.sin(np.linspace(0, 2 * np.pi, 100_000))
    assert slow["waste"] == pytest.approx(np.maximum(abs(feed) - 5, 0).mean(), rel=0.06)
    assert slow["movement"] == pytest.approx(60 * 4 * 5 / 1830, rel=0.01)


def test_buffering_calms_the_consumer_within_the_limits(results):
    values = results("header/schemes")["values"]
    quick = {name: both[1] for name, both in values["scores"].items()}
    assert len(quick) == 11
    assert values["failed_solves"] == 0
    assert quick["Override only"]["movement"] == 0
    for name in quick.keys() - {"Override only", "PI by IMC"}:
        assert quick[name]["movement"] < 0.8 * quick["PI by IMC"]["movement"], name
        assert quick[name]["peak"] < 50, name


def test_costs_are_normalized_as_in_table_3(results):
    values = results("header/monte-carlo")["values"]
    costs = values["costs"]
    assert list(costs) == SCHEMES
    assert costs["override"] == pytest.approx(
        {"waste": 100, "movement": 0, "total": 100}
    )
    assert costs["imc"]["movement"] == pytest.approx(100)
    assert values["failed_solves"] == 0
    for name, cost in costs.items():
        assert cost["total"] == pytest.approx(cost["waste"] + cost["movement"])
        low, high = values["intervals"]["total"][name]
        assert low - 1e-9 <= cost["total"] <= high + 1e-9
    for name in ("lmpc", "nmpc", "clmpc"):
        assert costs[name]["total"] < costs["imc"]["total"]


def test_the_guards_and_the_moving_set_point_take_no_more_risk_than_imc(results):
    values = results("header/schemes")["values"]
    peaks = values["peak_sensitivity"]
    assert peaks["Range's guards, by their rule"] == pytest.approx(4.9, abs=0.05)
    assert peaks["Variable set point, by its rule"] is None  # unstable
    for name in ("Range's guards", "Variable set point"):
        assert peaks[name] <= 1.01 * peaks["IMC"]
    tight = values["scores"]["PI by IMC"][1]["movement"]
    assert values["scores_with_kick"][1]["movement"] > tight


# Waste and movement by a separate calculation, on a Latin hypercube of 400 scenarios.
SEPARATE = {
    "wide": {
        "imc": (11.4, 100),
        "simc": (16.8, 84.0),
        "gap": (18.9, 83.5),
        "range": (14.0, 84.0),
        "error_squared": (20.8, 83.1),
        "polynomial": (9.0, 90.5),
        "variable_setpoint": (8.0, 85.5),
    },
    "halved": {
        "imc": (7.4, 100),
        "simc": (25.4, 83.7),
        "gap": (20.6, 86.5),
        "range": (24.1, 83.9),
        "error_squared": (16.2, 89.7),
        "polynomial": (7.6, 95.8),
        "variable_setpoint": (6.5, 96.0),
    },
}


@pytest.mark.parametrize("reading", SEPARATE)
def test_the_readings_agree_with_a_separate_and_larger_sample(results, reading):
    ours = results("header/monte-carlo")["values"]["costs_by_reading"][reading]
    for name, (waste, movement) in SEPARATE[reading].items():
        # Forty scenarios leave a sampling error of about 3 points, and 1 in movement.
        assert ours[name]["waste"] == pytest.approx(waste, abs=3), name
        assert ours[name]["movement"] == pytest.approx(movement, abs=1.5), name


def test_the_kick_and_the_norm_each_change_a_rank(results):
    values = results("header/monte-carlo")["values"]
    kicked, fair = (
        values["costs_by_tuning"][f"variable_setpoint / literal / {form}"]
        for form in ("printed", "corrected")
    )
    assert (kicked["rank"], fair["rank"] < 8) == (11, True)
    assert fair["movement"] == pytest.approx(89.2, abs=1.5)
    sizes, squares = (values["clmpc_by_norm"][f"literal / {p}"] for p in (1, 2))
    assert squares["rank"] == 1 < sizes["rank"]
    assert squares["movement"] == pytest.approx(77.7, abs=1.5)


def test_a_smaller_flow_margin_is_closer_than_the_fitted_readings(results):
    """The page admits this, beside the verdicts that rest on the margin."""
    values = results("header/monte-carlo")["values"]
    assert values["closest_reading"] == "wide"
    far = values["regulatory_distance_by_limits"]
    assert min(far, key=far.get) == "50.0 / 4.0"
    assert far["50.0 / 4.0"] < min(values["distance_by_reading"].values())


# The paper's own Table 3, on which each of its claims must hold.
MOVEMENT = pd.Series([0, 100, 82, 85.6, 81.1, 82.9, 83.8, 82.9, 82, 81.1, 82], SCHEMES)
WASTE = [100, 7.9, 23.5, 19.7, 17.2, 20, 20.4, 22.3, 16.2, 15.7, 16]
TOTAL = MOVEMENT + WASTE
MPCS = ["lmpc", "nmpc", "clmpc"]
YES, PARTLY, NO = "reproduced", "partly reproduced", "not reproduced"


def edited(scores, changes):
    return pd.Series(dict(scores) | changes)


@pytest.mark.parametrize(
    ("claim", "changes", "status"),
    [
        ("buffering-smooths", {}, YES),
        ("buffering-smooths", {"gap": 91}, PARTLY),
        ("buffering-smooths", {"nmpc": 74}, PARTLY),
        ("buffering-smooths", dict.fromkeys(SCHEMES[2:], 101), NO),
        ("buffering-smooths", dict.fromkeys(SCHEMES[2:], np.nan), NO),
        ("range-near-mpc", {}, YES),
        ("range-near-mpc", {"gap": 98}, PARTLY),
        ("range-near-mpc", {"nmpc": 95}, PARTLY),
        ("range-near-mpc", {"range": 104}, NO),
        ("range-near-mpc", {"range": np.nan}, NO),
        ("clmpc-near-nmpc", {}, YES),
        ("clmpc-near-nmpc", {"clmpc": 98.9}, NO),
        ("clmpc-near-nmpc", {"nmpc": np.nan}, NO),
        ("feed-forward-disappoints", {}, YES),
        ("feed-forward-disappoints", {"polynomial": 101}, PARTLY),
        ("feed-forward-disappoints", {"variable_setpoint": 110}, PARTLY),
        ("feed-forward-disappoints", {"polynomial": 90, "variable_setpoint": 90}, NO),
    ],
)
def test_a_claim_on_the_scores_can_fail(claim, changes, status):
    scores = MOVEMENT if claim == "buffering-smooths" else TOTAL
    check = check_of("header/monte-carlo", claim)
    assert check(edited(scores, changes)).status == status


@pytest.mark.parametrize(
    ("claim", "changes", "noise", "status"),
    [
        ("pi-worst", {}, 0.01, YES),
        ("pi-worst", {}, 1.0, PARTLY),  # the same ranks, but not clearly
        ("pi-worst", {"simc": 101}, 0.01, PARTLY),
        ("pi-worst", {"simc": 101, "imc": 101}, 0.01, NO),
        ("mpc-best", {}, 0.01, YES),
        ("mpc-best", {}, 1.0, PARTLY),
        ("mpc-best", {"lmpc": 99}, 0.01, PARTLY),
        ("mpc-best", dict.fromkeys(MPCS, 104), 0.01, NO),
    ],
)
def test_a_claim_on_the_ranks_can_fail(claim, changes, noise, status):
    total, rng = edited(TOTAL, changes), np.random.default_rng(1)
    shared = 10 * rng.normal(size=(500, 1))  # which a paired comparison must ignore
    errors = pd.DataFrame(shared + noise * rng.normal(size=(500, 11)), columns=SCHEMES)
    assert check_of("header/monte-carlo", claim)(total, total + errors).status == status
