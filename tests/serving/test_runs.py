"""A run from a page, from the request to the files, and the server's start and end."""

import json
import os
import re
import shlex
import signal
import socket
import sys
import time
from types import SimpleNamespace

import nbformat
import psutil
import pytest
from bs4 import BeautifulSoup

from pyctl.cli import main
from pyctl.serving.runs import Runs
from pyctl.serving.server import _listen
from pyctl.serving.uploads import Uploads
from tests.notebooks import shown_prose
from tests.servers import serving


def page(server, chapter, run=""):
    text = server.ask(f"/chapters/{chapter}.html?run={run}").text
    return BeautifulSoup(text, "html.parser").article


def rows(table):
    return [[cell.text for cell in row] for row in table.select("tbody tr")]


def values(server, **given):
    run = server.run("tank/valve", **given)
    return server.ask(f"/live/runs/{run}/results.json").json()["values"]


def descendants(server):
    return psutil.Process(server.process.pid).children(recursive=True)


def alive(processes):
    deadline = time.monotonic() + 30
    while True:
        found = []
        for process in processes:
            try:
                found += [process] * (process.status() != psutil.STATUS_ZOMBIE)
            except psutil.NoSuchProcess:
                continue
        if not found or time.monotonic() > deadline:
            return found
        time.sleep(0.05)


def start_endless_run(server):
    """Return the run, and the kernel with the process that its last cell waits for."""
    run = server.send("tank/valve", {"samples": "99"}).json()["run"]
    status = server.wait(run, "running", words="cell 6 of 7")
    assert status["share"] == pytest.approx(5 / 7)
    deadline = time.monotonic() + 60
    while len(descendants(server)) < 3 and time.monotonic() < deadline:
        time.sleep(0.05)
    assert len(descendants(server)) == 3  # The third is a kernel that waits.
    (kernel,) = [process for process in descendants(server) if process.children()]
    return run, [kernel, *kernel.children()]


@pytest.fixture(scope="module")
def changed(server):
    file = server.upload("my notes.txt", b"Leaks.")
    given = {"area": "3", "window": "-1, 9", "shape": "round", "remarks": file}
    return server.run("tank/level", **given)


def test_the_static_book_has_no_form_and_says_how_to_get_one(live_book, server):
    built = live_book.root / "_build/html/chapters/tank/level.html"
    static = BeautifulSoup(built.read_text("utf-8"), "html.parser").article
    assert not static.select("form, button")
    assert "pyctl serve" in static.select_one(".casebook-static").text
    served = page(server, "tank/level")
    assert not served.select(".casebook-static")
    names = [control["name"] for control in served.select("form [name]")]
    assert names == ["area", "window", "tag", "shape", "remarks"]
    assert served.select_one("[type=submit]").text == "Run"


def test_a_runs_page_marks_what_changed(server, changed):
    article = page(server, "tank/level", changed)
    assert "Tank T-1 has a lag of 9.0 min." in " ".join(article.text.split())
    marks = {mark.text: mark["title"][14:] for mark in article.select("mark.calc")}
    assert marks == {
        "9.0": "6.0",
        "−0.111": "−0.167",
        "36": "24",
        "3": "2",
        "18.0": "12.0",
    }
    names = [row["data-name"] for row in article.select("tr.live-changed")]
    assert names == ["area", "window", "remarks"]
    assert article.select_one("[name=area]")["value"] == "3"
    assert article.find("a", string="a valve")["href"] == "/chapters/tank/valve.html"
    assert article.select_one("#step-response img")["src"].startswith("data:image/png")


def test_claims_and_values_stand_beside_the_books(server, changed):
    claims, numbers = page(server, "tank/level", changed).select("#live-result table")
    assert rows(claims)[0][1:] == ["not testable", "reproduced"]
    assert "publication's case" in claims.caption.text
    assert rows(numbers)[:2] == [
        ["lag", "9", "6"],
        ["poles", "−0.1111, –", "−0.1667, –"],
    ]


def test_the_command_on_the_page_gives_the_same_files(
    server, live_book, changed, tmp_path
):
    result = page(server, "tank/level", changed).select_one("#live-result")
    program, *words = shlex.split(result.pre.text)
    (tmp_path / "my notes.txt").touch()
    done = live_book.pyctl(*words, "-o", "out", cwd=tmp_path)
    assert (program, done.returncode) == ("pyctl", 0), done.stderr
    links = {link.text: link["href"] for link in result.select("a[download]")}
    assert set(links) == {path.name for path in (tmp_path / "out").iterdir()}
    for name, address in links.items():
        answer = server.ask(address)
        assert answer.headers["Content-Disposition"].endswith(f'"{name}"')
        own = (tmp_path / "out" / name).read_text("utf-8")
        own = own.replace(f"{tmp_path}{os.sep}", "").replace(
            ":8765/", f":{server.port}/"
        )
        assert answer.text == own


def test_the_books_own_notebook_links_to_this_server(server):
    link = page(server, "tank/level").select_one(".casebook-download a")["href"]
    notebook = nbformat.reads(server.ask(link.removeprefix("../..")).text, 4)
    assert f"({server.base}/chapters/tank/valve.html)" in shown_prose(notebook)


