"""Finding notebooks whose own code is alike, with copydetect.

It reads code without its names, comments and spacing, and takes a fingerprint of each
run of `_RUN` characters in what is left. Nothing here bears on a score.
"""

import io
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from copydetect import CodeFingerprint, compare_files
from copydetect.utils import get_token_coverage, highlight_overlap
from scipy import sparse

from pyctl.coursework.checks import describe
from pyctl.coursework.handouts import handout
from pyctl.coursework.master import Master

SOLUTION = "/solution"  # stands for the master's own code, and can be no id
LEAST_SHARE = 0.5  # of the fingerprints of the shorter notebook
_LEAST_SHARED = 150  # fingerprints. Short answers are alike by necessity.
_RUN = 25
_LONGEST = 100_000  # characters of a notebook's own code that are compared


def _fingerprints(code: str) -> CodeFingerprint:
    # A window of 1 keeps them all. Any choice among them would vary from run to run.
    return CodeFingerprint("", _RUN, 1, language="python", fp=io.StringIO(code))


def _code(master: Master, solved: bool) -> list[str]:
    cells = handout(master, {}, "", solved).cells
    return [cell.source for cell in cells if cell.cell_type == "code"]


class _OwnCode:
    """Takes the fingerprints of the code that was not handed out."""

    def __init__(self, master: Master) -> None:
        handed_out = _code(master, solved=False)
        self._cells = {cell.strip() for cell in handed_out}
        self._known = set().union(*(_fingerprints(c).hashes for c in handed_out))
        names = "|".join(master.parameters)
        self._plant = re.compile(
            rf"(?m)^(#.*\n){{0,3}}({names}) *(:[^=\n]+)?= *[-\d[({{].*\n?"
        )

    def of(self, cells: Iterable[str]) -> CodeFingerprint:
        """Return the fingerprints of a notebook's code cells."""
        texts = (cell.replace("\r\n", "\n").strip() for cell in cells)
        own = [self._plant.sub("", t[:_LONGEST]) for t in texts if t not in self._cells]
        prints = _fingerprints("\n\n".join(filter(None, own))[:_LONGEST])

        # Drop every run that touches handed-out code, and not only those within it.
        near = np.zeros(len(prints.filtered_code) + _RUN, bool)
        for known in prints.hashes & self._known:
            for start in prints.hash_idx[known]:
                near[max(start - _RUN + 1, 0) : start + _RUN] = True
        places = {
            h: [i for i in at if not near[i]] for h, at in prints.hash_idx.items()
        }
        prints.hash_idx = {h: at for h, at in places.items() if at}
        prints.hashes = set(prints.hash_idx)
        size = len(prints.filtered_code)
        prints.token_coverage = get_token_coverage(prints.hash_idx, _RUN, size)
        return prints


@dataclass(frozen=True)
class Match:
    """Another notebook, and the share of the shorter one's own code that both have."""

    other: str
    share: float


def _matches(prints: Mapping[str, CodeFingerprint]) -> dict[str, list[Match]]:
    """Return those that are like each notebook, the most alike first."""
    names, numbers = list(prints), dict[int, int]()
    sizes = np.array([len(prints[name].hashes) for name in names], dtype=int)
    held = [
        numbers.setdefault(h, len(numbers)) for n in names for h in prints[n].hashes
    ]
    table = sparse.csr_array(
        (np.ones(len(held), np.float32), held, np.r_[0, sizes.cumsum()]),
        shape=(len(names), max(len(numbers), 1)),
    )
    shared = (table @ table.T).toarray()
    np.fill_diagonal(shared, 0)
    shares = shared / np.maximum(np.minimum.outer(sizes, sizes), 1)
    alike = (shared >= _LEAST_SHARED) & (shares >= LEAST_SHARE)
    return {
        name: [
            Match(names[j], float(shares[i, j]))
            for j in np.lexsort((-shared[i], -shares[i]))
            if alike[i, j]
        ]
        for i, name in enumerate(names)
    }


class Likeness:
    """Which notebooks of a class are like each other, or like the master's solution.

    `code` has each one's cells by the student's id. `unread` says why any was left out.
    """

    def __init__(self, master: Master, code: Mapping[str, Iterable[str]]) -> None:
        own = _OwnCode(master)
        self._prints: dict[str, CodeFingerprint] = {}
        self.unread: dict[str, str] = {}
        for name, cells in {**code, SOLUTION: _code(master, solved=True)}.items():
            try:
                self._prints[name] = own.of(cells)
            except Exception as error:  # One notebook must not stop the class.
                self.unread[name] = describe(error)
        self.matches = _matches(self._prints)
        self.matches.pop(SOLUTION, None)

    def classmates(self) -> dict[str, list[str]]:
        """Return the ids of those who are like each student, the most alike first."""
        return {
            name: [match.other for match in found if match.other != SOLUTION]
            for name, found in self.matches.items()
        }

    def side_by_side(self, first: str, second: str) -> list[str]:
        """Return the code of a match as HTML, with what the two share marked."""
        both = self._prints[first], self._prints[second]
        return [
            highlight_overlap(p.raw_code, s, "<mark>", "</mark>", escape_html=True)[0]
            for p, s in zip(both, compare_files(*both)[2], strict=True)
        ]
