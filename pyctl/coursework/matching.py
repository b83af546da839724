"""Finding whose each submitted notebook is."""

import contextlib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import PurePosixPath

import yaml

from pyctl.coursework.downloads import Label, labels_of, read_labels, sent_at, stem_of
from pyctl.coursework.roster import Student, folded
from pyctl.coursework.submissions import File, read_notebook
from pyctl.errors import InputError

_COPY = re.compile(r"( ?\(\d+\)|-\d|-Copy\d+)$")  # added by a browser or a platform


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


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
        named = [_only(self._names, _letters(name)) for name in label.names]
        found = [
            self.with_id(label.canvas_id),
            *map(self._known_as, label.ids),
            # The same name with another number in Canvas is another person.
            *(s for s in named if s and not (s.canvas_id and label.canvas_id)),
            *(_only(self._users, folded(user)) for user in label.ids),
        ]
        return next(filter(None, found), None)

    def vouched_for(self, path: PurePosixPath) -> Student | None:
        """Return whose file this is by a platform's word, or by its plain id."""
        exact = self.with_id(stem_of(path)) if len(path.parts) == 1 else None
        return exact or next(filter(None, map(self._labelled, labels_of(path))), None)

    def named_in(self, path: PurePosixPath) -> Student | None:
        """Return whose file this is by the name that its sender gave it."""
        stem = stem_of(path)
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


@dataclass
class Sorted:
    """Each student's files, oldest first, and the notebooks that are nobody's."""

    sent: dict[Student, list[File]]
    strays: list[File] = field(default_factory=list)
    notes: dict[Student, list[str]] = field(default_factory=lambda: defaultdict(list))

    def has_notebook(self, student: Student) -> bool:
        """Tell whether one of a student's files is a notebook."""
        return any(file.is_notebook for file in self.sent[student])


def _made_for(files: Sequence[File], directory: Directory) -> Student | None:
    """Return the student whose id is inside the last notebook."""
    with contextlib.suppress(InputError, IndexError):
        last = [file for file in files if file.is_notebook][-1]
        return directory.with_id(read_notebook(last).owner)
    return None


def _by_own_word(
    result: Sorted,
    senders: Iterable[list[File]],
    directory: Directory,
    downloaded: Container[File],
) -> None:
    """Place the files of senders whom no platform has found on the class list.

    Anyone can put a classmate's id on a file, or in it. So among those `downloaded`
    from a platform, that displaces nothing, and it fails if two senders claim one id.
    """
    claims, unclaimed = defaultdict(list), []
    for files in senders:
        named = (directory.named_in(file.path) for file in reversed(files))
        if student := next(filter(None, named), None):
            claims[student].append(files)
        else:
            unclaimed.append(files)
    for student, groups in claims.items():
        rivals = sum(files[0] in downloaded for files in groups) > 1
        vouched = any(file in downloaded for file in result.sent[student])
        for files in groups:
            doubtful = (rivals or vouched) and files[0] in downloaded
            (result.strays if doubtful else result.sent[student]).extend(files)

    inside = defaultdict(list)
    for files in unclaimed:
        inside[_made_for(files, directory)].append(files)
    for owner, groups in inside.items():
        if owner and len(groups) == 1 and not result.has_notebook(owner):
            result.sent[owner] += groups[0]
            name = [file.name for file in groups[0] if file.is_notebook][-1]
            result.notes[owner].append(
                f"{name} was matched by the id inside it, as its name is nobody's."
            )
        else:
            result.strays += chain(*groups)


def sort_out(files: Sequence[File], students: Iterable[Student]) -> Sorted:
    """Find whose each of these files is. They come oldest first."""
    result = Sorted({student: [] for student in students})
    directory = Directory(result.sent)
    folders = _gradescope(files, directory)
    files = sorted((f for f in files if not f.is_litter), key=lambda f: sent_at(f.path))
    unknown: dict[object, list[File]] = defaultdict(list)  # by their sender
    downloaded = set()
    for file in files:
        folder = next((part for part in file.path.parts if part in folders), "")
        sender = folder or next((label.sender for label in labels_of(file.path)), "")
        if sender:
            downloaded.add(file)
        listed: Sequence[Student | None] = folders.get(folder, [])
        for student in listed or [directory.vouched_for(file.path)]:
            (result.sent[student] if student else unknown[sender or file]).append(file)
    _by_own_word(result, unknown.values(), directory, downloaded)

    order = {file: place for place, file in enumerate(files)}
    result.strays = [file for file in result.strays if file.is_notebook]
    for student, own in result.sent.items():
        own.sort(key=order.__getitem__)
        times = [sent_at(file.path)[0] for file in own if file.is_notebook]
        if times and sent_at(own[-1].path)[0] > times[-1]:
            result.notes[student].append(
                "The last attempt has no notebook, so an earlier one was graded."
            )
    return result
