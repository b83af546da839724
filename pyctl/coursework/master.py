"""Reading an assignment's master. Otter-Grader takes it apart."""

import ast
import contextlib
import copy
import re
import symtable
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import nbformat
import yaml
from nbformat import NotebookNode

from pyctl import resources
from pyctl.casebook.parameters import Parameter, read_parameters
from pyctl.casebook.source import Source
from pyctl.coursework.data_flow import DataFlow
from pyctl.coursework.forbidden import Rule, exists
from pyctl.errors import InputError, suggestion
from pyctl.files.text import read_text
from pyctl.pages.addresses import read_addresses
from pyctl.pages.cells import has_tag, read_cells
from pyctl.pages.plain_cells import readable

# The self-check is ours, because Otter's breaks when a notebook is renamed.
_OTTER_SETTINGS = {
    "init_cell": False,
    "export_cell": False,
    "show_question_points": True,
    "strip_solutions_from_all_cells": True,
    "tests": {"files": False, "ok_format": False},
}

#: The columns that the grade sheet has beside those of the parts.
SHEET_COLUMNS = ("id", "name", "score", "possible", "note", "similar_to")


@dataclass(frozen=True)
class Part:
    """One question of an assignment."""

    name: str
    title: str
    points: float
    first_line: str  # of its text, by which it is found in a notebook
    tests: str  # Otter's test file, or "" if the instructor marks the part
    forbidden: tuple[str, ...] = ()
    allowed: tuple[str, ...] = ()  # the exceptions to those


@dataclass(frozen=True)
class Master:
    """An assignment, before any student's plant is put into it."""

    name: str
    text: str
    title: str
    opening: str  # the MyST between the title and the first cell
    parameters: dict[str, Parameter]
    given: tuple[str, ...]  # the code that builds what the tests rely on
    parts: tuple[Part, ...]
    rules: dict[str, Rule]  # what each graded part forbids, by its name
    solved: NotebookNode
    blank: NotebookNode
    book: str = ""  # the address to which its links lead

    @property
    def graded(self) -> list[Part]:
        """The parts that have tests."""
        return [part for part in self.parts if part.tests]

    @property
    def possible(self) -> float:
        """The points of the graded parts."""
        return sum(part.points for part in self.graded)

    @property
    def written(self) -> list[Part]:
        """The parts that the instructor marks."""
        return [part for part in self.parts if not part.tests]


def has_otter() -> bool:
    """Tell whether Otter-Grader is installed."""
    return find_spec("otter") is not None


def studies() -> dict[str, Path]:
    """Return the book's masters, by study."""
    paths = sorted((resources.sources() / "chapters").glob("*/assignment.md"))
    return {path.parent.name: path for path in paths}


def find_master(study: str | Path, book: str = "") -> Master:
    """Return the assignment of a study, or the one whose master is at this path.

    Its links lead to the address `book`, or else to the one that ``_config.yml`` gives.
    """
    known, book = studies(), book or read_addresses().book
    if str(study) in known:
        path = known[str(study)]
        name = str(study)
    elif Path(study).suffix or Path(study).is_file():
        path, name = Path(study), Path(study).stem
    else:
        hint = f" Name one of {', '.join(known)}, or a master of your own."
        hint = hint if known else " This copy of the package has no masters."
        hint = suggestion(str(study), known) or hint
        raise InputError(f"There is no assignment {str(study)!r}.{hint}")
    master = read_master(read_text(path), path, name, book)
    with _blaming(path):
        _check_rules(master)
    return master


def _check_rules(master: Master) -> None:
    """Refuse a listed name that means nothing, since it would forbid nothing."""
    own = {*master.parameters, *DataFlow(master.given).names}
    for part in master.graded:
        for entry in (*part.forbidden, *part.allowed):
            if entry.partition(".")[0] not in own and not exists(entry):
                raise InputError(
                    f"part {part.name!r} lists {entry!r}, which no given cell sets "
                    "and which cannot be imported. Give a library's names in full, as "
                    f"in 'numpy.polyfit'.{suggestion(entry, own)}"
                )


@contextlib.contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Otter refuses a master with errors of many types
        raise InputError(f"{path} is no valid master: {error}") from error


def read_master(text: str, path: Path, name: str, book: str = "") -> Master:
    """Read a MyST text notebook in the format of ``otter assign``, from `path`."""
    if not has_otter():
        raise InputError(
            "Coursework needs Otter-Grader. Install it with: "
            "python -m pip install 'otter-grader>=7,<8'"
        )
    with _blaming(path):
        source = Source(name, path, text, name, {}, {})
        notebook = read_cells(source)[0]
        cells = [cell for cell in notebook.cells if has_tag(cell, "parameters")]
        if len(cells) != 1:
            raise InputError("it needs one code cell with the tag 'parameters'.")
        title, _, opening = notebook.cells[0].source.partition("\n")
        if notebook.cells[0].cell_type != "markdown" or not title.startswith("# "):
            raise InputError("it must begin with a title, as in '# Tuning a tank'.")
        given = tuple(
            cell.source
            for cell in notebook.cells
            if has_tag(cell, "given") or has_tag(cell, "hidden")
        )
        notebook.cells = [c for c in notebook.cells if not has_tag(c, "hidden")]
        plain = readable(source, notebook, book)
        solved, blank, tests = _split(copy.deepcopy(plain))
        parts = tuple(_parts(plain, tests))
        _check_parts(parts, "\n".join([cells[0].source, *given]))
        parameters, rules = read_parameters(cells[0].source), _rules(parts, given)
    words = name, text, title[2:], opening.strip()
    return Master(*words, parameters, given, parts, rules, solved, blank, book)


