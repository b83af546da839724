"""Chapters as notebooks that stand alone, and that run with plain papermill."""

import copy
from collections.abc import Iterable
from itertools import groupby
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from pyctl.casebook.markup import split_fences
from pyctl.casebook.source import Source, chapter_ids, find_chapter
from pyctl.files.folders import require_writable
from pyctl.files.text import write_text
from pyctl.pages.addresses import LOCAL, Addresses, read_addresses
from pyctl.pages.cells import number_cells, read_cells, set_cells, under_title
from pyctl.pages.plain_cells import fold, readable

_SOLUTIONS = "## Solutions to the exercises"

_FROM_REPOSITORY = """\
# This notebook needs the package pyctl-casebook. On Colab, this cell installs it.
import sys
from importlib.metadata import distributions

if not any(distributions(name="pyctl-casebook")):
    command = 'install "{}"'
    if "google.colab" not in sys.modules:
        raise ImportError(f"Run this line in a new cell first: %pip {{command}}")
    get_ipython().run_line_magic("pip", f"{{command}} --quiet")"""

_FROM_WHEEL = """\
# This notebook needs the package pyctl-casebook. On Colab, this cell installs it.
import sys
from importlib.metadata import distributions
from pathlib import Path

if not any(distributions(name="pyctl-casebook")):
    wheels = sorted(Path().glob("pyctl_casebook-*.whl"))
    if not (wheels and "google.colab" in sys.modules):
        raise ImportError(
            "Install the package first: run 'pip install .' in the book's folder. For "
            "Colab, run 'pip wheel --no-deps .' there, and upload the .whl file."
        )
    get_ipython().run_line_magic("pip", f'install "{wheels[-1]}" --quiet')"""


def _installing(addresses: Addresses) -> NotebookNode:
    """Return the cell that gets the package, or says how. PyPI does not have it."""
    known = addresses.requirement
    code = _FROM_REPOSITORY.format(known) if known else _FROM_WHEEL
    return fold(new_code_cell(code, metadata={"tags": ["install"]}))


def _solutions_last(cells: Iterable[NotebookNode]) -> list[NotebookNode]:
    """Return the cells with the solutions at the end, since few viewers can fold."""
    inside = False

    def solves(part: object) -> bool:
        nonlocal inside
        name = getattr(part, "name", "")
        inside = name == "solution-start" or (inside and name != "solution-end")
        return inside or name.startswith("solution")

    chapter: list[NotebookNode] = []
    solutions: list[NotebookNode] = []
    for cell in cells:
        if cell.cell_type != "markdown":
            (solutions if inside else chapter).append(cell)
            continue
        for solving, parts in groupby(split_fences(cell.source), solves):
            piece = new_markdown_cell("".join(map(str, parts)), metadata=cell.metadata)
            (solutions if solving else chapter).append(piece)
    return chapter + [new_markdown_cell(_SOLUTIONS)] * bool(solutions) + solutions


def notebook_text(source: Source, notebook: NotebookNode, addresses: Addresses) -> str:
    """Return the ``.ipynb`` file of a chapter's notebook, executed or not."""
    executed = any(cell.get("execution_count") for cell in notebook.cells)
    result = copy.copy(notebook)
    result.cells = _solutions_last(notebook.cells)
    result = readable(source, result, addresses.book)
    origin = (
        f"*A chapter of the [Process Control Casebook]({addresses.page(source.id)})"
    )
    origin += ", which `pyctl serve` opens" * (addresses.book == LOCAL)
    advice = "After a change, run all cells" if executed else "Run all cells first"
    under_title(result, f"{origin}. {advice}: they also write the text's numbers.*")
    set_cells(result, [_installing(addresses), *result.cells])
    if executed:
        number_cells(result.cells)
    for cell in result.cells:
        if cell.source == _SOLUTIONS:
            cell.metadata["jp-MarkdownHeadingCollapsed"] = True
    return nbformat.writes(result) + "\n"


def write_notebooks(folder: Path) -> list[Path]:
    """Write each chapter as ``<folder>/<study>/<name>.ipynb``, and return the paths."""
    require_writable(folder)
    addresses = read_addresses()
    notebooks = {
        folder / f"{source.id}.ipynb": notebook_text(
            source, read_cells(source)[0], addresses
        )
        for source in map(find_chapter, chapter_ids())
    }
    for path, text in notebooks.items():
        write_text(path, text)
    return list(notebooks)
