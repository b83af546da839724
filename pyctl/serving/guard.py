"""Who may ask. Every handler is a `Guarded` one."""

import hmac
import json
from types import TracebackType
from typing import Any

from tornado.web import HTTPError, RequestHandler, stream_request_body

from pyctl.errors import InputError
from pyctl.serving.visit import Visit

LARGEST_REQUEST = 100_000  # bytes, of any body but an upload's


class RefusalError(HTTPError):
    """A request is turned down, in words that the reader will see."""

    def __init__(self, status: int, words: str) -> None:
        super().__init__(status)
        self.words = words


@stream_request_body  # so that a request is judged before its body is read
class Guarded(RequestHandler):
    """Answers only the reader's own browser, on the reader's own pages."""

    largest = LARGEST_REQUEST

    @property
    def visit(self) -> Visit:
        """The server's state."""
        return self.settings["visit"]

    def set_default_headers(self) -> None:
        """Keep the pages out of other sites' frames, and the token from their logs."""
        self.set_header("Content-Security-Policy", "frame-ancestors 'none'")
        self.set_header("Cross-Origin-Resource-Policy", "same-origin")
        self.set_header("Referrer-Policy", "same-origin")
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Cache-Control", "no-store")

    def prepare(self) -> None:
        """Refuse a foreign host or origin, a wrong token, or too large a body."""
        headers, port = self.request.headers, self.visit.port
        host = headers.get("Host", "").lower()
        # A site can point its own name at 127.0.0.1, but that name then stands here.
        suffix = "" if port == 80 else f":{port}"
        if host not in (f"127.0.0.1{suffix}", f"localhost{suffix}"):
            raise RefusalError(403, f"The Host must be 127.0.0.1{suffix}.")
        # Browsers send the cookie from any page of this host, whatever its port.
        if headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise RefusalError(403, "The request's Origin is another site.")

        cookie = f"pyctl-{port}"
        if self._is_token(self.get_query_argument("token", "")):
            self.set_cookie(cookie, self.visit.token, httponly=True, samesite="Lax")
        elif not self._is_token(self.get_cookie(cookie) or ""):
            raise RefusalError(
                403, "Open the address that 'pyctl serve' printed, with its token."
            )

        length = headers.get("Content-Length", "0")
        if "Transfer-Encoding" in headers or not length.isdecimal():
            raise RefusalError(411, "The request must give its length.")
        self.length, self._body = int(length), bytearray()
        if self.length > self.largest:
            raise RefusalError(413, f"The limit is {self.largest / 1e6:g} MB.")

    def _is_token(self, text: str) -> bool:
        return hmac.compare_digest(text.encode(), self.visit.token.encode())

    def data_received(self, chunk: bytes) -> None:
        """Gather the body."""
        self._body += chunk

    def body(self) -> Any:
        """Return the body, which is JSON."""
        try:
            found = json.loads(self._body)
            json.dumps(found, ensure_ascii=False).encode()  # half a character fails
        except (ValueError, RecursionError):
            raise InputError("The request is not valid JSON.") from None
        return found

    def log_exception(
        self,
        typ: type[BaseException] | None,
        value: BaseException | None,
        tb: TracebackType | None,
    ) -> None:
        """Log our own faults alone, since the answer explains a refusal."""
        if not isinstance(value, HTTPError | InputError):
            super().log_exception(typ, value, tb)

    def write_error(self, status_code: int, **kwargs: Any) -> None:
        """Give the cause as plain text, which no browser reads as a page."""
        error = kwargs.get("exc_info", (None, None))[1]
        words = getattr(error, "words", f"{self._reason}.")
        if isinstance(error, InputError):
            self.set_status(400)
            words = str(error)
        self.set_header("Content-Type", "text/plain; charset=UTF-8")
        self.finish(words)
