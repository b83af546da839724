"""Each release's notebooks, exported by its own code and run with today's package."""

import csv
import json

import nbformat
import papermill
import pytest

from pyctl.cli import main
from pyctl.startup import ONE_THREAD
from tests.release import interface
from tests.release.record import STUDIES
from tests.release.releases import RELEASES

OUTCOME = """
import pyctl.casebook.chapter
print(pyctl.__file__)
print(pyctl.casebook.chapter.outcome({!r}, globals()))
"""


@pytest.fixture(scope="module", params=RELEASES, ids=lambda release: release.commit)
def released(request, tmp_path_factory):
    root = tmp_path_factory.mktemp("release")
    python = request.param.unpack(root)
    assert python("-c", "import pyctl; print(pyctl.__file__)").startswith(str(root))
    python("-m", "pyctl", "notebooks", "notebooks")
    return request.param, root, python


@pytest.mark.parametrize(
    "chapter", sorted({name for r in RELEASES for name in r.interface["values"]})
)
def test_an_exported_notebook_runs(released, chapter, tmp_path, monkeypatch):
    release, root, _ = released
    if chapter not in release.interface["values"]:
        pytest.skip("The chapter is newer than this release.")
    for name, value in ONE_THREAD.items():
        monkeypatch.setenv(name, value)
    notebook = nbformat.read(root / "notebooks" / f"{chapter}.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_code_cell(OUTCOME.format(chapter)))
    nbformat.write(notebook, tmp_path / "old.ipynb")
    done = papermill.execute_notebook(
        tmp_path / "old.ipynb", None, cwd=tmp_path, progress_bar=False
    )
    package, text = "".join(o.text for o in done.cells[-1].outputs).splitlines()
    assert not package.startswith(str(root))
    values = json.loads(text)["results"]["values"]
    assert set(release.interface["values"][chapter]) <= set(interface.keys(values))


@pytest.mark.parametrize("study", STUDIES)
def test_a_set_of_coursework_is_graded(released, study, tmp_path):
    *_, python = released
    roster, made, sheet = (tmp_path / n for n in ("class.csv", "set", "grades.csv"))
    roster.write_text("id\nada\n", "utf-8")
    options = "--roster", roster, "--seed", 2, "-o", made
    python("-m", "pyctl", "assignment", "make", study, *options)
    words = "assignment", "grade", made, made / "solutions", "-o", sheet
    assert main(list(map(str, words))) == 0
    (row,) = csv.DictReader(sheet.read_text("utf-8-sig").splitlines())
    assert row["score"] == row["possible"], row["note"]
