import json
import os
import re
import signal
import subprocess
import sys
import time

import nbformat
import pytest
from bs4 import BeautifulSoup

from pyctl.cli import main
from tests.notebooks import shown_prose

TAG = '<script>*a* $x^$ "b--c" `d`'
MYST = re.compile(r"\{(figure|note|exercise|solution-\w+|doc|ref|numref|eq)\}|\)=")


@pytest.fixture(scope="module")
def folder(shared_book, tmp_path_factory):
    """The result of a run from another folder, by a user with a broken kernel."""
    home = tmp_path_factory.mktemp("home")
    (home / "notes.txt").touch()
    (home / "kernels/python3").mkdir(parents=True)
    kernel = {"argv": ["no-such-python"], "display_name": "Old", "language": "python"}
    (home / "kernels/python3/kernel.json").write_text(json.dumps(kernel))
    flags = ["-p", "area", "3", "-p", "window", "-1,9", "-p", "tag", TAG]
    flags += ["-p", "remarks", "notes.txt"]
    done = shared_book.pyctl(
        "run", "tank/level", *flags, cwd=home, JUPYTER_PATH=str(home)
    )
    assert done.returncode == 0, done.stderr
    return home / "_build/runs/tank/level"


@pytest.fixture(scope="module")
def report(folder):
    return BeautifulSoup((folder / "report.html").read_text("utf-8"), "html.parser")


def test_results_follow_the_parameters(folder):
    results = json.loads((folder / "results.json").read_text())
    assert results["parameters"]["tag"] == TAG
    assert results["parameters"]["remarks"] == str(folder.parents[3] / "notes.txt")
    assert results["values"]["lag"] == 9.0
    assert results["values"]["window"] == "(-1.0, 9.0)"
    assert results["comparisons"][0]["status"] == "not comparable"


def test_the_report_shows_the_run_as_a_page(report):
    text = " ".join(report.article.text.split())
    assert f"Tank {TAG} has a lag of 9.0 min." in text
    assert "through a valve" in text
    assert "See A small book, How to read it and The response." in text
    assert "18.0 min" in report.select_one("details.solution").text
    assert not MYST.search(text)
    assert not report.article.script


def test_a_changed_run_marks_an_outcome_in_the_report_and_the_notebook(report, folder):
    (mark,) = report.select("p > .outcome")
    assert "book's own values. This run changes area, window, so" in mark.text
    assert mark.parent.text.endswith("The plot ends near the final level.")
    prose = shown_prose(nbformat.read(folder / "level.ipynb", 4))
    assert re.search(r"This run changes area, window, so .*\n\nThe plot ends", prose)


def test_a_changed_run_cannot_test_the_claim(report):
    (claim,) = report.select(".casebook-claims li")
    assert claim.text.startswith("Not testable")
    assert "The lag is 9.0 min." in claim.text


def test_the_report_marks_the_parameters_that_changed(report, folder):
    rows = report.select(".casebook-parameters tbody tr")
    assert {row.th.text: row.td.text for row in rows} == {
        "area": "3 changed from 2",
        "window": "−1, 9 changed from 0, 30",
        "tag": f"{TAG} changed from T-1",
        "shape": "round",
        "remarks": f"{folder.parents[3] / 'notes.txt'} changed from empty",
    }
    banner = report.select_one(".casebook-run").text
    assert banner.endswith("with changes to area, window, tag, remarks.")
    assert "area: float" not in report.article.text


def test_the_report_needs_no_other_file(report):
    addresses = [t.get("src") or t["href"] for t in report.select("[src], [href]")]
    addresses += re.findall(r"""url\(["']?([^"')]{1,20})""", report.style.text)
    assert [a for a in addresses if not a.startswith(("data:", "#", "%23"))] == []
    assert "@import" not in report.style.text
    assert len(report.select("img")) == 2
    assert any("mjx-container" in script.text for script in report.select("script"))


def test_the_executed_notebook_reads_without_the_book(folder):
    notebook = nbformat.read(folder / "level.ipynb", 4)
    nbformat.validate(notebook)
    prose = shown_prose(notebook)
    assert "has a lag of 9.0 min" in prose
    assert "**Figure 2.** The level rises to 1.5 m." in prose
    assert 'src="data:image/svg+xml' in prose
    assert "<script>" not in prose
    assert not MYST.search(prose)
    counts = [c.execution_count for c in notebook.cells if c.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert any("area: float = 2.0" in cell.source for cell in notebook.cells)


def test_plain_papermill_runs_an_exported_notebook(book, tmp_path):
    assert main(["notebooks", "exported"]) == 0
    arguments = "exported/tank/level.ipynb", "out.ipynb", "-p", "area", "4"
    done = book.python("-m", "papermill", *arguments, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    cells = nbformat.read(tmp_path / "out.ipynb", 4).cells
    shown = [
        output.data["text/markdown"]
        for cell in cells
        if "prose" in cell.metadata.tags and cell.metadata.jupyter.source_hidden
        for output in cell.outputs
    ]
    assert shown[0].startswith("Tank T-1 has a lag of 12.0 min.")
    assert shown[-1] == "The lag becomes 24.0 min."
    assert not any(MYST.search(cell.source) for cell in cells)


@pytest.mark.parametrize(
    ("code", "status", "message"),
    [
        ("1 / 0", 1, r"line 35: this cell failed:\n    1 / 0\nZeroDivisionError"),
        ("chapter.data('gone.toml')", 2, r"tank/valve: There is no file .*gone.toml"),
        ("import os\nos._exit(1)", 1, "line 35: Python stopped"),
    ],
)
def test_a_failure_gives_one_message_and_keeps_old_results(book, code, status, message):
    book.add_cell(code)
    earlier = book.root / "out/results.json"
    earlier.parent.mkdir()
    earlier.write_text("earlier")
    done = book.pyctl("run", "tank/valve", "-o", "out")
    assert done.returncode == status
    assert re.search(message, done.stderr)
    assert "Traceback" not in done.stderr
    assert [path.read_text() for path in earlier.parent.iterdir()] == ["earlier"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_an_interrupt_stops_the_kernel(book, tmp_path):
    mark = tmp_path / "pid"
    book.add_cell(
        "import os, pathlib\n"
        f"pathlib.Path({str(mark)!r}).write_text(str(os.getpid()))\n"
        "while True: pass"
    )
    command = [sys.executable, "-m", "pyctl", "run", "tank/valve"]
    with subprocess.Popen(
        command,
        cwd=book.root,
        stderr=subprocess.PIPE,
        text=True,
        # A background job inherits an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not (mark.exists() and mark.read_text()):
            assert process.poll() is None
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate()
    assert process.returncode == 130
    assert "Traceback" not in errors
    with pytest.raises(ProcessLookupError):
        os.kill(int(mark.read_text()), 0)
