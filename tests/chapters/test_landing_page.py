"""Each finding on the landing page, held to the results of the book's own run."""

import pandas as pd

from pyctl import resources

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
    above = results("fuel-gas/nmpc")["values"]["cost_above_optimum"]
    assert "published nonlinear MPC costs over 15% more than the ideal" in PAGE
    assert above["published"] > 15
    assert "within 5% of the ideal, and so does conventional control" in PAGE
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
    assert "An equally robust PI controller" in PAGE
    assert 0.95 < peak["pi"] / peak["improved"] < 1.001
    assert "less than 5% more integrated absolute error, and recycles no gas" in PAGE
    error = cases.absolute_error.sum()
    assert 1 < error["pi"] / error["improved"] < 1.05
    assert cases.gas_recycled.sum()["pi"] == 0
