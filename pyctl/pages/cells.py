"""A chapter as notebook cells, and the prose that each cell carries."""

import re
from collections.abc import Callable, Iterable
from urllib.parse import quote

import nbformat
from jupytext.myst import MystMetadataParsingError, myst_to_notebook
from nbformat import NotebookNode

from pyctl.casebook.markup import CAVEAT, map_calcs
from pyctl.casebook.source import Source
from pyctl.errors import InputError

_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def read_cells(source: Source) -> tuple[NotebookNode, list[int]]:
    """Return a chapter's notebook, and the line on which each cell begins."""
    try:
        notebook = myst_to_notebook(source.text, add_source_map=True)
    except MystMetadataParsingError as error:
        raise InputError(f"chapters/{source.id}.md: {error}") from None
    starts = notebook.metadata.pop("source_map")
    lines = [
        start + (cell.cell_type == "markdown")  # jupytext counts those from 0
        for start, cell in zip(starts, notebook.cells, strict=True)
    ]
    for key in ("jupytext", "casebook"):
        notebook.metadata.pop(key, None)
    notebook.metadata.kernelspec = nbformat.from_dict(_KERNEL)
    set_cells(notebook, notebook.cells)
    return notebook, lines


def set_cells(notebook: NotebookNode, cells: Iterable[NotebookNode]) -> None:
    """Give a notebook its cells, with ids that are the same every time."""
    notebook.cells = list(cells)
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"


def number_cells(cells: Iterable[NotebookNode]) -> None:
    """Give the code cells the counts of one run from the top."""
    code = (cell for cell in cells if cell.cell_type == "code")
    for count, cell in enumerate(code, start=1):
        for counted in [cell, *cell.outputs]:
            if "execution_count" in counted:
                counted.execution_count = count


def under_title(notebook: NotebookNode, markdown: str) -> None:
    """Put a block of text below the notebook's title."""
    first = next(cell for cell in notebook.cells if cell.cell_type == "markdown")
    first.source = re.sub(
        r"(?m)^# .*$", lambda title: f"{title[0]}\n\n{markdown}", first.source, count=1
    )


def has_tag(cell: NotebookNode, tag: str) -> bool:
    """Tell whether a cell has a tag."""
    return tag in cell.metadata.get("tags", [])


def figure_of(cell: NotebookNode) -> dict[str, str]:
    """Return the options of a code cell's figure, such as its caption and name."""
    return cell.metadata.get("mystnb", {}).get("figure", {})


def prose_of(cell: NotebookNode) -> str:
    """Return a Markdown cell's text, or a code cell's caption."""
    if cell.cell_type == "markdown":
        return cell.source
    return figure_of(cell).get("caption", "")


def change_prose(cell: NotebookNode, change: Callable[[str], str]) -> None:
    """Rewrite a Markdown cell's text, or a code cell's caption."""
    if cell.cell_type == "markdown":
        cell.source = change(cell.source)
    elif caption := prose_of(cell):
        figure_of(cell)["caption"] = change(caption)


def calcs_of(cell: NotebookNode) -> list[str]:
    """Return the expression of each computed role in a cell's prose."""
    contents = []

    def collect(content: str) -> str:
        contents.append(content)
        return ""

    map_calcs(prose_of(cell), collect)
    return contents


def fill_calcs(cell: NotebookNode) -> None:
    """Replace each computed role of an executed cell by one that holds its result."""

    def filled(expression: str) -> str:
        role = "outcome" if expression.startswith(CAVEAT) else "calc"
        return f"{{{role}-result}}`={quote(texts[expression], '')}`"

    if texts := cell.metadata.pop("calc", None):
        change_prose(cell, lambda prose: map_calcs(prose, filled))
