"""A chapter's page as it is served: the book's own or a run's, with a form."""

import json
import re
import shlex
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from pyctl.casebook.parameter_types import written
from pyctl.casebook.source import Source, chapter_ids, find_chapter
from pyctl.files.text import LARGEST_FILE
from pyctl.pages.addresses import LOCAL
from pyctl.pages.parameter_table import allowed, shown_value
from pyctl.pages.report import split_page
from pyctl.serving import differences
from pyctl.serving.columns import columns_of
from pyctl.serving.form import control, fill
from pyctl.serving.runs import ARTICLE, Run
from pyctl.serving.values import Values

_HEAD = (
    '<link rel="stylesheet" href="/live/live.css">'
    '<script type="module" src="/live/live.js"></script></head>'
)
_TABLE = re.compile(
    r'<div class="casebook-scroll[^>]*><table [^>]*casebook-parameters.*?</div>',
    re.DOTALL,
)
_STATIC_NOTE = re.compile(r'<div class="[^"]*casebook-static.*?</div>', re.DOTALL)
_IN_VIEW = 8  # changed values. The others are folded.


def command(values: Values) -> str:
    """Return the ``pyctl run`` that does the same, beside the reader's files."""
    words = ["pyctl", "run", values.source.id]
    for name, value in values.shown.items():
        words += ["-p", name, written(value)]
    return (subprocess.list2cmdline if sys.platform == "win32" else shlex.join)(words)


def _summary(run: Run) -> str:
    changes = [f"{name} = {written(value)}" for name, value in run.values.shown.items()]
    return "; ".join(changes) or "no changes"


def _result(built: Path, run: Run) -> str:
    chapter, ours = run.values.source.id, run.results
    book = json.loads((built / "results" / chapter / "results.json").read_bytes())
    rows = differences.value_rows(ours, book)
    changed = [row for row in rows if row[1] != row[2]]
    # With the reader's own file, the book's values are those of another plant.
    in_view = 0 if run.values.files else _IN_VIEW
    rest = changed[in_view:] + [row for row in rows if row[1] == row[2]]
    onward = [
        (source, json.dumps({name: {"upload": run.offered[file].id}}))
        for source in map(find_chapter, chapter_ids() if run.offered else [])
        for name, file in source.takes.items()
        if file in run.offered
    ]
    return fill(
        "result",
        run=run,
        command=command(run.values),
        onward=onward,
        warnings=[*run.warnings, *ours["values"].get("warnings", [])],
        claims=differences.claim_table(ours, book),
        counts=(len(changed), len(rows)),
        first=changed[:in_view],
        rest=rest,
        table=differences.value_table,
    )


def live_page(
    built: Path, source: Source, runs: Sequence[Run], run: Run | None, asked: bool
) -> str:
    """Return a chapter's page, with its `runs` listed and `run` shown.

    `asked` tells whether the address named a run, which may since have gone.
    """
    page = (built / "html" / "chapters" / f"{source.id}.html").read_text("utf-8")
    if not source.parameters:
        return page
    before, article, after = split_page(page)
    values, result = run.values if run else Values(source), ""
    if run and run.state == "done":
        own = (run.folder / ARTICLE).read_text("utf-8")
        own = re.sub(f'(<a [^<>]*href="){re.escape(LOCAL)}', r"\1/", own)
        banner = fill("banner", run=run, summary=_summary)
        article = differences.mark_changes(own, article).replace(">", f">{banner}", 1)
        result = _result(built, run)
    columns = columns_of(values)
    form = fill(
        "form",
        values=values,
        controls={n: control(p, values, columns) for n, p in source.parameters.items()},
        runs=runs,
        run=run,
        gone=asked and not run,
        result=result,
        largest=LARGEST_FILE,
        allowed=allowed,
        shown_value=shown_value,
        summary=_summary,
    )
    article = _TABLE.sub(lambda _: form, _STATIC_NOTE.sub("", article), count=1)
    return before.replace("</head>", _HEAD, 1) + article + after
