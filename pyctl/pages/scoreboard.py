"""The scoreboard's directives: every claim and number that the chapters tested."""

import json
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from docutils import nodes
from sphinx import addnodes
from sphinx.util.docutils import SphinxDirective

from pyctl import resources
from pyctl.casebook import claims, verdicts
from pyctl.casebook.published import Published, read_published
from pyctl.casebook.tables import VERDICT_CLASSES, table

_FILE = "scoreboard.json"

_Records = dict[str, list[dict[str, Any]]]  # of each chapter that has any


class _Recorded(NamedTuple):
    """A comparison, as it is read back from a chapter's results."""

    published: Published
    computed: float
    tolerance: float
    status: str
    note: str


def scoreboard_files(results: Mapping[str, Mapping[str, Any]]) -> dict[str, bytes]:
    """Return the file that the directives read, from each chapter's results."""
    made: dict[str, _Records] = {"claims": {}, "tests": {}}
    for id, each in results.items():
        tests = [record for record in each["comparisons"] if record["kind"] == "test"]
        for key, records in (("claims", each["claims"]), ("tests", tests)):
            if records:
                made[key][id] = records
    return {_FILE: json.dumps(made).encode()}


def _recorded(chapter: str, records: list[dict[str, Any]]) -> list[_Recorded]:
    study, name = chapter.split("/")
    entries = read_published(resources.data_file(f"{study}/published/{name}.toml"))
    numbers = {number.id: number for entry in entries.values() for number in entry}
    return [
        _Recorded(
            numbers[record["id"]],
            math.nan if record["computed"] is None else record["computed"],
            record["tolerance"],
            record["status"],
            record["note"],
        )
        for record in records
    ]


def _raw(markup: str) -> nodes.raw:
    return nodes.raw("", markup, format="html")


def _study(chapter: str) -> str:
    return chapter.split("/")[0].replace("-", " ").capitalize()


def _totals(made: _Records, statuses: Sequence[str]) -> nodes.raw:
    counts: dict[str, Counter[str]] = {}
    for chapter, records in made.items():
        counts.setdefault(_study(chapter), Counter()).update(
            record["status"] for record in records
        )
    counts["All"] = sum(counts.values(), Counter[str]())
    rows = {
        study: {status.capitalize(): count[status] for status in statuses}
        for study, count in counts.items()
    }
    return _raw(table(pd.DataFrame(rows).T).html)


class Scoreboard(SphinxDirective):
    """Shows one study's tested numbers, or with no argument each study's count.

    As ``scoreboard-claims``, it shows the count of each verdict and a line per claim.
    """

    optional_arguments = 1

    def run(self) -> list[nodes.Node]:
        """Return the tables and lists."""
        path = Path(self.env.srcdir, _FILE)
        if not path.exists():  # as under plain ``jupyter-book build``
            return [nodes.paragraph(text="`pyctl build` fills in this table.")]
        self.env.note_dependency(str(path))
        made: dict[str, _Records] = json.loads(path.read_bytes())
        if self.name == "scoreboard-claims":
            return self._claims(made["claims"])
        return self._tests(made["tests"])

    def _link(self, chapter: str, words: str = "") -> addnodes.pending_xref:
        """Return a link to a chapter, which by default shows its title."""
        return addnodes.pending_xref(
            "",
            nodes.inline(text=words or chapter),
            refdomain="std",
            reftype="doc",
            reftarget=f"/chapters/{chapter}",
            refexplicit=bool(words),
            refdoc=self.env.docname,
        )

    def _claims(self, made: _Records) -> list[nodes.Node]:
        shown: list[nodes.Node] = [_totals(made, claims.STATUSES)]
        for study, chapters in groupby(made, _study):
            lines = [self._line(id, claim) for id in chapters for claim in made[id]]
            shown += [
                nodes.rubric(text=study),
                nodes.bullet_list("", *lines, classes=["casebook-claim-lines"]),
            ]
        return shown

    def _line(self, chapter: str, claim: Mapping[str, Any]) -> nodes.list_item:
        status = claim["status"]
        kind = VERDICT_CLASSES[status]
        line = nodes.paragraph("", "", nodes.inline(text=status, classes=[kind]))
        finding = nodes.inline("", "", self._link(chapter, claim["statement"]))
        if claim["fitted"]:
            finding += [nodes.Text(" "), nodes.emphasis(text="(rests on a fit)")]
        line += [nodes.Text(" "), finding]
        return nodes.list_item("", line)

    def _tests(self, made: _Records) -> list[nodes.Node]:
        if not self.arguments:
            return [_totals(made, verdicts.STATUSES)]
        shown: list[nodes.Node] = []
        for chapter, records in made.items():
            if chapter.startswith(f"{self.arguments[0]}/"):
                folded = f"All {len(records)} numbers" * (len(records) > 1)
                rows = verdicts.verdict_table(_recorded(chapter, records), folded)
                shown += [nodes.rubric("", "", self._link(chapter)), _raw(rows.html)]
        if not shown:
            raise self.error(f"No chapter of {self.arguments[0]!r} tests a number.")
        return shown
