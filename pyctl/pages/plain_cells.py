"""A notebook's cells with no MyST left in them, as Jupyter and its like show them."""

import copy
import re
from collections.abc import Iterator, Mapping
from itertools import groupby

from markdown_it import MarkdownIt
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output

from pyctl.casebook.markup import map_calcs
from pyctl.casebook.prose import escaped, split_calc
from pyctl.casebook.source import Source
from pyctl.pages.cells import figure_of, has_tag, prose_of, set_cells
from pyctl.pages.plain_markdown import PlainMarkdown

_HIDING = ("hide-input", "hide-cell", "remove-input", "remove-cell")
_MARKDOWN = MarkdownIt().enable("table")


def fold(cell: NotebookNode) -> NotebookNode:
    """Mark a code cell so that JupyterLab and Colab show only its output."""
    cell.metadata.update(jupyter={"source_hidden": True}, cellView="form")
    return cell


def _showing(markdown: str, results: Mapping[str, str]) -> NotebookNode:
    """Return a code cell that displays Markdown, computing its ``calc`` roles.

    It is one line, since VS Code and static viewers fold no code. With the `results`
    of the roles, it has the output that running it would give.
    """
    pieces = map_calcs(markdown, lambda content: f"\0{content}\0").split("\0")
    arguments = [
        "({}, {!r})".format(*split_calc(piece)) if index % 2 else repr(piece)
        for index, piece in enumerate(pieces)
        if piece
    ]
    code = f"pyctl.casebook.prose.show({', '.join(arguments)})  # fmt: skip"
    code += "  # noqa: E501" * (len(code) > 88)
    cell = fold(new_code_cell(code, metadata={"tags": ["prose"]}))
    if results and (text := map_calcs(markdown, lambda c: escaped(results[c]))).strip():
        shown = {"text/markdown": text, "text/plain": text}
        cell.outputs = [new_output("display_data", shown)]
    return cell


def _prose_cells(markdown: str, results: Mapping[str, str]) -> Iterator[NotebookNode]:
    """Yield Markdown cells, and code cells for just the blocks that compute."""
    # Only the mark before an outcome is computed, and not its paragraph.
    markdown = re.sub(r"(?m)^(\{outcome\}`[^`]*`)\s*", r"\1\n\n", markdown)
    lines = markdown.split("\n")
    tokens = _MARKDOWN.parse(markdown)
    starts = sorted({0, *(t.map[0] for t in tokens if t.level == 0 and t.map)})
    ends = [*starts[1:], len(lines)]
    blocks = ["\n".join(lines[a:b]) for a, b in zip(starts, ends, strict=True)]
    for computes, group in groupby(blocks, lambda b: map_calcs(b, str) != b):
        if text := "\n".join(group).strip("\n"):
            yield _showing(text, results) if computes else new_markdown_cell(text)


def _plain_cells(notebook: NotebookNode, plain: PlainMarkdown) -> list[NotebookNode]:
    cells: list[NotebookNode] = []
    for cell in map(copy.deepcopy, notebook.cells):  # Two may share their metadata.
        results = cell.metadata.pop("calc", {})
        if cell.cell_type == "markdown":
            cells += _prose_cells(plain.text(cell.source), results)
            continue
        cells.append(cell)
        if any(has_tag(cell, tag) for tag in _HIDING):
            fold(cell)
        if caption := prose_of(cell):
            caption = plain.caption(caption, figure_of(cell).get("name"))
            cells += _prose_cells(caption, results)
        cell.metadata.pop("mystnb", None)
    if first := next((cell for cell in cells if has_tag(cell, "prose")), None):
        first.source = f"import pyctl.casebook.prose\n\n{first.source}"
    return cells


def readable(source: Source, notebook: NotebookNode, book: str = "") -> NotebookNode:
    """Return a notebook, executed or not, with its links leading to `book`.

    Prose with computed numbers stays code, so that a re-run never says something false.
    """
    labels: dict[str, str] = {}
    _plain_cells(notebook, PlainMarkdown(source, labels))  # only to learn the labels
    result = copy.copy(notebook)
    set_cells(result, _plain_cells(notebook, PlainMarkdown(source, labels, book)))
    return result
