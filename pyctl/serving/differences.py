"""A run beside the book's own: its claims, its values and the numbers in its prose."""

import html
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from pyctl.casebook.prose import as_text
from pyctl.casebook.tables import VERDICT_CLASSES
from pyctl.display.html_tables import html_table

_MISSING = "–"
_NOT_TESTABLE = (
    "“Not testable” is no error. With other values, a run may no longer be the "
    "publication's case. The chapter's list of claims gives each reason."
)
_IN_A_ROW = 6  # items of a list that share a row
_MOST_ROWS = 400
# Sphinx's markup is regular, and a parser would take a tenth of a run's time.
_PARAGRAPH = re.compile(r"<p[ >].*?</p>", re.DOTALL)
_CALC = re.compile(r'<span class="calc">((?:[^<]|<span[^>]*>[^<]*</span>)*)</span>')


def _leaves(name: str, value: Any) -> Iterator[tuple[str, str]]:
    """Yield each value below this one, with its place in ``results.json``."""

    def text(item: Any) -> str:
        return _MISSING if item is None else as_text(item)

    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(f"{name} / {key}" if name else key, item)
    elif not isinstance(value, list):
        yield name, text(value)
    elif len(value) > _IN_A_ROW or any(isinstance(v, dict | list) for v in value):
        for index, item in enumerate(value):
            yield from _leaves(f"{name}[{index}]", item)
    else:
        yield name, ", ".join(map(text, value))


def value_rows(run: Mapping[str, Any], book: Mapping[str, Any]) -> list[list[str]]:
    """Return each value's name, and what the two runs give, to four digits."""
    ours, theirs = (dict(_leaves("", results["values"])) for results in (run, book))
    return [
        [name, ours.get(name, _MISSING), theirs.get(name, _MISSING)]
        for name in ours | theirs
    ]


def value_table(rows: list[list[str]]) -> str:
    """Return rows of `value_rows` as a table."""
    more = len(rows) > _MOST_ROWS
    caption = f"The first {_MOST_ROWS}. The rest are in results.json." * more
    head = "Name in results.json", "This run", "The book"
    return html_table(head, rows[:_MOST_ROWS], caption, row_headings=1)


def claim_table(run: Mapping[str, Any], book: Mapping[str, Any]) -> str:
    """Return a table of each claim's verdict in the two runs, or "" if it has none."""
    own = {claim["id"]: claim["status"] for claim in book["claims"]}
    rows = [
        [claim["statement"], claim["status"], own.get(claim["id"], _MISSING)]
        for claim in run["claims"]
    ]
    head = "The publication's claim", "This run", "The book"
    lost = any(ours == "not testable" != theirs for _, ours, theirs in rows)
    caption = _NOT_TESTABLE * lost
    return html_table(head, rows, caption, classes=VERDICT_CLASSES) if rows else ""


def _key(paragraph: str, seen: Counter[str]) -> tuple[str, int]:
    """Return a paragraph's fixed words, and how often they have come so far."""
    # A chapter that is rendered alone has other links, and other figure numbers.
    words = re.sub(r"<[^>]*>|[\d\s]", "", _CALC.sub("", paragraph))
    seen[words] += 1
    return words, seen[words]


def mark_changes(article: str, book: str) -> str:
    """Mark the computed text of a run's `article` that the book's own does not have."""
    seen: Counter[str] = Counter()
    own = {_key(each, seen): _CALC.findall(each) for each in _PARAGRAPH.findall(book)}
    seen.clear()

    def marked(paragraph: re.Match[str]) -> str:
        before = own.get(_key(paragraph[0], seen), [])
        # A role that gives no text leaves no span, so the counts can differ.
        aligned = len(before) == len(_CALC.findall(paragraph[0]))
        in_order = iter(before)

        def mark(span: re.Match[str]) -> str:
            if span[1] in ([old := next(in_order)] if aligned else before):
                return span[0]
            words = html.unescape(re.sub("<[^>]*>", "", old)) if aligned else ""
            title = f' title="The book has: {html.escape(words)}"' * aligned
            return f'<mark class="calc"{title}>{span[1]}</mark>'

        return _CALC.sub(mark, paragraph[0])

    return _PARAGRAPH.sub(marked, article)
