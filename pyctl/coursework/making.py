"""``pyctl assignment make``: from a class list to a set of notebooks."""

import re
import tempfile
from collections.abc import Mapping
from pathlib import Path

import nbformat

from pyctl.coursework.bundle import bundle
from pyctl.coursework.handouts import handout
from pyctl.coursework.installer import PAGE, installer
from pyctl.coursework.master import Master, find_master, read_master, studies
from pyctl.coursework.record import RECORD, Record, read_record
from pyctl.coursework.roster import read_roster
from pyctl.coursework.variants import draw
from pyctl.errors import InputError
from pyctl.files.folders import mirror, require_writable

_BUNDLE = "autograder.zip"
_ENTRIES = "students", "solutions", "install", _BUNDLE, RECORD


def _terms(master: Master) -> list[object]:
    """Return what a handout has promised, which a mended test does not change."""
    parts = [(part.name, part.points, part.forbidden) for part in master.parts]
    return [parts, [set(rule.answers) for rule in master.rules.values()]]


def _master_for(study: str, book: str, earlier: Record | None) -> Master:
    """Return the master to set. A class that has begun keeps the parts that it has."""
    master = find_master(study, book)
    if study not in studies() or not earlier or earlier.master.name != study:
        return master
    if _terms(earlier.master) == _terms(master):
        return master
    print(
        f"The parts of {study} have changed since this set was made, so it keeps its "
        "own. For the new ones, name another folder."
    )
    return read_master(earlier.master.text, studies()[study], study, master.book)


def _require_replaceable(folder: Path, earlier: Record | None, record: Record) -> None:
    """Refuse to replace a plant that may have been handed out, or a user's own file."""
    ours = set()
    if earlier:
        before = {student.id: plant for student, plant in earlier.plants.items()}
        same = (earlier.master.name, earlier.seed) == (record.master.name, record.seed)
        if not same or any(before.get(s.id, p) != p for s, p in record.plants.items()):
            raise InputError(
                f"{folder} holds a set with other plants ({earlier.master.name}, seed "
                f"{earlier.seed}), which its grading needs. Name another folder."
            )
        ours = {folder / name for name in _ENTRIES}
        ours |= {folder / kind / f"{i}.ipynb" for kind in _ENTRIES[:2] for i in before}
        ours |= {
            folder / "install" / PAGE,
            *folder.glob("install/pyctl_casebook-*.whl"),
        }
    for entry in (folder / name for name in _ENTRIES):
        for path in [entry, *entry.glob("[!.]*")]:
            if path.exists() and path not in ours:
                raise InputError(
                    f"{path} would be lost. Move it, or name another folder."
                )


def _replace(folder: Path, files: Mapping[str, bytes]) -> None:
    """Put a whole set into the folder, or leave the earlier one as it was."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".draft-") as draft:
        new, old = Path(draft, "new"), Path(draft)
        mirror(new, files)
        moves = [(folder / n, old / n) for n in _ENTRIES if (folder / n).exists()]
        moves += [(new / name, folder / name) for name in _ENTRIES]
        done = []
        try:
            for source, target in moves:
                source.rename(target)
                done.append((source, target))
        except BaseException:
            for source, target in reversed(done):
                target.rename(source)
            raise


def make(study: str, roster: Path, seed: int, folder: Path, book: str = "") -> None:
    """Write the notebooks, the solutions, the installer, the record and the autograder.

    The notebooks' links lead to the address `book`, if one is given.
    """
    if book and not re.fullmatch(r"https?://[\w./:~%+-]+", book):
        raise InputError(f"--book needs an address that begins https://, not {book!r}.")
    students = read_roster(roster)
    require_writable(folder)
    earlier = read_record(folder) if (folder / RECORD).exists() else None
    root = book and re.sub(r"/(index\.html|book/intro\.html)?$", "", book) + "/"
    master = _master_for(study, root, earlier)
    plants = {
        student: draw(master.parameters, seed, student.id) for student in students
    }
    record = Record(master, seed, plants)
    _require_replaceable(folder, earlier, record)

    files = {RECORD: record.as_json().encode(), _BUNDLE: bundle(record)}
    files |= {f"install/{name}": data for name, data in installer(master.book).items()}
    for student, plant in plants.items():
        for kind, solved in (("students", False), ("solutions", True)):
            notebook = handout(master, plant, student.id, solved, student.name)
            text = nbformat.writes(notebook)
            files[f"{kind}/{student.id}.ipynb"] = f"{text}\n".encode()
    _replace(folder, files)
    before = {student.id for student in earlier.plants} if earlier else set()
    if gone := sorted(before - {student.id for student in students}):
        print(
            f"Removed {', '.join(gone)}, whom this list lacks. To get them back with "
            "the same plants, make the set again from the whole class list."
        )
    print(
        f"Wrote {len(students)} notebook{'s' * (len(students) > 1)} to hand out, in "
        f"{folder / 'students'}\nGive everyone {folder / 'install'} too.\n"
        f"Keep the rest of {folder} private: "
        f"solutions, {RECORD} and {_BUNDLE} hold the answers."
    )
