"""The check of each claim, taken from its chapter so that a test can feed it."""

import ast

from pyctl.casebook.source import find_chapter
from pyctl.pages.cells import read_cells


def check_of(chapter, claim):
    """Return the chapter's function ``check_<claim>``, without running the chapter.

    It sees the chapter's imports and functions, but none of its results.
    """
    cells = read_cells(find_chapter(chapter))[0].cells
    kept = [
        statement
        for cell in cells
        if cell.cell_type == "code"
        for statement in ast.parse(cell.source).body
        if isinstance(statement, ast.Import | ast.ImportFrom)
        or (isinstance(statement, ast.FunctionDef) and not _needs_results(statement))
    ]
    namespace = {}
    exec(compile(ast.Module(kept, []), chapter, "exec"), namespace)
    return namespace[f"check_{claim.replace('-', '_')}"]


def _needs_results(function):
    """Tell whether defining it would need a variable of the chapter."""
    parts = [*function.args.defaults, *function.decorator_list]
    return any(isinstance(n, ast.Name) for part in parts for n in ast.walk(part))


def statuses(results):
    """Return the status of each claim in a chapter's results."""
    return {claim["id"]: claim["status"] for claim in results["claims"]}
