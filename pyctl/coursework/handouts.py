"""A master, with one student's plant in it, as the notebook to hand out."""

import ast
import copy
import re
from collections.abc import Iterable
from dataclasses import asdict

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell
from papermill.parameterize import parameterize_notebook

from pyctl.casebook.parameters import with_values
from pyctl.coursework.briefing import addressee, instructions, prohibition
from pyctl.coursework.master import Master, Part, definitions, otter_tests
from pyctl.coursework.variants import Values
from pyctl.pages.cells import has_tag, set_cells, under_title

SELF_CHECK = "self-check"  # the tag of the cells whose checks the grader need not run


def _check_cell(purpose: str, pieces: Iterable[str]) -> NotebookNode:
    head = f"# Run this cell to {purpose}.\nfrom pyctl.coursework import self_check"
    metadata = {"tags": [SELF_CHECK], "jupyter": {"source_hidden": True}}
    code = "\n\n\n".join([head, *pieces])
    return new_code_cell(code, metadata=metadata | {"editable": False})


def _rule(master: Master, part: Part) -> list[str]:
    """Return the arguments that tell `self_check` what a part forbids."""
    rule = asdict(master.rules[part.name]) if part.forbidden else {}
    return [f"{key}={list(names)}" for key, names in rule.items()]


def _self_check(master: Master, part: Part) -> list[NotebookNode]:
    """Return a folded cell that holds a part's public tests, and runs them."""
    cases = zip(definitions(part), otter_tests(part).test_cases, strict=True)
    public = [function for function, case in cases if not case.hidden]
    arguments = [function.name for function in public] + _rule(master, part)
    pieces = *map(ast.unparse, public), f"self_check({', '.join(arguments)})"
    return [_check_cell("check the part", pieces)] if arguments else []


def _last_check(master: Master) -> list[NotebookNode]:
    """Return a cell that looks for forbidden names again, as the grader will."""
    rules = filter(None, (_rule(master, part) for part in master.graded))
    calls = "\n".join(f"self_check({', '.join(rule)})" for rule in rules)
    purpose = "see that no later cell has put a forbidden name into an answer"
    done = 'print("Checked for forbidden names. Any warning stands above this line.")'
    return [_check_cell(purpose, [f"{calls}\n{done}"])] if calls else []


def _name_forbidden(part: Part, cells: list[NotebookNode]) -> bool:
    """Say what a part forbids below its heading. Tell whether it has one."""
    for cell in cells:
        lines = cell.source.split("\n")
        headed = cell.cell_type == "markdown" and part.first_line.startswith("#")
        if headed and part.first_line in lines:
            lines.insert(lines.index(part.first_line) + 1, f"\n{prohibition(part)}")
            cell.source = "\n".join(lines)
            return True
    return False


def handout(
    master: Master,
    values: Values,
    student: str,
    solved: bool = False,
    name: str = "",
    practice: bool = False,
) -> NotebookNode:
    """Return a student's notebook, which has no hidden tests even when `solved`."""
    notebook = copy.deepcopy(master.solved if solved else master.blank)
    parts = {part.name: part for part in master.graded}
    cells = []
    for cell in notebook.cells:
        cell.source = "".join(cell.source)
        if found := re.fullmatch(r'grader\.check\("(.+)"\)', cell.source):
            cells += _self_check(master, parts[found[1]])
            continue
        if has_tag(cell, "parameters"):
            cell.source = with_values(cell.source, values)
        if cell.cell_type == "code":  # Otter locks these, even those to be filled in.
            cell.metadata.pop("editable", None)
        cell.metadata.setdefault("tags", [])
        cells.append(cell)
    how = new_markdown_cell(instructions(master, practice), metadata={"tags": []})
    for part in filter(lambda part: part.forbidden, master.graded):
        if not _name_forbidden(part, cells):
            how.source += f"\n\nIn {part.title}:\n\n{prohibition(part)}"
    set_cells(notebook, [cells[0], how, *cells[1:], *_last_check(master)])
    if not practice:
        under_title(notebook, addressee(student, name))

    notebook.metadata.pop("otter", None)
    notebook.metadata["papermill"] = {}
    notebook = parameterize_notebook(notebook, values, comment="Your plant")
    for cell in notebook.cells:
        if has_tag(cell, "injected-parameters"):
            cell.metadata["jupyter"] = {"source_hidden": True}
    notebook.metadata["casebook"] = {"assignment": master.name, "student": student}
    set_cells(notebook, notebook.cells)
    return notebook
