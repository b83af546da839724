"""Starting the server, and leaving nothing behind when it ends."""

import asyncio
import logging
import signal
import socket
import sys
import tempfile
import threading
import webbrowser
from contextlib import ExitStack, closing
from pathlib import Path

from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets

from pyctl.errors import InputError, require_within
from pyctl.pages.addresses import PORT
from pyctl.running.build import build
from pyctl.serving.guard import LARGEST_REQUEST
from pyctl.serving.routes import application
from pyctl.serving.runs import Runs
from pyctl.serving.uploads import Uploads
from pyctl.serving.visit import Visit

_ENDINGS = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP")]


def _listen(port: int | None) -> socket.socket:
    """Return a socket on loopback. With no `port`, the usual one or a free one."""
    require_within(0, 65535, **{"--port": port or 0})
    try:
        return bind_sockets(PORT if port is None else port, "127.0.0.1")[0]
    except OSError as error:
        if port is None:
            return _listen(0)
        raise InputError(
            f"Port {port} cannot be used: {error.strerror}. --port 0 picks a free one."
        ) from None


async def _answer(visit: Visit, listener: socket.socket, browser: bool) -> None:
    """Answer requests until a signal asks for the end."""
    loop, ended = asyncio.get_running_loop(), asyncio.Event()

    def end(*_: object) -> None:
        if not loop.is_closed():  # A second Ctrl-C must not cut the cleaning short.
            loop.call_soon_threadsafe(ended.set)

    for ending in _ENDINGS:
        if signal.getsignal(ending) != signal.SIG_IGN:  # as nohup leaves it
            signal.signal(ending, end)
    server = HTTPServer(application(visit), max_body_size=LARGEST_REQUEST)
    server.add_socket(listener)
    address = f"http://127.0.0.1:{visit.port}/?token={visit.token}"
    print(address, flush=True)
    print("Open that address. Ctrl-C ends the server.", file=sys.stderr, flush=True)
    if browser:  # which may not return until it is closed
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
    await ended.wait()
    server.stop()
    await server.close_all_connections()


def serve(folder: Path, port: int | None = None, browser: bool = True) -> None:
    """Build what has changed into `folder`, and serve that until Ctrl-C."""
    # Rendering takes over standard error, and counts any line on it as its own fault.
    logging.getLogger("tornado").addHandler(logging.StreamHandler(sys.stderr))
    with ExitStack() as stack:
        for ending in _ENDINGS:
            stack.callback(signal.signal, ending, signal.getsignal(ending))
        listener = stack.enter_context(_listen(port))
        build(folder)
        scratch = Path(
            stack.enter_context(tempfile.TemporaryDirectory(prefix="pyctl-"))
        )
        uploads = Uploads(scratch / "uploads")
        runs = stack.enter_context(closing(Runs(scratch / "runs", uploads)))
        visit = Visit(folder.resolve(), listener.getsockname()[1], uploads, runs)
        asyncio.run(_answer(visit, listener, browser))
    raise KeyboardInterrupt
