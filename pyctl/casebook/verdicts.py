"""Judging a computed number against a published one, and showing the verdicts."""

import html
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Protocol

import pandas as pd

from pyctl.casebook.published import Published
from pyctl.casebook.tables import VERDICT_CLASSES, Table, format_number, table

STATUSES = "matches", "differs", "not comparable"


class Judged(Protocol):
    """What a row of a table of verdicts needs."""

    @property
    def published(self) -> Published:
        """The printed number."""

    @property
    def computed(self) -> float:
        """Ours."""

    @property
    def tolerance(self) -> float:
        """How far apart they may be."""

    @property
    def status(self) -> str:
        """The verdict."""

    @property
    def note(self) -> str:
        """Its reason."""


@dataclass(frozen=True)
class Comparison:
    """A published number beside ours."""

    published: Published
    computed: float
    tolerance: float
    changed: tuple[str, ...] = ()  # parameters that no longer are the publication's
    explanation: str = ""

    @property
    def status(self) -> str:
        """The verdict: ``matches``, ``differs`` or ``not comparable``."""
        if self.published.withheld or self.changed:
            return "not comparable"
        error = abs(self.computed - float(self.published.printed))
        # 0.125 may be printed as 0.12, yet in binary they are too far apart.
        return "matches" if error <= self.tolerance * (1 + 1e-9) else "differs"

    @property
    def note(self) -> str:
        """Why the numbers do not match, or cannot be compared."""
        if self.changed:
            return f"This run changes {', '.join(self.changed)}."
        if self.status == "matches":
            return ""
        withheld = self.published.withheld.rstrip(".")
        reason = f"{withheld[:1].upper()}{withheld[1:]}." if withheld else ""
        return f"{reason} {self.explanation}".strip()

    @property
    def fault(self) -> str:
        """What the author must mend if this is the verdict at the defaults, or ""."""
        name, expected = self.published.id, self.published.known_to_differ
        if self.status == "differs" and not expected:
            return (
                f"{name} is {self.computed:.8g}, but {self.published.source} has "
                f"{self.published.printed} ± {self.tolerance:.2g}, "
                "and it is not listed under differs."
            )
        if self.status == "matches" and expected:
            return f"{name} matches, but is listed under differs."
        if self.status == "differs" and not self.explanation:
            return f"{name} differs, and needs a note that says why."
        return ""

    def record(self) -> dict[str, Any]:
        """Return the comparison as ``results.json`` holds it."""
        return {
            "id": self.published.id,
            "label": self.published.label,
            "source": self.published.source,
            "unit": self.published.unit,
            "published": float(self.published.printed),
            "computed": self.computed,
            "tolerance": self.tolerance,
            "kind": self.published.kind,
            "status": self.status,
            "note": self.note,
        }


def _ours(computed: float, printed: Decimal) -> str:
    """Return our number with one digit more than the publication prints."""
    _, digits, exponent = printed.as_tuple()
    if exponent == 0 and abs(computed) < 1e7 and computed % 1 == 0:  # a count
        return format_number(computed)
    decimals = max(0, 1 - int(exponent))
    if 10.0 ** (1 - decimals) <= abs(computed) < 1e7 and printed.adjusted() >= -6:
        return f"{computed:.{decimals}f}".replace("-", "−")
    return format_number(computed, max(2, len(digits) + 1))


def _row(comparison: Judged) -> dict[str, str]:
    published = comparison.published
    unit = f" ({published.unit})" if published.unit else ""
    judged = comparison.status != "not comparable"
    tiny = published.printed.adjusted() < -6
    return {
        "Quantity": published.label + unit,
        "Source": re.sub(r" (?=[A-Z]?\.?\d)", "\N{NO-BREAK SPACE}", published.source),
        "Published": format(published.printed, "e" if tiny else "f").replace("-", "−"),
        "Ours": _ours(comparison.computed, published.printed),
        "Tolerance": f"±{format_number(comparison.tolerance, 2)}" if judged else "–",
        "Verdict": comparison.status,
    }


def verdict_table(comparisons: Sequence[Judged], folded: str = "") -> Table:
    """Render comparisons under a count of the tests' verdicts, and each note once."""
    notes = list(dict.fromkeys(each.note for each in comparisons if each.note))
    rows = pd.DataFrame([_row(each) for each in comparisons])
    kinds = [each.published.kind for each in comparisons]
    if set(kinds) - {"test"}:
        rows["Kind"] = kinds
    if notes:
        rows["Note"] = [
            str(notes.index(each.note) + 1) if each.note else "" for each in comparisons
        ]
    body = table(rows, folded=folded)

    counts = Counter(
        each.status for each in comparisons if each.published.kind == "test"
    )
    plurals = {"matches": "match", "differs": "differ"}
    tally = " ".join(
        f'<span class="{VERDICT_CLASSES[status]}">'
        f"{count} {plurals.get(status, status) if count > 1 else status}</span>"
        for status in STATUSES
        if (count := counts[status])
    )
    if others := len(kinds) - kinds.count("test"):
        tally += f' <span class="casebook-uncounted">{others} not counted</span>'
    items = "".join(f"<li>{html.escape(note)}</li>" for note in notes)
    return Table(
        '<div class="casebook-verdicts tex2jax_ignore mathjax_ignore">'
        f'<p class="casebook-tally">{tally}</p>{body.html}'
        + (f'<ol class="casebook-notes">{items}</ol>' if notes else "")
        + "</div>",
        "\n".join([body.text, *(f"{i}. {note}" for i, note in enumerate(notes, 1))]),
    )
