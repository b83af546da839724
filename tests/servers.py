"""A real ``pyctl serve`` on loopback, and a client for it."""

import http.client
import json
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from urllib.parse import parse_qs, quote, urlsplit


@dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def text(self):
        return self.body.decode()

    def json(self):
        return json.loads(self.body)


class Server:
    def __init__(self, process):
        self.process = process
        self.address = process.stdout.readline().strip()
        assert self.address, "The server did not start."
        parts = urlsplit(self.address)
        self.port, (self.token,) = parts.port, parse_qs(parts.query)["token"]
        self.base = f"http://127.0.0.1:{self.port}"
        self.cookie = f"pyctl-{self.port}={self.token}"

    def ask(self, path, method="GET", body=None, **headers):
        """Send a request with the cookie. A header that is None is left out."""
        given = {"Cookie": self.cookie} | headers
        sent = {k.replace("_", "-"): v for k, v in given.items() if v is not None}
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            connection.request(method, path, body, sent)
            answer = connection.getresponse()
            return Answer(answer.status, answer.headers, answer.read())
        finally:
            connection.close()

    def send(self, chapter, values, path="/live/runs", **headers):
        body = json.dumps({"chapter": chapter, "values": values})
        return self.ask(path, "POST", body, **headers)

    def upload(self, name, content):
        return self.ask(f"/live/uploads?name={quote(name, '')}", "POST", content).json()

    def wait(self, run, *states, words=""):
        """Return a run's status once it is one of `states`, or once it has ended."""
        deadline = time.monotonic() + 300
        while time.monotonic() < deadline:
            status = self.ask(f"/live/runs/{run}").json()
            ended = status["state"] not in ("waiting", "running")
            if ended or (status["state"] in states and words in status["words"]):
                return status
        raise TimeoutError(status)

    def run(self, chapter, **values):
        """Run a chapter to its end, and return the run's number."""
        answer = self.send(chapter, values)
        assert answer.status == 200, answer.text
        status = self.wait(answer.json()["run"])
        assert status["state"] == "done", status
        return answer.json()["run"]


@contextmanager
def serving(root, browser=False, program=(sys.executable, "-m", "pyctl"), **options):
    """Serve the book in the checkout `root`, or there run an installed `program`."""
    command = [*program, "serve", "--port", "0"]
    command += ["--no-browser"] * (not browser)
    with subprocess.Popen(
        command, cwd=root, stdout=subprocess.PIPE, text=True, **options
    ) as process:
        try:
            yield Server(process)
        finally:
            process.terminate()
            try:
                process.wait(60)
            finally:
                process.kill()
