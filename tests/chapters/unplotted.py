"""A chapter's cells, run in this process so that a test can read their variables."""

from pyctl.casebook.source import find_chapter
from pyctl.pages.cells import has_tag, read_cells


def run_unplotted(chapter, parameters, until=None):
    """Return the variables after the cell that holds `until`, or after the last.

    Each cell stops where it would make a figure.
    """
    namespace = {}
    for cell in read_cells(find_chapter(chapter))[0].cells:
        if cell.cell_type == "code":
            exec(cell.source.split("fig, ")[0], namespace)
            if has_tag(cell, "parameters"):
                namespace |= parameters
            if until and until in cell.source:
                break
    return namespace
