"""The instructor's page about a graded class."""

import html
import re
import statistics
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from docutils.utils.math.latex2mathml import tex2mathml
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin

from pyctl.coursework.grader import Graded
from pyctl.coursework.marks import Marks
from pyctl.coursework.master import Master
from pyctl.coursework.roster import Student
from pyctl.coursework.similarity import LEAST_SHARE, SOLUTION, Likeness
from pyctl.coursework.submissions import File
from pyctl.coursework.templates import fill
from pyctl.coursework.written import WrittenParts
from pyctl.display.columns import printable

_BINS = 10
_NUMBER = re.compile(r"(?<![\w.])-?\d+(\.\d+)?(e[-+]?\d+)?")


def _spread(scores: Sequence[float], possible: float) -> dict[str, Any]:
    counts = [0] * _BINS
    for score in scores:
        counts[min(int(round(_BINS * score / (possible or 1), 6)), _BINS - 1)] += 1
    edges = [round(possible * n / _BINS, 2) for n in range(_BINS + 1)]
    return {
        "bins": list(zip(edges, edges[1:], counts, strict=False)),
        "tallest": max(counts),
        "lowest": min(scores),
        "median": round(statistics.median(scores), 2),
        "mean": round(statistics.mean(scores), 1),
        "highest": max(scores),
    }


def _tests(master: Master, marks: Sequence[Marks]) -> Iterator[dict[str, Any]]:
    """Yield each part, with how the class did on each of its tests."""
    for part in master.graded if marks else []:
        results, tests = [each.parts[part.name] for each in marks], []
        for outcomes in zip(*(result.outcomes for result in results), strict=True):
            # Messages that differ only in their numbers tell of the same shortfall.
            kinds = defaultdict(list)
            for fault in filter(None, (outcome.fault for outcome in outcomes)):
                kinds[_NUMBER.sub("0", fault)].append(fault)
            passed = sum(not outcome.fault for outcome in outcomes)
            tests.append(
                (outcomes[0], passed, max(kinds.values(), key=len, default=[]))
            )
        mean = round(statistics.mean(result.score for result in results), 1)
        yield {"part": part, "mean": mean, "tests": tests}


def _pairs(likeness: Likeness) -> list[dict[str, Any]]:
    """Return each student's closest match, so that the page grows as the class does."""
    pairs = {}
    for name, found in likeness.matches.items():
        classmates = [match for match in found if match.other != SOLUTION]
        for match in (classmates or found)[:1]:
            both = name, match.other
            if frozenset(both) not in pairs:
                pairs[frozenset(both)] = {
                    "names": both,
                    "share": match.share,
                    "code": likeness.side_by_side(*both),
                    "solution": len(classmates) < len(found),
                }
    return sorted(pairs.values(), key=lambda pair: -pair["share"])


def _mathematics(tex: str, options: Mapping[str, Any]) -> str:
    try:
        return tex2mathml(tex)
    except Exception:  # It knows only a part of LaTeX.
        return html.escape(tex)


def _written(master: Master, graded: Mapping[Student, Graded]) -> list[dict[str, Any]]:
    reader = WrittenParts(master)
    markdown = MarkdownIt("js-default").use(dollarmath_plugin, renderer=_mathematics)
    answers = {
        student: reader.answers(result.notebook.cells)
        for student, result in graded.items()
        if result.notebook
    }
    return [
        {
            "part": part,
            "question": markdown.render(reader.question(part)),
            "guide": markdown.render(reader.guides.get(part.name, "")),
            "answers": {s: found.get(part.name) for s, found in answers.items()},
        }
        for part in master.written
    ]


def report(
    master: Master,
    graded: Mapping[Student, Graded],
    likeness: Likeness,
    strays: Sequence[File],
) -> str:
    """Return the page, which is one file and has no scripts."""
    marks = [r.marks for r in graded.values() if r.notebook and not r.error]
    names = {s.id: f"{s.id} ({s.name})" if s.name else s.id for s in graded}
    return fill(
        "report.html",
        master=master,
        names=names | {SOLUTION: "the master's solution"},
        students=len(graded),
        count=len(marks),
        spread=marks and _spread([each.score for each in marks], master.possible),
        parts=list(_tests(master, marks)),
        noted={s.id: r for s, r in graded.items() if r.marks.notes},
        strays=[printable(str(file.path)) for file in strays],
        least_share=LEAST_SHARE,
        pairs=_pairs(likeness),
        unread=likeness.unread,
        written=_written(master, graded),
        solution=SOLUTION,
    )
