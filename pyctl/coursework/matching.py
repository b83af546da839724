"""Finding whose each submitted notebook is."""

import contextlib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import PurePosixPath

import yaml

from pyctl.coursework.downloads import Label, read_labels
from pyctl.coursework.roster import Student, folded
from pyctl.coursework.submissions import File, read_notebook
from pyctl.errors import InputError

_COPY = re.compile(r"( ?\(\d+\)|-\d|-Copy\d+)$")  # added by a browser or a platform


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def _stem(path: PurePosixPath) -> str:
    return re.sub(r"\.ipynb$", "", path.stem, flags=re.IGNORECASE)


def _labels(path: PurePosixPath) -> list[Label]:
    parts = *path.parts[:-1], _stem(path)
    return [label for part in parts for label in read_labels(part)]


def _only(index: Mapping[str, set[Student]], key: str) -> Student | None:
    found = index.get(key, set())
    return next(iter(found)) if key and len(found) == 1 else None


class Directory:
    """Finds the one student whom an id, an email address or a name can mean."""

    def __init__(self, students: Iterable[Student]) -> None:
        self._ids = {folded(student.id): student for student in students}
        self._accounts: dict[str, set[Student]] = defaultdict(set)
        self._users: dict[str, set[Student]] = defaultdict(set)  # before the @
        self._names: dict[str, set[Student]] = defaultdict(set)
        for student in self._ids.values():
            # Canvas's own number may be another student's id at the school.
            left_out = {"section", "id"} if student.canvas_id else {"section"}
            accounts = [a for k, a in student.accounts.items() if k not in left_out]
            for account in [student.email, *accounts]:
                # A list that has been through pandas has 4411.0 for 4411.
                self._accounts[folded(account.removesuffix(".0"))].add(student)
                self._users[folded(account.partition("@")[0])].add(student)
            words = student.name.split()
            for start in range(len(words)):  # with the family name first, or last
                self._names[_letters("".join(words[start:] + words[:start]))].add(
                    student
                )

    def with_id(self, text: str) -> Student | None:
        """Return the student with this id, in any case."""
        return self._ids.get(folded(text.strip()))

    def _known_as(self, text: str) -> Student | None:
        student = self.with_id(text)
        if student and not student.canvas_id:
            return student
        return _only(self._accounts, folded(text.strip()))

    def account(self, sid: object, email: object) -> Student | None:
        """Return the student whose account has this id, or else this address."""
        number, address = str(sid or ""), str(email or "")
        user = address.partition("@")[0]
        return (
            self._known_as(number)
            or self._known_as(address)
            or self._known_as(user)
            or self.with_id(number)
        )

    def _labelled(self, label: Label) -> Student | None:
        found = [
            self.with_id(label.canvas_id),
            *map(self._known_as, label.ids),
            *(_only(self._names, _letters(name)) for name in label.names),
            *(_only(self._users, folded(user)) for user in label.ids),
        ]
        return next(filter(None, found), None)

    def sender(self, path: PurePosixPath) -> Student | None:
        """Return whose file this is. A platform's word goes before the file's name."""
        stem = _stem(path)
        if exact := len(path.parts) == 1 and self.with_id(stem):
            return exact
        for label in _labels(path):
            if known := self._labelled(label):
                return known
        stem = next((label.file for label in read_labels(stem)), stem)
        names = stem, _COPY.sub("", stem), path.parent.name
        found = [*map(self.with_id, names), *map(self._known_as, names)]
        return next(filter(None, found), None)


def _gradescope(
    files: Sequence[File], directory: Directory
) -> dict[str, list[Student]]:
    """Return who sent each folder of an export from Gradescope."""
    senders = {}
    for file in files:
        if file.path.name == "submission_metadata.yml" and len(file.path.parts) <= 2:
            content = file.read()
            try:
                # This loader keeps an id such as 007 as text.
                for folder, entry in yaml.load(content, yaml.BaseLoader).items():
                    found = (
                        directory.account(person.get(":sid"), person.get(":email"))
                        for person in entry[":submitters"]
                    )
                    senders[folder] = list(filter(None, found))
            except (yaml.YAMLError, AttributeError, KeyError, TypeError):
                raise InputError(
                    f"{file.path} is not as Gradescope writes it."
                ) from None
    return senders


def _sent(file: File) -> datetime:
    """Return when a file was sent, where its name says so."""
    return max((label.sent for label in _labels(file.path)), default=datetime.min)


def sort_out(
    files: Sequence[File], students: Iterable[Student]
) -> tuple[dict[Student, list[File]], list[File]]:
    """Return each student's files, oldest first, and notebooks that are nobody's."""
    sent: dict[Student, list[File]] = {student: [] for student in students}
    directory, strays = Directory(sent), []
    folders = _gradescope(files, directory)
    for file in sorted((file for file in files if not file.is_litter), key=_sent):
        listed = next((folders[p] for p in file.path.parts if p in folders), None)
        senders = listed or list(filter(None, [directory.sender(file.path)]))
        for student in senders:
            sent[student].append(file)
        if file.is_notebook and not senders:
            strays.append(file)
    return sent, strays


def by_content(
    strays: Sequence[File], absent: Iterable[Student]
) -> dict[Student, File]:
    """Return the notebook that was made for each absent student, if there is just one.

    Two mean that one is a copy, and nothing tells which.
    """
    directory, claims = Directory(absent), defaultdict(list)
    for file in strays:
        with contextlib.suppress(InputError):
            if student := directory.with_id(read_notebook(file).owner):
                claims[student].append(file)
    return {student: files[0] for student, files in claims.items() if len(files) == 1}
