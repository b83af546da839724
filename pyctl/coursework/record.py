"""The instructor's record: the master, and the plant that each student was given."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pyctl import __version__
from pyctl.coursework.master import Master, read_master
from pyctl.coursework.roster import Student, require_safe_id
from pyctl.coursework.variants import Values
from pyctl.errors import InputError, located
from pyctl.files.schema import take_format
from pyctl.files.text import read_text

RECORD = "record.json"
_FORMAT = 1


@dataclass(frozen=True)
class Record:
    """All that grading needs, beside the submissions."""

    master: Master
    seed: int
    plants: dict[Student, Values]

    def as_json(self) -> str:
        """Return the text of the record's file."""
        document = {
            "format": _FORMAT,
            "version": __version__,
            "assignment": self.master.name,
            "seed": self.seed,
            "students": [asdict(s) | {"parameters": p} for s, p in self.plants.items()],
            "master": self.master.text,
        }
        return json.dumps(document, ensure_ascii=False, indent=1) + "\n"


def _student(row: dict[str, Any]) -> Student:
    accounts = {key: str(text) for key, text in row.get("accounts", {}).items()}
    return Student(row["id"], row["name"], row["email"], accounts)


def read_record(folder: Path) -> Record:
    """Read the record in a folder that ``pyctl assignment make`` wrote."""
    path = folder / RECORD
    if not path.is_file():
        raise InputError(
            f"{folder} has no {RECORD}. Name the folder that 'assignment make' wrote."
        )
    text = read_text(path)
    with located(path):
        try:
            document = dict(json.loads(text))
            take_format(document, _FORMAT)
            plants = {
                _student(row): dict(row["parameters"]) for row in document["students"]
            }
            for student in plants:
                require_safe_id(student.id)
            master, name, seed = (document[k] for k in ("master", "assignment", "seed"))
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, AttributeError):
            raise InputError(
                "It is damaged. Make the set again, with the same list and seed."
            ) from None
    return Record(read_master(master, path, name), seed, plants)