def _split(notebook: NotebookNode) -> tuple[NotebookNode, NotebookNode, dict[str, str]]:
    """Return the notebook with and without its solutions, and each part's tests."""
    from otter.assign.assignment import Assignment
    from otter.assign.notebook_transformer import NotebookTransformer
    from otter.assign.tests_manager import AssignmentTestsManager

    settings = Assignment(_OTTER_SETTINGS)
    settings.lang, settings.master = "python", Path("master.ipynb")
    transformer = NotebookTransformer(settings, AssignmentTestsManager(settings))
    transformed = transformer.transform_notebook(notebook)
    with tempfile.TemporaryDirectory() as folder:
        transformed.write_transformed_nb(Path(folder, "blank.ipynb"), sanitize=True)
        blank = nbformat.read(Path(folder, "blank.ipynb"), 4)
    # Only now, or Otter would put the hidden tests into the notebook's metadata.
    transformed.write_tests("", include_hidden=True, force_files=False)
    tests: Any = transformed.nbmeta_config.tests
    return transformed.transformed_nb, blank, tests


def otter_tests(part: Part) -> Any:
    """Return a part's tests as Otter's test file, which knows their points."""
    from otter.test_files.exception_test import ExceptionTestFile

    return ExceptionTestFile.from_string(part.tests)


def definitions(part: Part) -> list[ast.FunctionDef]:
    """Return the functions of a part's tests, without Otter's decorators."""
    found = [n for n in ast.parse(part.tests).body if isinstance(n, ast.FunctionDef)]
    for function in found:
        function.decorator_list = []
    return found


def _answers(part: Part) -> list[str]:
    """Return the names that a part's tests take from the student's notebook."""
    return list({a.arg: 0 for test in definitions(part) for a in test.args.args})


def _rules(parts: tuple[Part, ...], given: tuple[str, ...]) -> dict[str, Rule]:
    """Return the parts' rules. An answer is judged only by the first part to use it."""
    rules, earlier = {}, list[str]()
    for part in filter(lambda part: part.tests, parts):
        answers = tuple(name for name in _answers(part) if name not in earlier)
        rule = Rule(answers, part.forbidden, part.allowed).sparing(given)
        rules[part.name] = replace(rule, allowed=(*rule.allowed, *earlier))
        earlier += answers
    return rules


def _listed(question: dict[str, Any], key: str) -> tuple[str, ...]:
    entries = question.get(key) or []
    entries = entries if isinstance(entries, list) else [entries]
    for entry in entries:
        if not isinstance(entry, str) or not all(
            map(str.isidentifier, entry.split("."))
        ):
            raise InputError(
                f"part {question['name']!r} has {entry!r} under '{key}'. List names, "
                f"as in '{key}: [numpy.polyfit, scipy.optimize]'."
            )
    return tuple(entries)


def _parts(notebook: NotebookNode, tests: dict[str, str]) -> Iterator[Part]:
    for cell, following in zip(notebook.cells, notebook.cells[1:], strict=False):
        if not re.match(r"(```otter\s+)?#\s+BEGIN\s+QUESTION", cell.source, re.I):
            continue
        question = yaml.safe_load(cell.source.removeprefix("```otter").rstrip("`"))
        name = question["name"]
        heading = re.match(r"#+ (.+)", following.source)
        title = heading[1] if heading else name
        line = following.source.strip().partition("\n")[0]
        if question.get("manual"):
            yield Part(name, title, question.get("points") or 0, line, "")
        elif name not in tests:
            raise InputError(f"part {name!r} needs tests, or 'manual: true'.")
        else:
            lists = _listed(question, "forbidden"), _listed(question, "allowed")
            part = Part(name, title, 0, line, tests[name], *lists)
            functions = [function.name for function in definitions(part)]
            if len(set(functions)) < len(functions):
                raise InputError(f"two tests of part {name!r} have the same name.")
            yield replace(part, points=round(otter_tests(part).possible, 6))


def _check_parts(parts: tuple[Part, ...], given: str) -> None:
    if not any(part.tests for part in parts):
        raise InputError("it has no part with tests.")
    taken = set(SHEET_COLUMNS)
    symbols = symtable.symtable(given, "a given cell", "exec").get_symbols()
    trusted = {s.get_name() for s in symbols if s.is_assigned() or s.is_imported()}
    for part in parts:
        if part.name in taken:
            raise InputError(f"the grade sheet has a column {part.name!r} already.")
        taken.add(part.name)
        for test in definitions(part):
            if clash := trusted & {argument.arg for argument in test.args.args}:
                raise InputError(
                    f"{test.name} takes {min(clash)!r} from the student's notebook, "
                    "though a given cell sets it. Leave it out of the arguments."
                )
