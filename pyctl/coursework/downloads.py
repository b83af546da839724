"""What a learning platform's download says of a file, in the name that it gives it."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import PurePosixPath

from dateutil import parser

_CANVAS = re.compile(
    r"(?P<name>[^_]*)_(?:LATE_)?(?P<id>\d+)_(?P<n>\d{1,18})_(?P<file>.+)", re.I
)
_MOODLE = re.compile(r"(?P<name>.+?)_(?P<id>\d+)_assignsubmission_file_?(?P<file>.*)")
# The word before the date is "attempt" in English.
_BLACKBOARD = re.compile(
    r"(?P<head>.+?)_[^_]+_(?P<sent>\d{4}(?:-\d\d){5})(?:_(?P<file>.*))?"
)
_BRIGHTSPACE = re.compile(
    r"(?P<id>\d+)-\d+ - (?P<who>.+?) ?- (?P<sent>[^-]*\d{4},? [^-]*\d[^-]*?)"
    r"(?: - (?P<file>.*))?"
)


@dataclass(frozen=True)
class Label:
    """Who sent a file, as a platform names them, and what they had called it."""

    file: str
    sender: str  # the same for all of one person's files, even if two share a name
    canvas_id: str = ""
    ids: list[str] = field(default_factory=list)  # the likeliest first
    names: list[str] = field(default_factory=list)
    sent: datetime = datetime.min
    number: int = 0  # that grows with each upload


def _moment(text: str) -> datetime:
    """Read a time such as 2027-03-01-23-59-00, or Mar 1, 2027 1159 PM."""
    text = re.sub(r"-(\d\d)-(\d\d)-(\d\d)$", r" \1:\2:\3", text)
    text = re.sub(r"(\d{4},? )(\d\d?)[._]?(\d\d)\b", r"\1\2:\3", text)
    with contextlib.suppress(ValueError, OverflowError):
        return parser.parse(text, ignoretz=True)
    return datetime.min


def read_labels(name: str) -> Iterator[Label]:
    """Yield each reading of a folder's name, or of a file's without its ending."""
    if found := _MOODLE.fullmatch(name):
        yield Label(found["file"], found["id"], names=[found["name"]])
    if found := _CANVAS.fullmatch(name):
        file, number, sender = found["file"], int(found["n"]), found["id"]
        yield Label(file, sender, sender, names=[found["name"]], number=number)
    if found := _BLACKBOARD.fullmatch(name):
        # The assignment's title and the user name may both hold underscores.
        words = found["head"].split("_")
        ids = ["_".join(words[start:]) for start in range(1, len(words))]
        file, sent = found["file"] or "", _moment(found["sent"])
        yield Label(file, found["head"], ids=ids, sent=sent)
    elif found := _BRIGHTSPACE.fullmatch(name):
        # A school may have the user name, or its own id, put before the name.
        who, sent = found["who"].split(" - "), _moment(found["sent"])
        first, _, rest = who[0].partition(" ")
        label = Label(found["file"] or "", found["id"], names=who, sent=sent)
        yield replace(label, ids=who if len(who) > 1 else [])
        if not (first.isalpha() and first.istitle()):  # so it is no given name
            yield replace(label, ids=[first], names=[rest])


def stem_of(path: PurePosixPath) -> str:
    """Return a file's name without its ending, or the two that a browser left."""
    return re.sub(r"\.ipynb$", "", path.stem, flags=re.IGNORECASE)


def labels_of(path: PurePosixPath) -> list[Label]:
    """Return each reading of a file's folders, and then of its name."""
    parts = *path.parts[:-1], stem_of(path)
    return [label for part in parts for label in read_labels(part)]


def sent_at(path: PurePosixPath) -> tuple[datetime, int]:
    """Return what puts a student's attempts in order, where a file's name has it."""
    found = [(label.sent, label.number) for label in labels_of(path)]
    return max(found, default=(datetime.min, 0))
