"""Each guard of the server refuses, and lets the reader's own request pass."""

import json
import socket
import time

import psutil
import pytest
from bs4 import BeautifulSoup

from pyctl.errors import InputError
from pyctl.serving import uploads

PAGE = "/chapters/tank/level.html"
REQUESTS = [
    ("GET", "/"),
    ("GET", PAGE),
    ("HEAD", "/book/intro.html"),
    ("GET", "/_static/casebook.css"),
    ("GET", "/live/live.js"),
    ("GET", "/no/such/page"),
    ("GET", "/_downloads/0/tank-level.ipynb"),
    ("POST", "/live/check"),
    ("POST", "/live/uploads?name=a.csv"),
    ("GET", "/live/uploads"),
    ("POST", "/live/runs"),
    ("GET", "/live/runs/1"),
    ("DELETE", "/live/runs/1"),
    ("GET", "/live/runs/1/results.json"),
]


def uploaded(scratch):
    return sorted(scratch.glob("pyctl-*/uploads/*/*"))


def test_it_listens_on_loopback_alone(server):
    process = psutil.Process(server.process.pid)
    sockets = [c for p in (process, *process.children()) for c in p.net_connections()]
    listening = [c.laddr for c in sockets if c.status == psutil.CONN_LISTEN]
    assert server.port in [address.port for address in listening]
    assert {address.ip for address in listening} == {"127.0.0.1"}


@pytest.mark.parametrize(("method", "path"), REQUESTS)
def test_every_request_meets_every_guard(server, method, path):
    port = server.port
    assert server.ask(path, method).status != 403
    for wrong in (
        {"Cookie": None},
        {"Cookie": f"pyctl-{port}="},
        {"Cookie": f"pyctl-{port}={server.token[:-1]}"},
        {"Host": f"example.org:{port}"},
        {"Host": f"127.0.0.1.example.org:{port}"},
        {"Host": f"example.org:{port}", "Origin": f"http://example.org:{port}"},
        {"Origin": "http://example.org"},
        {"Origin": f"http://127.0.0.1:{port + 1}"},
        {"Origin": "null"},
    ):
        answer = server.ask(path, method, **wrong)
        assert answer.status == 403, wrong
        assert server.token not in answer.text + str(answer.headers)


def test_the_token_sets_a_cookie_that_no_script_reads(server):
    for wrong in ("", "0" * 48, "%C3%A9"):
        answer = server.ask(f"/?token={wrong}", Cookie=None)
        assert (answer.status, answer.headers["Set-Cookie"]) == (403, None)
    answer = server.ask(f"/?token={server.token}", Cookie=None)
    assert answer.status == 200
    assert answer.headers["Set-Cookie"].startswith(f"{server.cookie}; HttpOnly")
    assert answer.headers["Content-Security-Policy"] == "frame-ancestors 'none'"
    assert server.ask(f"/?token={server.token}", Host="example.org").status == 403


def test_the_readers_own_origin_passes(server):
    for host in (f"127.0.0.1:{server.port}", f"localhost:{server.port}"):
        assert server.ask(PAGE, Host=host, Origin=f"http://{host}").status == 200


@pytest.mark.parametrize(
    "path",
    [
        "/../results/tank/level/results.json",
        "/%2e%2e/%2e%2e/pyproject.toml",
        "/live/../server.py",
        "/live/%2e%2e/server.py",
        "/chapters/tank/unknown.html",
    ],
)
def test_no_file_outside_the_book_is_served(server, path):
    assert server.ask(path).status in (403, 404)


def test_an_absolute_path_is_not_served(server, live_book):
    assert server.ask(f"/{live_book.root / 'LICENSE'}").status in (403, 404)


def test_a_run_hands_over_only_its_own_files(server):
    run = server.run("tank/valve")
    assert server.ask(f"/live/runs/{run}/size.txt").text == "10"
    for name in (".article.html", f"..%2F{run}%2Fsize.txt"):
        assert server.ask(f"/live/runs/{run}/{name}").status == 404


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"chapter": "../book/intro", "values": {}}, "no chapter"),
        ({"chapter": "chapters/tank/level.md", "values": {}}, "no chapter"),
        ({"chapter": "tank/level", "values": {}, "code": "1"}, "and no more"),
        ({"chapter": "tank/level", "values": []}, "and no more"),
        ({"chapter": "tank/level", "values": {"x = 1; area": "2"}}, "no parameter"),
        ({"chapter": "tank/level", "values": {"area": "len('ab')"}}, "finite number"),
        ({"chapter": "tank/level", "values": {"area": "0"}}, "must be above 0"),
        ({"chapter": "tank/level", "values": {"tag": {"upload": "1"}}}, "be text"),
        ({"chapter": "tank/level", "values": {"tag": "\ud800"}}, "not valid JSON"),
        ({"chapter": "tank/valve", "values": {"cluster": "a"}}, "from a page"),
    ],
)
def test_a_request_names_only_a_chapter_and_typed_values(server, body, cause):
    answer = server.ask("/live/runs", "POST", json.dumps(body))
    assert answer.status == 400
    assert cause in answer.text


