"""A run beside the book's own: its claims, its values and the numbers in its prose."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from bs4 import Tag

from pyctl.casebook.prose import as_text
from pyctl.casebook.tables import VERDICT_CLASSES
from pyctl.display.html_tables import html_table

_MISSING = "–"
_IN_A_ROW = 6  # items of a list that share a row
_MOST_ROWS = 400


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
    return html_table(head, rows, classes=VERDICT_CLASSES) if rows else ""


def _computed(article: Tag) -> dict[tuple[str, int], list[Tag]]:
    """Return what is computed in each block of prose, by the block's fixed words."""
    spans = article.find_all("span", class_="calc")
    blocks = {id(span.parent): span.parent for span in spans if span.parent}
    found: dict[tuple[str, int], list[Tag]] = {}
    seen: Counter[str] = Counter()
    for block in blocks.values():
        words = "".join("".join(block.find_all(string=True, recursive=False)).split())
        found[words, seen[words]] = block.find_all(
            "span", class_="calc", recursive=False
        )
        seen[words] += 1
    return found


def mark_changes(article: Tag, book: Tag) -> None:
    """Mark the computed text of a run's `article` that the book's own does not have."""
    own = _computed(book)
    for key, spans in _computed(article).items():
        before = [span.text for span in own.get(key, [])]
        # A role that gives no text leaves no span, so the counts can differ.
        aligned = len(before) == len(spans)
        for index, span in enumerate(spans):
            if span.text not in (before[index : index + 1] if aligned else before):
                span.name = "mark"
                if aligned:
                    span["title"] = f"The book has: {before[index]}"
