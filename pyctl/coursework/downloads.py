"""What a learning platform's download says of a file, in the name that it gives it."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime

from dateutil import parser

_CANVAS = re.compile(r"(?P<name>[^_]*)_(?:LATE_)?(?P<id>\d+)_\d+_(?P<file>.+)", re.I)
_MOODLE = re.compile(r"(?P<name>.+?)_\d+_assignsubmission_file_?(?P<file>.*)")
# The word before the date is "attempt" in English.
_BLACKBOARD = re.compile(
    r"(?P<head>.+?)_[^_]+_(?P<sent>\d{4}(?:-\d\d){5})(?:_(?P<file>.*))?"
)
_BRIGHTSPACE = re.compile(
    r"\d+-\d+ - (?P<who>.+?) ?- (?P<sent>[^-]*\d{4},? [^-]*\d[^-]*?)"
    r"(?: - (?P<file>.*))?"
)


@dataclass(frozen=True)
class Label:
    """Who sent a file, as a platform names them, and what they had called it."""

    file: str
    canvas_id: str = ""
    ids: list[str] = field(default_factory=list)  # the likeliest first
    names: list[str] = field(default_factory=list)
    sent: datetime = datetime.min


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
        yield Label(found["file"], names=[found["name"]])
    if found := _BLACKBOARD.fullmatch(name):
        # The assignment's title and the user name may both hold underscores.
        words = found["head"].split("_")
        ids = ["_".join(words[start:]) for start in range(1, len(words))]
        yield Label(found["file"] or "", ids=ids, sent=_moment(found["sent"]))
    elif found := _BRIGHTSPACE.fullmatch(name):
        # A school may have the user name, or its own id, put before the name.
        who = found["who"].split(" - ")
        first, _, rest = who[0].partition(" ")
        file, sent = found["file"] or "", _moment(found["sent"])
        yield Label(file, ids=who if len(who) > 1 else [], names=who, sent=sent)
        if not (first.isalpha() and first.istitle()):  # so it is no given name
            yield Label(file, ids=[first], names=[rest])
    if found := _CANVAS.fullmatch(name):
        yield Label(found["file"], found["id"], names=[found["name"]])
