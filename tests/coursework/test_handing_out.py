"""What a set gives to students, and what becomes of a set that a release made."""

import json
import re
import shutil
import subprocess
import zipfile
from importlib import metadata
from pathlib import Path

import nbformat
import pytest

from pyctl import resources
from pyctl.coursework.master import studies
from tests.coursework.classes import grade, make, rows_of
from tests.environments import new_environment
from tests.release.releases import RELEASES

RUN = """
import json, sys
import matplotlib; matplotlib.use("agg")
import pyctl; print(pyctl.__file__)
names = {"__name__": "__main__"}
for cell in json.load(open(sys.argv[1], encoding="utf-8"))["cells"]:
    if cell["cell_type"] == "code":
        exec("".join(cell["source"]), names)
assert "otter" not in sys.modules
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("out") / "set"
    book = "--book", "https://uni.example/casebook/index.html"
    assert make("debutanizer", folder, "id,name\nada,Ada King", *book) == 0
    return folder


def packed(folder):
    (wheel,) = (folder / "install").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_students_wheel_has_the_book_and_no_master(folder):
    files = packed(folder)
    assert "pyctl/_sources/chapters/debutanizer/pid.md" in files
    assert not [name for name in files if name.endswith("assignment.md")]
    (needs,) = [text.decode() for name, text in files.items() if "METADATA" in name]
    assert f"<={metadata.version('control')}" in re.search("Dist: control.*", needs)[0]
    assert "<" not in re.search("Dist: numpy.*", needs)[0]
    everything = b"\n".join(files.values()).decode(errors="replace")
    assert not re.search("# (BEGIN )?SOLUTION|# HIDDEN|Marking guide", everything)
    for path in studies().values():
        for test in re.findall(r"# HIDDEN\n(def \w+)", path.read_text("utf-8")):
            assert test not in everything


def test_a_master_of_ones_own_is_left_out_wherever_it_lies(
    level, tmp_path, monkeypatch
):
    root = tmp_path / "sources"
    for name in ("book", "chapters/tank/.ipynb_checkpoints", "data"):
        (root / name).mkdir(parents=True)
    for name in ("_config.yml", "_toc.yml"):
        shutil.copy(resources.sources() / name, root)
    text = level.read_text("utf-8")
    (root / "book/exam.md").write_text(text, "utf-16")
    for name in ("copy.md", "exam.md~", "solved.ipynb", ".ipynb_checkpoints/a.md"):
        (root / "chapters/tank" / name).write_text(text, "utf-8")
    (root / "chapters/tank/lag.md").write_text("# Lag")
    monkeypatch.setattr(resources, "sources", lambda: root)
    assert make(level, tmp_path / "set", "id\nada") == 0
    sources = [n for n in packed(tmp_path / "set") if re.search("_sources/[^_]", n)]
    assert sources == ["pyctl/_sources/chapters/tank/lag.md"]


def test_a_student_installs_the_wheel_and_passes_the_self_checks(folder, tmp_path):
    paths = new_environment(tmp_path / "env")

    def call(program, *words):
        command = [Path(paths["scripts"], program), *words]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    page = (folder / "install/README.html").read_text("utf-8")
    wheel = folder / "install" / re.search(r"pip install (\S+) jupyterlab", page)[1]
    offline = "--no-index", "--no-deps", "--no-compile", "--ignore-installed"
    assert call("python", "-m", "pip", "install", *offline, wheel).returncode == 0
    done = call("python", "-X", "utf8", "-c", RUN, folder / "solutions/ada.ipynb")
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(paths["purelib"])
    assert "✓" in done.stdout
    assert "✗" not in done.stdout
    assert "has no masters" in call("pyctl", "assignment", "check", "valves").stderr


def test_links_lead_to_the_address_that_was_given(folder, level, tmp_path, capsys):
    text = (folder / "students/ada.ipynb").read_text("utf-8")
    assert "(https://uni.example/casebook/chapters/debutanizer/pid.html)" in text
    assert "127.0.0.1" not in text
    assert make(level, tmp_path / "set", "id\nada", "--book", "uni.example") == 2
    assert "--book needs an address" in capsys.readouterr().err


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.commit)
def test_an_old_set_keeps_its_parts_and_its_rules_for_a_late_student(release, tmp_path):
    folder, stored = tmp_path / "set", release.folder / "coursework"
    folder.mkdir()
    shutil.copy(stored / "record.json", folder)
    assert make("debutanizer", folder, "id\n007\nlate") == 0
    old, new = (json.loads((f / "record.json").read_bytes()) for f in (stored, folder))
    assert new["master"] == old["master"]

    notebook = nbformat.read(stored / "007.ipynb", 4)
    notebook.cells.append(
        nbformat.v4.new_code_cell("from pyctl.design import relative_gain")
    )
    nbformat.write(notebook, folder / "solutions/007.ipynb")
    assert grade(folder, folder / "solutions", tmp_path / "g.csv", seconds=20) == 0
    rows = rows_of(tmp_path / "g.csv").values()
    assert [(row["score"], row["note"]) for row in rows] == [("100", "")] * 2
