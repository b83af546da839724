"""The files that students sent, in a folder or a zip. Nothing is unpacked to disk."""

import contextlib
import io
import json
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

import nbformat

from pyctl.coursework.marks import code_cells
from pyctl.display.columns import printable
from pyctl.errors import InputError

LARGEST = 50_000_000  # bytes of one file, once unpacked
_MOST_FILES = 100_000
_LITTER = {"__MACOSX", ".ipynb_checkpoints"}


@dataclass(frozen=True)
class File:
    """One file among the submissions."""

    path: PurePosixPath  # within the folder or the zip
    changed: object  # when, in a form that sorts among its neighbours
    open: Callable[[], IO[bytes]]

    @property
    def name(self) -> str:
        """Its name, fit to be shown."""
        return printable(self.path.name)

    @property
    def is_litter(self) -> bool:
        """Whether it is a copy that a program left."""
        return bool(_LITTER & set(self.path.parts)) or self.path.name.startswith("._")

    @property
    def is_notebook(self) -> bool:
        """Whether it is named as a notebook, perhaps with a browser's ending added."""
        name = self.path.name.lower().removesuffix(".json").removesuffix(".txt")
        return name.endswith(".ipynb") and not self.is_litter

    def read(self) -> bytes:
        """Return the content, if it is of a sensible size."""
        try:
            with self.open() as stream:
                content = stream.read(LARGEST + 1)
        except InputError:
            raise
        except Exception:  # each kind of compression has its own errors
            raise InputError(f"{self.name} is damaged, or locked.") from None
        if len(content) > LARGEST:
            raise InputError(f"{self.name} is larger than {LARGEST // 10**6} MB.")
        return content


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    # The other methods cannot be unpacked a limited amount at a time.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(
            "The file has an unusual compression. Unpack the zip, and name the folder."
        )
    return archive.open(member)


def _in_zip(archive: zipfile.ZipFile) -> Iterator[File]:
    for member in archive.infolist():
        name = member.filename
        if not member.flag_bits & 0x800:  # Many programs write UTF-8 and do not say so.
            with contextlib.suppress(UnicodeError):
                name = name.encode("cp437").decode()
        if not member.is_dir():
            path = PurePosixPath(name.replace("\\", "/"))
            yield File(path, member.date_time, partial(_unpack, archive, member))


@contextlib.contextmanager
def opened(place: Path) -> Iterator[list[File]]:
    """Give the files of a folder or a zip, oldest first."""
    with contextlib.ExitStack() as stack:
        if place.is_dir():
            files = [
                File(
                    PurePosixPath(path.relative_to(place).as_posix()),
                    path.stat().st_mtime,
                    partial(io.FileIO, path),
                )
                for path in filter(Path.is_file, place.rglob("*"))
            ]
        else:
            try:
                files = list(_in_zip(stack.enter_context(zipfile.ZipFile(place))))
            except FileNotFoundError:
                raise InputError(f"There is no folder or file {place}.") from None
            except (OSError, zipfile.BadZipFile, UnicodeError, NotImplementedError):
                raise InputError(
                    f"{place} is neither a folder nor a sound zip."
                ) from None
        if len(files) > _MOST_FILES:
            raise InputError(f"{place} holds more than {_MOST_FILES} files.")
        yield sorted(files, key=lambda file: (file.changed, file.path))


@dataclass(frozen=True)
class Notebook:
    """What the grader takes from a submitted notebook."""

    code: dict[int, str]  # the cells to run, by their number from 1
    cells: list[str]  # the text of every cell
    owner: str = ""  # the id for which it claims to be made
    assignment: str = ""


def _text(source: str | list[str]) -> str:
    """Return a cell's text, without any half character, which UTF-8 cannot write."""
    return "".join(source).encode(errors="replace").decode()


def read_notebook(file: File) -> Notebook:
    """Read a notebook. Its kernel, its outputs and flaws in the rest do not matter."""
    content = file.read()
    try:
        document = json.loads(content)
        cells = [
            {"metadata": {}} | cell | {"source": _text(cell.get("source", ""))}
            for cell in document["cells"]
        ]
        code = code_cells(nbformat.from_dict({"cells": cells}))
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise InputError(f"{file.name} is corrupt, or is no notebook.") from None
    texts = [cell["source"] for cell in cells]
    try:
        made_for = document["metadata"]["casebook"]
        claims = str(made_for["student"]), str(made_for["assignment"])
    except (TypeError, KeyError):
        claims = "", ""
    return Notebook(code, texts, *claims)
