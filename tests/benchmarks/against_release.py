"""Today's code against the first release's, on the same work and in the same run."""

import json
import subprocess
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import nbformat
import numpy as np

from tests.release.releases import Release, python_in

RELEASE = Release("04f588d")
ROOT = Path(__file__).parents[2]
OUTCOME = """
import pyctl.casebook.chapter
print(pyctl.casebook.chapter.outcome({!r}, globals()))
"""


@contextmanager
def both_versions():
    """Give a scratch folder, and a way to run Python with each version's package."""
    with tempfile.TemporaryDirectory() as scratch:
        released = Path(scratch, "release")
        pythons = {"peer": RELEASE.unpack(released), "ours": python_in(ROOT)}
        for python, root in zip(pythons.values(), (released, ROOT), strict=True):
            python("-m", "compileall", "-q", "pyctl")
            found = python("-P", "-c", "import pyctl; print(pyctl.__file__)")
            assert Path(found.strip()).is_relative_to(root)
        yield Path(scratch), pythons


def seconds(python, *words):
    start = time.perf_counter()
    python(*words, stderr=subprocess.DEVNULL)
    return time.perf_counter() - start


def loops(work):
    """Time each closed loop of ``loops.py``. The one that gains least comes first."""
    rounds = {"peer": [], "ours": []}
    with both_versions() as (scratch, pythons):
        for who in ["peer", "ours"] * 5:
            pythons[who](
                "-P", ROOT / "tests/benchmarks/loops.py", work, scratch / "r.npz"
            )
            with np.load(scratch / "r.npz") as saved:
                rounds[who].append(dict(saved))
    cases, figures = {key.partition(".")[0]: None for key in rounds["ours"][0]}, {}
    for case in cases:
        peer, ours = (each[0][f"{case}.inputs"] for each in rounds.values())
        # Of the range that each input covers, which is no more than its span.
        difference = float((np.abs(ours - peer) / np.ptp(peer, axis=0)).max())
        assert difference < 1e-4, f"In {case}, the inputs differ by {difference:.2g}."
        peer, ours = (
            min(float(r[f"{case}.time"]) for r in each) for each in rounds.values()
        )
        cases[case] = {"ours": ours, "peer": peer}
        each = cases[case] | {"ratio": peer / ours, "difference": difference}
        figures |= {f"{case}_{key}": value for key, value in each.items()}
    least = min(cases.values(), key=lambda times: times["peer"] / times["ours"])
    return least | {"peer_name": RELEASE.commit} | figures


def notebook(chapter):
    """Time the notebook that the release exports, from a cold kernel to its end."""
    times, costs = {"peer": [], "ours": []}, {}
    with both_versions() as (scratch, pythons):
        pythons["peer"]("-m", "pyctl", "notebooks", scratch)
        path, done = scratch / f"{chapter}.ipynb", scratch / "done.ipynb"
        exported = nbformat.read(path, 4)
        exported.cells.append(nbformat.v4.new_code_cell(OUTCOME.format(chapter)))
        nbformat.write(exported, path)
        for who in ["peer", "ours"] * 3:
            words = "-m", "papermill", path, done, "--no-request-save-on-cell-execute"
            times[who].append(seconds(pythons[who], *words))
            text = "".join(o.text for o in nbformat.read(done, 4).cells[-1].outputs)
            values = json.loads(text)["results"]["values"]
            assert values["failed_solves"] == 0
            costs[who] = np.array(list(numbers(values["costs"])))
    scale = np.where(costs["peer"] == 0, 1, costs["peer"])
    difference = float(np.abs((costs["ours"] - costs["peer"]) / scale).max())
    assert difference < 0.01, f"A cost differs by {difference:.2%}."
    figures = {who: min(each) for who, each in times.items()}
    return figures | {"peer_name": RELEASE.commit, "cost_difference": difference}


def numbers(value):
    if isinstance(value, dict | list):
        parts = [value[key] for key in sorted(value)] if type(value) is dict else value
        for part in parts:
            yield from numbers(part)
    else:
        yield value


def cold_build():
    """Time each version as it builds its own book into an empty folder."""
    figures = {"peer_name": RELEASE.commit}
    with both_versions() as (scratch, pythons):
        for who, python in pythons.items():
            figures[who] = seconds(python, "-m", "pyctl", "build", "-o", scratch / who)
            results = list((scratch / who / "results").rglob("results.json"))
            figures[f"{who}_chapters"] = len(results)
    return figures


MEASURES = {
    "simulate-pid": partial(loops, "pid"),
    "simulate-mpc": partial(loops, "mpc"),
    "monte-carlo-notebook": partial(notebook, "header/monte-carlo"),
    "fuel-gas-notebook": partial(notebook, "fuel-gas/nmpc"),
    "cold-build": cold_build,
}
