"""Class lists, as a spreadsheet or a learning platform exports them."""

import contextlib
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

from pyctl.errors import InputError, located
from pyctl.files.tables.delimited import Row, split_at
from pyctl.files.tables.workbook import SIGNATURES, split_workbook
from pyctl.files.text import decode, read_bytes

# Headers, in order of preference, without their case, spaces and punctuation.
_IDS = (
    *("id", "studentid", "sid", "idnumber", "studentnumber"),
    *("sisuserid", "orgdefinedid", "username", "sisloginid"),
)
_NAMES = "name", "fullname", "student", "studentname"
_EMAILS = "email", "emailaddress"
_OTHERS = "integrationid", "loginid", "netid", "userid", "login", "uid", "section"

_UNSAFE = re.compile(
    r'[/\\:*?"<>|`]|^\.|\.$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.IGNORECASE
)
_LONGEST_ID = 100  # bytes


@dataclass(frozen=True)
class Student:
    """One row of a class list."""

    id: str
    name: str = ""
    email: str = ""
    #: Every id and address in the row, and its section, by `header_key`.
    accounts: dict[str, str] = field(default_factory=dict, compare=False)

    @property
    def canvas_id(self) -> str:
        """Canvas's own number for the student, if the list came from Canvas."""
        return self.accounts.get("id", "") if "sisloginid" in self.accounts else ""


def folded(text: str) -> str:
    """Return text as a file system that ignores case would compare it."""
    return unicodedata.normalize("NFC", text).casefold()


def _clean(cell: str) -> str:
    text = " ".join(re.sub("[\u200b\u200e\u200f\ufeff]", "", cell).split())
    # Some exports write ="007", so that a spreadsheet keeps the zeros.
    return unicodedata.normalize("NFC", re.sub(r'^="(.*)"$', r"\1", text))


def header_key(header: str) -> str:
    """Return a header in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header).casefold())


def _from_header(rows: list[Row]) -> list[Row]:
    """Return the rows from the one that names an id column, or none."""
    heads = (
        i for i, (_, cells) in enumerate(rows) if set(map(header_key, cells)) & {*_IDS}
    )
    return rows[next(heads, len(rows)) :]


def read_rows(path: str | Path) -> list[tuple[int, dict[str, str]]]:
    """Return each line number and row of a table that has an id column, all as text.

    The keys of a row are those of `header_key`.
    """
    content = read_bytes(path)
    text = "" if content.startswith(SIGNATURES) else decode(content, path)
    with located(path):
        if content.startswith(SIGNATURES):
            rows = _from_header(list(split_workbook(content, "")[0]))
        else:
            # A class list may hold no numbers, so its header shows the separator.
            lines = [f"{line}\n" for line in text.rstrip("\x1a").split("\n")]
            heads: dict[str, int] = {}
            for separator in ("\t", ";", ",", "|", "  "):
                with contextlib.suppress(InputError):
                    if top := _from_header(list(split_at(lines[:30], separator))):
                        heads[separator] = len(top[0][1])
            best = max(heads, key=heads.__getitem__, default=",")
            if len(heads) > 1 and heads[best] == 1:
                best = ","
            rows = _from_header(list(split_at(lines, best)))
        if not rows:
            raise InputError(
                "No column is headed 'id'. Put that above the students' ids."
            )
        keys = [header_key(cell) for cell in rows[0][1]]
        if keys.count(wanted := next(key for key in _IDS if key in keys)) > 1:
            raise InputError(f"Two columns are headed {wanted!r}. Rename one.")
    table = []
    for line, cells in rows[1:]:
        if text and line + "".join(cells).count("\n") > len(lines):
            raise InputError(f"{path}, line {line}: A quote opens, and is not closed.")
        cells = [_clean(cell) for cell in cells]
        if any(cells[len(keys) :]):
            raise InputError(
                f"{path}, line {line}: It has more cells than the header. "
                "Put quotes around a name that has a comma."
            )
        if any(cells) and list(map(header_key, cells)) != keys:
            table.append(
                (line, dict(zip(keys, cells + [""] * len(keys), strict=False)))
            )
    return table


def _first(row: dict[str, str], keys: tuple[str, ...]) -> str:
    return next((row[key] for key in keys if key in row), "")


def _accounts(row: dict[str, str]) -> dict[str, str]:
    found = {
        # Brightspace puts a # in front, so that a spreadsheet keeps the zeros.
        key: cell.removeprefix("#") if key in ("orgdefinedid", "username") else cell
        for key, cell in row.items()
        if key in (*_IDS, *_EMAILS, *_OTHERS) or re.fullmatch(r"\S+@\S+\.\w+", cell)
    }
    # Canvas's list has these columns first, and leaves out the SIS ones for some users.
    canvas = [*row][:2] == ["student", "id"] and "section" in row
    return {"sisloginid": ""} | found if canvas else found


def require_safe_id(text: str) -> None:
    """Refuse an id that cannot name a file on every system."""
    too_long = len(text.encode(errors="replace")) > _LONGEST_ID
    if not text or too_long or _UNSAFE.search(text) or not text.isprintable():
        raise InputError(
            f"The id {text[:_LONGEST_ID]!r} is no safe file name. Use up to "
            f"{_LONGEST_ID} letters and digits, with . - _ or @ between them."
        )


def read_roster(path: str | Path) -> list[Student]:
    """Read a class list from a CSV, TSV or text file, or from a workbook."""
    students, lines = [], dict[str, int]()
    rows = read_rows(path)
    # A platform exports its column of ids even where the school fills in none.
    filled = tuple(k for k in (*_IDS, *_EMAILS) if any(r.get(k) for _, r in rows))
    for line, row in rows:
        accounts = _accounts(row)
        given = _first(row, ("firstname", "givenname"))
        family = _first(row, ("lastname", "surname", "familyname"))
        name = _first(row, _NAMES) or f"{given} {family}".strip()
        student = Student(
            _first(accounts, filled), name, _first(row, _EMAILS), accounts
        )
        if student in (Student(""), Student("", "Points Possible")):
            continue  # Canvas puts such rows under its header
        if row.get("username", "").endswith("_previewuser"):
            continue  # Blackboard lists an instructor's view as a student
        with located(f"{path}, line {line}"):
            if not student.id:
                raise InputError(
                    f"{name or student.email} has no id. Enter one, or delete the row."
                )
            if re.fullmatch(r"\d[.,]\d+E\+\d+", student.id, re.IGNORECASE):
                raise InputError(
                    f"A spreadsheet has rounded the id {student.id!r}. "
                    "Format the column as text, and export it again."
                )
            if header_key(student.id) == "total" and not student.email:
                raise InputError("A row of totals is no student. Delete it.")
            require_safe_id(student.id)
            if (first := lines.setdefault(folded(student.id), line)) != line:
                raise InputError(
                    f"The id {student.id!r} repeats the one on line {first}. "
                    "Ids must differ by more than their case."
                )
        students.append(student)
    if not students:
        raise InputError(f"{path} lists no students.")
    return students
