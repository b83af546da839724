"""Chapters as notebooks that read well in Jupyter, and run with plain papermill."""

import copy
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from pathlib import Path

import nbformat
from markdown_it import MarkdownIt
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from pyctl.casebook.markup import map_calcs
from pyctl.casebook.prose import escaped, split_calc
from pyctl.casebook.source import Source, chapter_ids, find_chapter
from pyctl.files.folders import require_writable
from pyctl.files.text import write_text
from pyctl.pages.cells import (
    figure_of,
    fill_calcs,
    has_tag,
    prose_of,
    read_cells,
    set_cells,
)
from pyctl.pages.plain_markdown import PlainMarkdown

_HIDING = ("hide-input", "hide-cell", "remove-input", "remove-cell")


def _showing(markdown: str) -> NotebookNode:
    """Return a code cell that displays Markdown, computing its ``calc`` roles."""
    pieces = map_calcs(markdown, lambda content: f"\0{content}\0").split("\0")
    arguments = []
    for index, piece in enumerate(pieces):
        if index % 2:
            expression, spec = split_calc(piece)
            arguments.append(f"({expression}, {spec!r})")
        else:
            arguments += map(repr, re.findall(r".{1,60}(?:\s|$)|.{1,60}|\n", piece))
    lines = [f"    {argument}," for argument in arguments]
    lines = [line + "  # noqa: E501" * (len(line) > 88) for line in lines]
    code = "import pyctl.casebook.prose\n\npyctl.casebook.prose.show(\n"
    code += "\n".join(lines) + "\n)  # fmt: skip"
    metadata = {"tags": ["prose"], "jupyter": {"source_hidden": True}}
    return new_code_cell(code, metadata=metadata)


def _prose_cells(markdown: str) -> Iterator[NotebookNode]:
    """Yield Markdown cells, and code cells for just the blocks that compute."""
    lines = markdown.split("\n")
    tokens = MarkdownIt().enable("table").parse(markdown)
    starts = sorted({0, *(t.map[0] for t in tokens if t.level == 0 and t.map)})
    ends = [*starts[1:], len(lines)]
    blocks = ["\n".join(lines[a:b]) for a, b in zip(starts, ends, strict=True)]
    for computes, group in groupby(blocks, lambda b: map_calcs(b, str) != b):
        if text := "\n".join(group).strip("\n"):
            yield _showing(text) if computes else new_markdown_cell(text)


def _plain_cells(notebook: NotebookNode, plain: PlainMarkdown) -> list[NotebookNode]:
    cells: list[NotebookNode] = []
    for cell in copy.deepcopy(notebook.cells):
        fill_calcs(cell, lambda _, text: escaped(text))
        if cell.cell_type == "markdown":
            cells += _prose_cells(plain.text(cell.source))
            continue
        cells.append(cell)
        if any(has_tag(cell, tag) for tag in _HIDING):
            cell.metadata["jupyter"] = {"source_hidden": True}
        if caption := prose_of(cell):
            cells += _prose_cells(plain.caption(caption, figure_of(cell).get("name")))
        cell.metadata.pop("mystnb", None)
    return cells


def readable(source: Source, notebook: NotebookNode) -> NotebookNode:
    """Return a chapter's notebook, executed or not, with no MyST left in it."""
    labels: dict[str, str] = {}
    _plain_cells(notebook, PlainMarkdown(source, labels))  # only to learn the labels
    result = copy.copy(notebook)
    set_cells(result, _plain_cells(notebook, PlainMarkdown(source, labels)))
    return result


def _as_file(source: Source) -> str:
    return nbformat.writes(readable(source, read_cells(source)[0])) + "\n"


def offer_downloads(
    sources: Iterable[Source], pages: Mapping[str, NotebookNode]
) -> dict[str, bytes]:
    """Put a link to its notebook under each page's title, and return those files."""
    files = {}
    for source in sources:
        name = f"notebooks/{source.id.replace('/', '-')}.ipynb"
        files[name] = _as_file(source).encode()
        link = (
            "\n\n```{container} casebook-download\n"
            f"{{download}}`Download this chapter as a notebook </{name}>`\n```"
        )
        first = next(c for c in pages[source.id].cells if c.cell_type == "markdown")
        first.source = re.sub(r"(?m)^# .*$", rf"\g<0>{link}", first.source, count=1)
    return files


def write_notebooks(folder: Path) -> list[Path]:
    """Write each chapter as ``<folder>/<study>/<name>.ipynb``, and return the paths."""
    require_writable(folder)
    notebooks = {
        folder / f"{source.id}.ipynb": _as_file(source)
        for source in map(find_chapter, chapter_ids())
    }
    for path, text in notebooks.items():
        write_text(path, text)
    return list(notebooks)