def test_earlier_runs_can_be_called_back(server, changed):
    later = server.run("tank/level", area="4")
    links = page(server, "tank/level", later).select(".live-runs a")
    assert [link["href"] for link in links][:2] == ["?#live", f"?run={changed}#live"]
    assert "lag of 9.0" in page(server, "tank/level", changed).text
    gone = page(server, "tank/level", 9999).text
    assert "lag of 6.0" in gone
    assert "no longer has that run" in gone


def test_a_chapters_warnings_stand_above_the_button_that_carries_its_file(server):
    result = page(server, "tank/valve", server.run("tank/valve", samples="7"))
    warning, button = result.select("#live-result :is(.live-error, button)")
    assert (warning.text, button.name) == ("Warning: <b>Few</b> samples.", "button")


def test_an_offered_file_is_carried_on(server):
    run = server.run("tank/valve", samples="7")
    (button,) = page(server, "tank/valve", run).select(".live-onward button")
    onward = server.run(button["data-chapter"], **json.loads(button["data-values"]))
    results = server.ask(f"/live/runs/{onward}/results.json").json()
    assert results["parameters"]["remarks"] == "size.txt"


def test_each_run_has_a_warm_kernel_and_a_clean_state(server):
    first, second = values(server), values(server)
    assert first["pid"] != second["pid"]
    assert [(v["warm"], v["used"]) for v in (first, second)] == [(True, False)] * 2
    assert "left.txt" not in second["files"]


def test_the_progress_does_not_go_back_after_the_last_cell(monkeypatch, tmp_path):
    monkeypatch.setattr(Runs, "_work", lambda self: None)
    runs = Runs(tmp_path, Uploads(tmp_path))
    run = runs.add(SimpleNamespace(source=SimpleNamespace(id="tank/level")))
    run.state = "running"
    seen = [runs.status(run)]
    runs._progress.at("tank/level", 4, 4, tmp_path / "none")
    seen.append(runs.status(run))
    runs._progress.ended("tank/level")
    seen.append(runs.status(run))
    assert [(status["words"], status["share"]) for status in seen] == [
        ("Starting Python.", 0),
        ("Running cell 4 of 4.", 0.75),
        ("Writing the page.", 1),
    ]


def test_a_failed_run_gives_its_cause_and_the_next_one_works(server):
    status = server.wait(server.send("tank/valve", {"samples": "13"}).json()["run"])
    assert status["state"] == "failed"
    assert re.search(r"(?s)valve.md, line \d+.*ZeroDivisionError", status["words"])
    assert values(server, samples="14")["samples"] == 14


def test_cancelling_ends_the_kernel_and_what_it_started(server):
    run, processes = start_endless_run(server)
    server.ask(f"/live/runs/{run}", "DELETE")
    assert alive(processes) == []
    assert values(server)["samples"] == 10
    assert server.wait(run)["state"] == "cancelled"
    assert server.ask(f"/live/runs/{run}/results.json").status == 404


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("ending", "busy"), [("SIGINT", True), ("SIGINT", False), ("SIGHUP", True)]
)
def test_the_end_leaves_no_kernel_and_no_upload(live_book, tmp_path, ending, busy):
    number = getattr(signal, ending)
    options = {
        "env": os.environ | {"TMPDIR": str(tmp_path)},
        # A background job inherits an ignored Ctrl-C.
        "preexec_fn": lambda: signal.signal(number, signal.SIG_DFL),
    }
    with serving(live_book.root, **options) as server:
        server.upload("test.csv", b"1,2")
        if busy:
            start_endless_run(server)
            server.send("tank/valve", {})
        while len(processes := descendants(server)) < 2:
            time.sleep(0.05)
        assert list(tmp_path.rglob("test.csv"))
        for _ in range(2):  # as an impatient reader does
            server.process.send_signal(number)
            time.sleep(0.02)
        assert server.process.wait(60) in (130, -number)
    assert alive(processes) == []
    assert list(tmp_path.iterdir()) == []


def test_it_builds_first_and_opens_the_address_that_it_prints(book, tmp_path):
    opened, script = tmp_path / "opened", tmp_path / "browser.py"
    script.write_text(f"import sys; open({str(opened)!r}, 'w').write(sys.argv[1])")
    browser = shlex.join([sys.executable, str(script), "%s"])
    with serving(
        book.root, browser=True, env=os.environ | {"BROWSER": browser}
    ) as server:
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=\w{48}", server.address)
        assert "lag of 6.0" in page(server, "tank/level").text
        deadline = time.monotonic() + 30
        while not (opened.exists() and opened.read_text()):
            assert time.monotonic() < deadline
            time.sleep(0.05)
    assert opened.read_text() == server.address


def test_a_port_that_cannot_be_had_is_refused_before_the_build(
    book, capsys, monkeypatch
):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["serve", "--port", str(port)]) == 2
        monkeypatch.setattr("pyctl.serving.server.PORT", port)
        with _listen(None) as other:
            assert other.getsockname()[1] != port
    assert main(["serve", "--port", "65536"]) == 2
    errors = capsys.readouterr().err
    assert f"Port {port} cannot be used" in errors
    assert "--port must be from 0 to 65535" in errors
    assert not (book.root.parent / "_build").exists()
