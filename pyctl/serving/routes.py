"""What the server answers: the book's files, the chapters' pages and their requests."""

import asyncio
from pathlib import Path
from typing import Any

from tornado.web import Application, StaticFileHandler

from pyctl.casebook.source import chapter_ids, find_chapter
from pyctl.files.text import LARGEST_FILE
from pyctl.pages.addresses import LOCAL
from pyctl.serving.columns import columns_of, note_unticked
from pyctl.serving.form import column_controls
from pyctl.serving.guard import Guarded, RefusalError
from pyctl.serving.page import live_page
from pyctl.serving.runs import MOST_KEPT, MOST_WAITING, Run
from pyctl.serving.uploads import MOST_BYTES, MOST_FILES, Upload
from pyctl.serving.values import read_values
from pyctl.serving.visit import Visit


class _Static(Guarded, StaticFileHandler):
    def set_extra_headers(self, path: str) -> None:
        # Sphinx puts a file's fingerprint in its address.
        lasting = self.request.query_arguments.keys() & {"v", "digest"}
        age = "max-age=86400" if lasting else "no-cache"
        self.set_header("Cache-Control", f"private, {age}")


class _Handler(Guarded):
    def run(self, number: str) -> Run:
        runs = {str(key): run for key, run in self.visit.runs.kept.items()}
        if number not in runs:
            raise RefusalError(
                404,
                f"That run is gone. A server keeps its last {MOST_KEPT}.",
            )
        return runs[number]

    def save(self, path: Path) -> None:
        """Answer with a file to save, whose links to the book lead to this server."""
        content = path.read_bytes()
        if path.suffix == ".ipynb":
            here = f"http://{self.request.host}/"
            content = content.replace(LOCAL.encode(), here.encode())
        self.set_header("Content-Type", "application/octet-stream")
        self.set_header("Content-Disposition", f'attachment; filename="{path.name}"')
        self.write(content)


class _Page(_Handler):
    async def get(self, chapter: str) -> None:
        if chapter not in chapter_ids():
            raise RefusalError(404, "There is no such chapter.")
        runs = [
            r for r in self.visit.runs.kept.values() if r.values.source.id == chapter
        ]
        number = self.get_query_argument("run", "")
        run = next((run for run in runs if str(run.number) == number), None)
        page = await asyncio.to_thread(
            live_page, self.visit.built, find_chapter(chapter), runs, run, bool(number)
        )
        await self.finish(page)
        if run and not run.active:
            run.seen.set()


class _Notebook(_Handler):
    def get(self, name: str) -> None:
        if not (path := self.visit.built / "html" / name).is_file():
            raise RefusalError(404, "There is no such notebook.")
        self.save(path)


class _Check(_Handler):
    async def post(self) -> None:
        values = read_values(self.body(), self.visit.uploads)
        columns = await asyncio.to_thread(columns_of, values)
        controls = column_controls(values, columns)
        self.write({"errors": values.errors, "controls": controls})


class _Start(_Handler):
    async def post(self) -> None:
        values = read_values(self.body(), self.visit.uploads)
        note_unticked(values, await asyncio.to_thread(columns_of, values))
        if values.errors:
            self.set_status(400)
            self.write({"errors": values.errors})
        elif run := self.visit.runs.add(values):
            page = f"/chapters/{values.source.id}.html?run={run.number}"
            self.write({"errors": {}, "run": run.number, "page": page})
        else:
            raise RefusalError(
                429, f"{MOST_WAITING} runs are waiting already, which is the limit."
            )


class _Status(_Handler):
    async def get(self, number: str) -> None:
        run = self.run(number)
        for _ in range(40):  # So a page asks seldom, and yet hears of the end at once.
            await asyncio.sleep(0.01 * run.active)
        self.write(self.visit.runs.status(run))

    def delete(self, number: str) -> None:
        self.visit.runs.cancel(run := self.run(number))
        self.write(self.visit.runs.status(run))


class _RunFile(_Handler):
    async def get(self, number: str, name: str) -> None:
        if (run := self.run(number)).state == "done":
            await asyncio.to_thread(run.saved.wait)
        if run.state != "done" or name not in run.files:
            raise RefusalError(404, run.failure or "The run has no such file.")
        self.save(run.folder / name)


class _Upload(_Handler):
    largest = LARGEST_FILE
    _partial: Upload | None = None

    def prepare(self) -> None:
        super().prepare()
        if self.request.method != "POST":
            raise RefusalError(405, "A file is sent with POST.")
        if not self.visit.uploads.has_room(self.length):
            raise RefusalError(
                413,
                f"The server keeps at most {MOST_FILES} files, of "
                f"{MOST_BYTES / 1e9:g} GB together. Start it again to empty it.",
            )
        connection: Any = self.request.connection
        connection.set_max_body_size(self.largest)
        name = self.get_query_argument("name", "")
        self._partial = self.visit.uploads.add(name, self.length)
        self._partial.path.touch()

    def data_received(self, chunk: bytes) -> None:
        if self._partial:
            with self._partial.path.open("ab") as file:
                file.write(chunk)

    def post(self) -> None:
        assert self._partial
        self.write({"upload": self._partial.id})
        self._partial = None

    def on_connection_close(self) -> None:
        super().on_connection_close()
        if self._partial:
            self.visit.uploads.remove(self._partial)


def application(visit: Visit) -> Application:
    """Return the routes. The last matches any path, so that each meets the guard."""
    book = {"path": str(visit.built / "html"), "default_filename": "index.html"}
    return Application(
        [
            (r"/chapters/([\w-]+/[\w-]+)\.html", _Page),
            (r"/(_downloads/\w+/[\w-]+\.ipynb)", _Notebook),
            (r"/live/check", _Check),
            (r"/live/uploads", _Upload),
            (r"/live/runs", _Start),
            (r"/live/runs/(\d+)", _Status),
            (r"/live/runs/(\d+)/([^/]+)", _RunFile),
            (r"/live/(.*)", _Static, {"path": str(Path(__file__).parent / "static")}),
            (r"/?(.*)", _Static, book),
        ],
        visit=visit,
        log_function=lambda handler: None,  # A log would hold the token.
    )
