"""The Python examples of the manual and the README."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

from pyctl.files import read_model
from tests.mdl_files import mdl_text

MANUAL = Path(__file__).parents[1] / "book/manual"
PAGES = [*sorted(MANUAL.glob("*.md")), MANUAL.parents[1] / "README.md"]


def blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.fixture
def example(tmp_path, monkeypatch):
    """Run a page's example beside the files that it names, and return its variables."""
    monkeypatch.chdir(tmp_path)
    time = np.arange(100.0)
    valve, flow = 1.0 * (time >= 10), -2 * np.expm1(-np.maximum(time - 13, 0) / 8)
    rows = np.c_[time, valve, flow + np.random.default_rng(1).normal(0, 0.005, 100)]
    for name in ("test.csv", "trend.csv"):
        np.savetxt(name, rows, delimiter=",", header="time,valve,flow", comments="")
    curve = -3 * np.expm1(-time[1:, None, None] / 8)
    Path("column.mdl").write_text(mdl_text({"U": ""}, {"Y": ""}, curve, 99), "utf-8")

    def run(page, index=0, **names):
        exec(blocks(MANUAL / f"{page}.md")[index], names)
        return names

    yield run
    plt.close("all")


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p)], ids=lambda p: p.stem)
def test_a_page_runs_and_prints_what_its_comments_say(example, page, capsys):
    names = {"__name__": "__main__"}
    for code in blocks(page):
        exec(code, names)
        said = re.findall(r"(?m)^print\(.*\)  # (.*)$", code)
        printed = capsys.readouterr().out.splitlines()
        assert not said or printed == said


def test_from_a_file_to_a_plot_and_a_table(example):
    names = example("../../README")
    assert names["run"].to_pandas().loc[
        900.0, ["heat", "power"]
    ].tolist() == pytest.approx([10, 10 / 0.4], rel=1e-3)


def test_reading_a_table(example):
    assert example("tables")["record"].values.shape == (100, 2)


def test_fitting_a_plant_test(example):
    assert example("identify")["fit"].model.gain.item() == pytest.approx(2, rel=0.01)


def test_fitting_step_coefficients(example):
    example("identify", 1)
    assert read_model("column.toml").gain.item() == pytest.approx(3, rel=0.001)


def test_the_linear_mpc(example):
    assert example("mpc")["run"].outputs[-1] == pytest.approx([63, 0.12], rel=0.01)


def test_the_nonlinear_mpc(example):
    names = example("mpc", 1)
    run = names["run"]
    assert run.inputs[-1].sum() > run.inputs[0].sum()
    # The consumer takes all the feed, since the flare and the supplier cost money.
    assert run.inputs[-1] == pytest.approx([0, 12, 0], abs=1e-3)
    assert names["mpc"].failed_solves == 0


def test_exporting(example):
    example("export")
    assert {path.suffix for path in Path("plc").iterdir()} == {".c", ".h", ".st"}


def test_parallel_tasks(example):
    assert example("sweeps")["squares"] == [0, 1, 4, 9]