def test_a_path_is_refused_alike_whether_or_not_it_exists(server, live_book):
    there = str(live_book.root / "LICENSE")
    answers = [
        server.send("tank/level", {"remarks": path})
        for path in (there, f"{there}-not", "LICENSE", [there], {"path": there})
    ]
    assert {answer.status for answer in answers} == {400}
    (text,) = {answer.text for answer in answers}
    assert "never a path" in text
    as_id = server.send("tank/level", {"remarks": {"upload": there}})
    assert "does not have this file" in as_id.json()["errors"]["remarks"]


@pytest.mark.parametrize(
    ("path", "length", "limit"),
    [("/live/uploads", 200_000_001, "200 MB"), ("/live/runs", 100_001, "0.1 MB")],
)
def test_too_much_is_refused_before_it_is_sent(server, scratch, path, length, limit):
    before = uploaded(scratch)
    answer = server.ask(path, "POST", Content_Length=str(length))
    assert (answer.status, answer.text) == (413, f"The limit is {limit}.")
    assert server.ask(path, "POST", Transfer_Encoding="chunked").status == 411
    assert uploaded(scratch) == before


def test_an_upload_may_be_larger_than_a_request(server, scratch):
    content = bytes(range(256)) * 10_000
    id = server.upload("large.bin", content)["upload"]
    (path,) = scratch.glob(f"pyctl-*/uploads/{id}/large.bin")
    assert path.read_bytes() == content


def test_uploads_have_a_limit_together_and_a_broken_one_is_removed(server, scratch):
    def settle(count):
        deadline = time.monotonic() + 30
        while len(uploaded(scratch)) != count and time.monotonic() < deadline:
            time.sleep(0.02)
        assert len(uploaded(scratch)) == count

    before, connections = len(uploaded(scratch)), []
    for _ in range(5):
        connections.append(socket.create_connection(("127.0.0.1", server.port)))
        connections[-1].sendall(
            f"POST /live/uploads HTTP/1.1\r\nHost: 127.0.0.1:{server.port}\r\n"
            f"Cookie: {server.cookie}\r\nContent-Length: 190000000\r\n\r\nab".encode()
        )
    settle(before + 5)
    answer = server.ask("/live/uploads", "POST", Content_Length="60000000")
    assert answer.status == 413
    assert "1 GB together" in answer.text
    for connection in connections:
        connection.close()
    settle(before)


def test_uploads_have_a_limit_in_number(tmp_path):
    kept = uploads.Uploads(tmp_path)
    for _ in range(500):
        assert kept.has_room(1)
        last = kept.add("a.csv", 1)
    assert not kept.has_room(1)
    kept.remove(last)
    with pytest.raises(InputError, match="does not have"):
        kept.find(last.id)


@pytest.mark.parametrize(
    ("name", "kept"),
    [
        ("Prüfung 1 (°C).csv", "Prüfung 1 (°C).csv"),
        ("../../a.csv", ".._.._a.csv"),
        ("..\\a\0\n.csv", ".._a__.csv"),
        ("..", "upload"),
        ("", "upload"),
        ("-p.csv", "_-p.csv"),
        ("NUL.csv", "_NUL.csv"),
        ("é" * 300 + ".xlsx", "é" * 97 + ".xlsx"),
    ],
)
def test_an_uploads_name_stays_in_its_folder(tmp_path, name, kept):
    upload = uploads.Uploads(tmp_path).add(name, 0)
    upload.path.touch()
    assert upload.path == tmp_path / upload.id / kept


def test_only_four_runs_may_wait(server):
    runs = [
        server.send("tank/valve", {"samples": "99"}).json()["run"] for _ in range(5)
    ]
    answer = server.send("tank/valve", {})
    assert (answer.status, answer.text[:18]) == (429, "4 runs are waiting")
    waiting = server.wait(runs[1], "waiting")
    assert waiting["words"] == f"Waiting for run {runs[0]}, of tank/valve."
    for run in reversed(runs):
        assert server.ask(f"/live/runs/{run}", "DELETE").json()["state"] == "cancelled"
    server.run("tank/valve")


def test_names_and_values_stay_text(server):
    text = '"\'><img id=bad src=x>{{ 1 + 1 }} \\1 $x$ "); raise SystemExit #'
    file = server.upload(f"{text}.txt", b"")
    run = server.run("tank/level", tag=text, remarks=file)
    results = server.ask(f"/live/runs/{run}/results.json").json()
    assert results["parameters"]["tag"] == text
    for path in (f"{PAGE}?run={run}", f"/live/runs/{run}/report.html"):
        page = BeautifulSoup(server.ask(path).text, "html.parser")
        assert not page.find(id="bad")
        assert f"Tank {text} has" in page.article.text
    page = BeautifulSoup(server.ask(f"{PAGE}?run={run}").text, "html.parser")
    assert page.select_one("[name=tag]")["value"] == text
    refusal = server.send("tank/level", {text: "1"})
    assert refusal.headers["Content-Type"].startswith("text/plain")
