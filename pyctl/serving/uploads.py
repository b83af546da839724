"""The files that a reader has sent, which a request names by id and never by path."""

import re
import secrets
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from pyctl.errors import InputError

MOST_FILES = 500
MOST_BYTES = 1_000_000_000  # of all the files together

_FORBIDDEN = r'[\0-\x1f/\\<>:"|?*]' if sys.platform == "win32" else r"[\0-\x1f/\\]"
_LONGEST_NAME = 200  # bytes


@dataclass(frozen=True)
class Upload:
    """A file in a folder of its own, so that it can keep its name."""

    id: str
    path: Path
    size: int  # bytes


def _plain_name(name: str) -> str:
    """Return a name that stays in its folder, with its end kept for the file's type."""
    name = (
        re.sub(_FORBIDDEN, "_", name).encode()[-_LONGEST_NAME:].decode(errors="ignore")
    )
    name = name.rstrip(". ") or "upload"
    # Nor may it be a device on Windows, or an option or a home folder in a command.
    special = re.match(r"(?i)[-~]|(con|prn|aux|nul|(com|lpt)\d) *(\.|$)", name)
    return f"_{name}" if special else name


class Uploads:
    """The files below a folder, which its owner removes."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._known: dict[str, Upload] = {}

    def has_room(self, size: int) -> bool:
        """Tell whether another file of `size` bytes is within the limits."""
        sizes = [upload.size for upload in list(self._known.values())]
        return len(sizes) < MOST_FILES and sum(sizes) + size <= MOST_BYTES

    def add(self, name: str, size: int) -> Upload:
        """Return the place for a new file, which the caller writes."""
        id = secrets.token_hex(8)
        upload = Upload(id, self._folder / id / _plain_name(name), size)
        upload.path.parent.mkdir(parents=True)
        self._known[id] = upload
        return upload

    def remove(self, upload: Upload) -> None:
        """Forget a file that did not arrive whole."""
        self._known.pop(upload.id, None)
        shutil.rmtree(upload.path.parent, ignore_errors=True)

    def find(self, id: str) -> Upload:
        """Return the file that has this id."""
        if id not in self._known:
            raise InputError("The server does not have this file. Choose it again.")
        return self._known[id]
