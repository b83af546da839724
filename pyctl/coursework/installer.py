"""What students install: the package and its book, without any master."""

import base64
import csv
import hashlib
import io
import re
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version

import pyctl
from pyctl import resources
from pyctl.coursework.archives import DISTRIBUTION, files_in, requirements, zipped
from pyctl.coursework.templates import fill
from pyctl.pages.addresses import LOCAL

_NAME = f"{DISTRIBUTION.replace('-', '_')}-{pyctl.__version__}"
WHEEL, PAGE = f"{_NAME}-py3-none-any.whl", "README.html"

_TEACHING = "book/manual/teaching.md"
_FOR_STUDENTS = b"# Teaching\n\nThis copy of the book is for students.\n"
_MASTER = re.compile(rb"#\s+BEGIN\s+QUESTION", re.IGNORECASE)
# The kinds of file to pack, so that a solved notebook or a set left among them is not.
_SOURCES = {
    "book": ("md", "css", "png", "svg"),
    "chapters": ("md",),
    "data": ("toml", "csv"),
}


def _sources() -> Iterator[tuple[str, bytes]]:
    root = resources.sources()
    for name in ("_config.yml", "_toc.yml"):
        yield name, (root / name).read_bytes()
    for folder, kinds in _SOURCES.items():
        for name, content in files_in(root / folder, folder, kinds).items():
            if name == _TEACHING:
                yield name, _FOR_STUDENTS
            elif not _MASTER.search(content.replace(b"\0", b"")):  # also in UTF-16
                yield name, content


def _no_newer(need: Requirement) -> str:
    """Keep a library to the version in use here, unless it is compiled.

    A student's newer Python may have no build of this version of a compiled one.
    """
    here = metadata.distribution(need.name)
    pure = "-none-any" in (here.read_text("WHEEL") or "")
    newest = f"<={Version(here.version).public}" if pure else ""
    return f"{need.name}{need.specifier & newest}"


def _wheel() -> bytes:
    code = "py", "html", "css", "js"
    files = files_in(Path(pyctl.__file__).parent, "pyctl", code)
    files |= {f"pyctl/_sources/{name}": content for name, content in _sources()}
    info = f"{_NAME}.dist-info"
    described = {
        "METADATA": [
            "Metadata-Version: 2.1",
            f"Name: {DISTRIBUTION}",
            f"Version: {pyctl.__version__}",
            "License: MIT",
            "Requires-Python: >=3.11",
            *(f"Requires-Dist: {_no_newer(need)}" for need in requirements()),
        ],
        "WHEEL": [
            "Wheel-Version: 1.0",
            "Generator: pyctl",
            "Root-Is-Purelib: true",
            "Tag: py3-none-any",
        ],
        "entry_points.txt": ["[console_scripts]", "pyctl = pyctl.cli:main"],
    }
    for name, lines in described.items():
        files[f"{info}/{name}"] = "\n".join([*lines, ""]).encode()

    record = io.StringIO()
    rows = csv.writer(record)
    for name, content in files.items():
        digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=")
        rows.writerow([name, f"sha256={digest.decode()}", len(content)])
    rows.writerow([f"{info}/RECORD", "", ""])
    return zipped(files | {f"{info}/RECORD": record.getvalue().encode()})


def installer(book: str) -> dict[str, bytes]:
    """Return the wheel, and the page that says how to install it, by their names.

    `book` is the address to which the handouts' links lead.
    """
    page = fill(
        "install.html",
        wheel=WHEEL,
        book=book,
        served=book == LOCAL,
    )
    return {WHEEL: _wheel(), PAGE: page.encode()}
