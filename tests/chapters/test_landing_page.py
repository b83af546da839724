"""Each finding on the landing page and in the README, held to the book's results."""

from collections import Counter

import pandas as pd

from pyctl import resources
from pyctl.casebook.claims import read_claims

PAGE = " ".join((resources.sources() / "book/intro.md").read_text("utf-8").split())


def test_debutanizer(results):
    values = results("debutanizer/pid")["values"]
    assert "obvious pairing of inputs and outputs has a negative relative gain" in PAGE
    assert values["rga"][0][0] < 0 < values["rga"][0][1]
    assert "settle in less than 3 minutes" in PAGE
    assert max(values["retuned_settling_time"]) < 180


def test_header(results):
    scores = results("header/schemes")["values"]["scores"]
    assert "flow moves over 30% less than under tight control" in PAGE
    assert "On a slow swing they gain almost nothing" in PAGE
    for gentle in ("PI by SIMC", "Gap", "Error-squared"):
        slow, quick = (
            ours["movement"] / tight["movement"]
            for ours, tight in zip(scores[gentle], scores["PI by IMC"], strict=True)
        )
        assert quick < 0.7
        assert 0.97 < slow < 1.03


def test_fuel_gas(results):
    values = results("fuel-gas/nmpc")["values"]
    bought = values["purchases_above_optimum"]
    assert "published nonlinear MPC spends over 15% more on gas than the ideal" in PAGE
    assert "less than 5% more when gas is scarce" in PAGE
    assert bought.pop("Scarce") < 5 < 15 < min(bought.values())
    assert "within 5% of the ideal cost in both cases, and so does ratio" in PAGE
    for above in (values["cost_above_optimum"], values["scarce_cost_above_optimum"]):
        assert max(above["improved"], above["conventional"]) < 5


def test_valves(results):
    t86 = results("valves/linearization")["values"]["t86"]
    assert "in service oscillates, and a safe tuning is slow at maximum flow" in PAGE
    assert set(t86["current"].values()) == {None}
    assert t86["lambda"]["maximum_flow"] > 3 * t86["linearized"]["maximum_flow"]
    assert "86% of a step in less than 15 s, at both minimum and maximum flow" in PAGE
    assert max(t86["linearized"].values()) < 15


def test_compressor(results):
    values = results("compressor/lqg")["values"]
    cases = pd.DataFrame(values["cases"]).groupby("design")
    peak = pd.DataFrame(values["margins"]).groupby("design").peak_sensitivity.max()
    assert "An equally robust controller of the speed alone" in PAGE
    assert 0.95 < peak["pi"] / peak["improved"] < 1.001
    assert "less than 5% more integrated absolute error, and recycles no gas" in PAGE
    error = cases.absolute_error.sum()
    assert 1 < error["pi"] / error["improved"] < 1.05
    assert cases.gas_recycled.sum()["pi"] == 0
    assert "in the thesis's model, and in one that conserves mass" in PAGE
    contest = pd.DataFrame(values["contest"])
    contest["valve"] = contest.kind.str.startswith("two inputs")
    best = contest.groupby(
        ["valve", "upset", "controlled", "step"]
    ).absolute_error.min()
    assert (best[False] / best[True]).max() < 1.05


def test_the_readme_counts_the_verdicts_on_record():
    """The build fails if a chapter's verdict is not the one on record."""
    readme = " ".join((resources.sources() / "README.md").read_text("utf-8").split())
    found = {
        id: claim.status
        for path in (resources.sources() / "data").glob("*/claims/*.toml")
        for id, claim in read_claims(path).items()
    }
    count = Counter(found.values())
    assert f"test {len(found)} of the authors' findings" in readme
    held = count["reproduced"], count["partly reproduced"]
    assert "{} hold in full and {} in part".format(*held) in readme
    named = "pairing", "mpc-best", "valve-closes"
    assert {found[id] for id in named} == {"reproduced"}
    assert {id: s for id, s in found.items() if s.startswith("not")} == {
        "range-near-mpc": "not reproduced",
        "nmpc-beats-benchmark": "not reproduced",
        "recycle-helps": "not reproduced",
        "industrial": "not testable",
    }
