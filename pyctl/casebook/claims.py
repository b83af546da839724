"""A publication's findings, and the verdict that a chapter reaches on each."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyctl.casebook.tables import VERDICT_CLASSES, Table
from pyctl.errors import InputError, located, suggestion
from pyctl.files.schema import checked
from pyctl.files.text import read_toml

STATUSES = "reproduced", "partly reproduced", "not reproduced", "not testable"
_KEYS: dict[str, type] = dict.fromkeys(("source", "statement", "test", "status"), str)


@dataclass(frozen=True)
class Verdict:
    """What the test of a claim found.

    Attributes
    ----------
    holds
        Whether the whole test holds. None if it needs data that we do not have.
    evidence
        A sentence or two with the numbers that decide it, as plain text.
    partly
        Whether the direction holds though the size does not, or some of the cases do.
    """

    holds: bool | None
    evidence: str
    partly: bool = False

    def __post_init__(self) -> None:
        for answer in (self.holds, self.partly):
            # A number is true even when it is NaN, and would pass any test.
            if answer is not None and type(answer).__name__ not in ("bool", "bool_"):
                raise TypeError(f"A verdict needs True or False, not {answer!r}.")
        if not (isinstance(self.evidence, str) and self.evidence.strip()):
            raise ValueError("A verdict needs its evidence, as text.")

    @property
    def status(self) -> str:
        """The verdict in words, such as ``partly reproduced``."""
        if self.holds is None:
            return "not testable"
        if self.holds:
            return "reproduced"
        return "partly reproduced" if self.partly else "not reproduced"


@dataclass(frozen=True)
class Claim:
    """One finding of a publication, as the book has it on record."""

    id: str
    source: str
    statement: str
    test: str
    status: str  # the verdict at the book's own values

    def judged(
        self,
        verdict: Verdict,
        changed: Sequence[str],
        fitted: Sequence[str],
        fit_target: bool,
    ) -> dict[str, Any]:
        """Return the claim with this run's verdict, as ``results.json`` holds it."""
        status, evidence = verdict.status, verdict.evidence
        if changed:
            status = "not testable"
            evidence = (
                f"This run changes {', '.join(changed)}, so it is not the "
                f"publication's case. It gives this result. {evidence}"
            )
        elif fit_target and status == "reproduced":
            status = "partly reproduced"
            evidence += " The test holds, but the fit aimed at this very result."
        return {
            "id": self.id,
            "source": self.source,
            "statement": self.statement,
            "test": self.test,
            "status": status,
            "evidence": evidence,
            "fitted": list(fitted),
        }

    def fault(self, judged: Mapping[str, Any] | None) -> str:
        """Return what the author must mend, after a run at the defaults, or ""."""
        if judged is None:
            return f"The claim {self.id} has no verdict."
        if judged["status"] == self.status:
            return ""
        return (
            f"The claim {self.id} is {judged['status']}, but is on record as "
            f"{self.status}. {judged['evidence']}"
        )


def read_claims(path: Path) -> dict[str, Claim]:
    """Return the claims in a chapter's file of claims, by id."""
    claims = {}
    for id, entry in read_toml(path).items():
        with located(f"{path}, [{id}]"):
            if not isinstance(entry, dict):
                raise InputError(f"Begin the claim with [{id}] on a line of its own.")
            claim = claims[id] = Claim(id, **checked(entry, _KEYS, required=(*_KEYS,)))
            if claim.status not in STATUSES:
                hint = suggestion(claim.status, STATUSES)
                raise InputError(f"{claim.status!r} is not a status.{hint}")
    return claims


def claim_list(claims: Sequence[Mapping[str, Any]]) -> Table:
    """Render judged claims, each with its verdict, its test and the evidence."""
    items, lines = [], []
    for claim in claims:
        details = {"Test": claim["test"], "Result": claim["evidence"]}
        if claim["fitted"]:
            details["Fitted"] = ", ".join(claim["fitted"]) + "."
        status, heading = claim["status"], f"{claim['statement']} ({claim['source']})"
        items.append(
            f'<li><p><span class="{VERDICT_CLASSES[status]}">'
            f"{status.capitalize()}:</span> <strong>{html.escape(claim['statement'])}"
            f"</strong> <small>({html.escape(claim['source'])})</small></p>"
            + "".join(
                f"<p><em>{name}:</em> {html.escape(text)}</p>"
                for name, text in details.items()
            )
            + "</li>"
        )
        lines.append(f"{status}: {heading}")
        lines += [f"    {name}: {text}" for name, text in details.items()]
    return Table(
        '<ul class="casebook-claims tex2jax_ignore mathjax_ignore">'
        f"{''.join(items)}</ul>",
        "\n".join(lines),
    )
