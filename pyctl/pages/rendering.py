"""Rendering executed chapters and prose pages to HTML, with Jupyter Book."""

import contextlib
import copy
import io
import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
from jupyter_book.sphinx import build_sphinx
from nbformat import NotebookNode

from pyctl import resources
from pyctl.casebook.parameters import read_parameters
from pyctl.errors import RunError
from pyctl.files.folders import mirror
from pyctl.pages.cells import fill_calcs, has_tag, set_cells
from pyctl.pages.parameter_table import parameter_table


def _show_as_table(cell: NotebookNode, overrides: Mapping[str, Any]) -> None:
    """Give a ``parameters`` cell its table as an output, and leave out its code."""
    cell.metadata.tags = ["parameters", "remove-input"]
    if parameters := read_parameters(cell.source):
        # An output is never read as Markdown, so a user's text stays text.
        shown = {"text/html": parameter_table(parameters.values(), overrides)}
        cell.outputs = [nbformat.v4.new_output("display_data", shown)]


def page(executed: NotebookNode, overrides: Mapping[str, Any]) -> NotebookNode:
    """Return an executed notebook as a page, with the values that it ran with."""
    notebook = copy.deepcopy(executed)
    cells = [c for c in notebook.cells if not has_tag(c, "injected-parameters")]
    for cell in cells:
        fill_calcs(cell)
        if has_tag(cell, "parameters"):
            _show_as_table(cell, overrides)
    set_cells(notebook, cells)
    return notebook


def book_files(pages: Mapping[str, NotebookNode]) -> dict[str, bytes]:
    """Return the files that Sphinx needs, by name, with these pages as the chapters."""
    root = resources.sources()
    paths = [root / "_config.yml", root / "_toc.yml", *(root / "book").rglob("*")]
    paths += [path for path in (root / "chapters").rglob("*") if path.suffix != ".md"]
    files = {
        path.relative_to(root).as_posix(): path.read_bytes()
        for path in paths
        if path.is_file()
    }
    for chapter, notebook in pages.items():
        files[f"chapters/{chapter}.ipynb"] = nbformat.writes(notebook).encode()
        # MyST follows a link to the chapter's .md file only if there is such a file.
        files[f"chapters/{chapter}.md"] = b""
    return files


def render(
    files: Mapping[str, bytes],
    work: Path,
    html: Path,
    builder: str = "html",
    cores: int = 1,
    **settings: Any,
) -> None:
    """Render `files` into `html`, with `settings` for Sphinx. Any warning is an error.

    The folder `work` keeps what lets the next call read only the pages that changed.
    Sphinx must fork to use several `cores`, so that is done on Linux alone.
    """
    staged, clean = work / "source", work / "rendered-cleanly"
    # Sphinx would not repeat a warning about a page that it has already read.
    resume = clean.exists()
    clean.unlink(missing_ok=True)
    changed = mirror(staged, files)
    settings |= {
        "exclude_patterns": ["chapters/*/*.md", "notebooks"],
        "external_toc_path": (staged / "_toc.yml").as_posix(),
        "latex_individualpages": False,
        "nb_execution_mode": "off",
    }
    messages = io.StringIO()
    with contextlib.redirect_stderr(messages):
        status = build_sphinx(
            staged,
            html,
            builder=builder,
            noconfig=True,
            path_config=staged / "_config.yml",
            confoverrides=settings,
            doctreedir=work / "doctrees",
            freshenv=not resume,
            # A change to one page can break a link on any other.
            force_all=changed or not resume,
            quiet=True,
            # Sphinx counts its own process, which mostly waits.
            jobs=min(cores, 4) + 1 if cores > 1 and sys.platform == "linux" else 1,
        )
    if isinstance(status, KeyboardInterrupt):
        raise status
    text = re.sub(r"\x1b\[[\d;]*m", "", messages.getvalue()).strip()
    if status or text:
        text = text.replace(f"{staged}{os.sep}", "")
        # MyST-NB numbers the lines of a notebook as 10000 times the cell plus the line.
        text = re.sub(r"\.ipynb:(\d+)\d{4}:", r".md, cell \1:", text)
        raise RunError(f"The pages do not render cleanly:\n{text}")
    clean.touch()
