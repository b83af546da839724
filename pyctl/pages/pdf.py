"""The whole book as one PDF, printed by the system's Chromium."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pypdf import PdfReader, PdfWriter
from pypdf.generic import NameObject, TextStringObject

from pyctl.errors import InputError, RunError
from pyctl.pages.print_layout import for_paper, number_contents
from pyctl.pages.rendering import render

_BROWSERS = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "chrome",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    "/Applications/Chromium.app/Contents/MacOS/Chromium",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
    r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
)
_LONGEST = 900  # s


def _installed() -> list[str]:
    """Return the browsers that may be tried, each once."""
    named = os.environ.get("PYCTL_BROWSER")
    paths = filter(None, map(shutil.which, [named] if named else _BROWSERS))
    found: dict[Path, str] = {}
    for path in paths:
        found.setdefault(Path(path).resolve(), path)
    return list(found.values())


def find_browser() -> str:
    """Return the program that ``PYCTL_BROWSER`` names, or the system's Chromium."""
    if browsers := _installed():
        return browsers[0]
    named = os.environ.get("PYCTL_BROWSER")
    cause = (
        f"PYCTL_BROWSER names {named}, which is no program"
        if named
        else "none was found"
    )
    raise InputError(
        f"The PDF is printed by Chromium or Chrome, and {cause}. Install one, or set "
        "PYCTL_BROWSER to its path."
    )


def _print(page: Path, browser: str) -> Path:
    """Print an HTML file, and return the PDF beside it."""
    draft = page.with_suffix(".pdf")
    draft.unlink(missing_ok=True)
    command = [
        browser,
        "--headless",
        "--disable-background-networking",
        "--no-pdf-header-footer",
        "--generate-pdf-document-outline",
        "--virtual-time-budget=60000",  # lets the mathematics be set first
        f"--user-data-dir={page.parent / '.profile' / Path(browser).stem}",
        f"--print-to-pdf={draft}",
        page.as_uri(),
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.insert(1, "--no-sandbox")  # without which it will not run as root
    try:
        done = subprocess.run(command, capture_output=True, timeout=_LONGEST)
    except subprocess.TimeoutExpired:
        raise RunError(f"{browser} printed nothing in {_LONGEST} s.") from None
    except OSError as error:
        raise RunError(f"{browser} did not start: {error.strerror}.") from None
    if not draft.exists():
        said = done.stderr.decode(errors="replace").strip()
        # The reason for a crash comes before a long trace of the stack.
        fatal = re.search(r"FATAL.*?\] (.*)", said)
        reason = fatal[1] if fatal else said[-500:]
        raise RunError(f"{browser} did not print the book. {reason}")
    return draft


def print_page(page: Path, browser: str) -> tuple[Path, str]:
    """Print an HTML file, and return the PDF and the browser that made it.

    If `browser` fails, as one with no usable sandbox does, the others are tried.
    """
    failures = []
    for each in dict.fromkeys([browser, *_installed()]):
        try:
            return _print(page, each), each
        except RunError as error:
            failures.append(str(error))
    advice = "Set PYCTL_BROWSER to the path of a Chromium or Chrome that works."
    raise RunError("\n".join([*failures, advice]))


def _page_numbers(pdf: Path) -> dict[str, int]:
    """Return the page on which each link's target fell, counting from 1."""
    reader = PdfReader(pdf)
    return {
        name.lstrip("/"): index + 1
        for name, target in reader.named_destinations.items()
        if (index := reader.get_destination_page_number(target)) is not None
    }


def _mend_bookmarks(pdf: Path, headings: Iterable[str]) -> None:
    """Give each bookmark the words of its heading.

    Chromium joins a heading's lines with no space, and at the top of a page it
    repeats the first line.
    """
    texts = {"".join(text.split()): " ".join(text.split()) for text in headings}
    writer = PdfWriter(clone_from=pdf)
    waiting: list[Any] = [writer.get_outline_root()]
    while waiting:
        item = waiting.pop()
        waiting += [item[link] for link in ("/First", "/Next") if link in item]
        title = "".join(item.get("/Title", "").split())
        for start in range(len(title)):
            repeated, rest = title[:start], title[start:]
            if rest in texts and rest.startswith(repeated):
                item[NameObject("/Title")] = TextStringObject(texts[rest])
                break
    writer.write(pdf)


def print_book(files: Mapping[str, bytes], browser: str, pdf: Path) -> None:
    """Render the book's `files` as one page, and print that to `pdf`."""
    with tempfile.TemporaryDirectory(dir=pdf.parent, prefix=".pdf") as scratch:
        html = Path(scratch, "html")
        render(files, Path(scratch), html, builder="singlehtml")
        whole = max(html.rglob("*.html"), key=lambda path: path.stat().st_size)
        paper = for_paper(whole.read_text("utf-8"), files["_toc.yml"])
        page = html / "paper.html"  # where its links start from
        # Chromium cannot put a link's page in the text, so a first print finds them.
        page.write_text(str(paper), "utf-8")
        draft, browser = print_page(page, browser)
        number_contents(paper, _page_numbers(draft))
        page.write_text(str(paper), "utf-8")
        draft = _print(page, browser)
        _mend_bookmarks(draft, (h.text for h in paper.select("h1, h2, h3, h4, h5")))
        draft.replace(pdf)
