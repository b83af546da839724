"""What must hold of every study's assignment."""

import ast
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest

from pyctl import resources
from pyctl.coursework.handouts import handout
from pyctl.coursework.marks import mark
from pyctl.coursework.master import definitions, find_master, otter_tests, studies
from pyctl.coursework.variants import draw
from tests.release.interface import imports, not_public

STUDENTS = ["ada", "007", "Zoë"]


@pytest.fixture(scope="module", params=list(studies()))
def master(request):
    return find_master(request.param)


def plant(master, student):
    return draw(master.parameters, 1, student)


def notebook(master, student, solved=True):
    return handout(master, plant(master, student), student, solved)


@pytest.mark.parametrize("student", STUDENTS)
def test_solution_earns_every_point(master, student):
    marks = mark(master, plant(master, student), notebook(master, student))
    assert marks.score == master.possible, marks.feedback()
    assert not marks.notes


def test_untouched_notebook_earns_nothing(master):
    marks = mark(master, plant(master, "ada"), notebook(master, "ada", solved=False))
    assert marks.score == 0, marks.feedback()
    assert "SyntaxError" not in marks.feedback()


@pytest.mark.parametrize(("student", "source"), [("ada", "007"), ("007", "Zoë")])
def test_another_students_numbers_earn_under_half(master, student, source):
    marks = mark(master, plant(master, student), notebook(master, source))
    assert marks.score < master.possible / 2, marks.feedback()


def kept(master):
    path = Path(__file__).parent / "wrong" / f"{master.name}.toml"
    return tomllib.loads(path.read_text("utf-8"))


def marks_of(master, design, student="ada"):
    """Return the marks of a changed solution, and the parts in which it lost points."""
    wrong = notebook(master, student)
    for old, new in design["replace"]:
        (cell,) = [c for c in wrong.cells if c.cell_type == "code" and old in c.source]
        cell.source = cell.source.replace(old, new)
    marks = mark(master, plant(master, student), wrong)
    return marks, [name for name, m in marks.parts.items() if m.score < m.part.points]


def test_plausible_mistakes_lose_just_their_own_parts(master):
    for design in kept(master)["design"]:
        marks, lost = marks_of(master, design)
        assert lost == design["loses"], f"{design['mistake']}\n{marks.feedback()}"
        assert design["says"] in marks.feedback()
        assert not marks.notes


def test_skipping_a_parts_idea_loses_points_there_on_any_plant(master):
    designs = [design for design in kept(master)["design"] if "skips" in design]
    assert {design["skips"] for design in designs} == {p.name for p in master.graded}
    for design in designs:
        assert design["skips"] in design["loses"]  # on the first student's plant
        for student in STUDENTS[1:]:
            marks, lost = marks_of(master, design, student)
            assert design["skips"] in lost, f"{student}: {design['mistake']}"
            assert not marks.notes


def test_calling_the_library_loses_that_part_with_the_reason(master):
    shortcuts = kept(master)["shortcut"]
    guarded = {part.name for part in master.graded if part.forbidden}
    assert {shortcut["part"] for shortcut in shortcuts} == guarded
    for shortcut in shortcuts:
        marks, _ = marks_of(master, shortcut)
        assert marks.parts[shortcut["part"]].score == 0, marks.feedback()
        (note,) = marks.notes
        assert note.startswith(f"No points for {shortcut['part']}: ")
        assert shortcut["uses"].rpartition(".")[2] in note


def test_the_handout_warns_of_each_hidden_test(master):
    cells = notebook(master, "ada", solved=False).cells
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    warned = kept(master)["warned"]
    for part in master.graded:
        text = prose.partition(part.first_line)[2].partition("\n## ")[0]
        for test, case in zip(
            definitions(part), otter_tests(part).test_cases, strict=True
        ):
            if case.hidden:
                phrase = " ".join(warned.pop(test.name).split())
                assert phrase
                assert phrase in " ".join(text.split()), test.name
    assert not warned


def test_students_can_type_wherever_there_is_work_to_do(master):
    cells = notebook(master, "ada", solved=False).cells
    blanks = [c for c in cells if re.search(r"(?m)\.\.\.$|^_Type your", c.source)]
    assert len(blanks) >= len(master.parts)
    assert all(cell.metadata.get("editable", True) for cell in blanks)


def test_handout_stands_alone(master):
    first, *others = notebook(master, "ada", solved=False).cells
    assert 'src="data:image/svg+xml' in first.source
    pages = re.findall(rf"\]\({master.book}([^)#]+)\.html", first.source)
    assert {page.split("/")[1] for page in pages} >= {"methods", master.name}
    assert all((resources.sources() / f"{page}.md").is_file() for page in pages)
    prose = "\n".join(cell.source for cell in others if cell.cell_type == "markdown")
    assert prose.count("Forbidden in this part") == sum(
        bool(part.forbidden) for part in master.parts
    )


def test_solution_passes_its_self_checks(master, capsys):
    plt.switch_backend("agg")
    names = {"__name__": "__main__"}
    for cell in notebook(master, "ada").cells:
        if cell.cell_type == "code":
            exec(cell.source, names)
    plt.close("all")
    printed = capsys.readouterr().out
    cases = [case for part in master.graded for case in otter_tests(part).test_cases]
    assert "✗" not in printed
    assert printed.count("✓") == sum(not case.hidden for case in cases)


def test_handout_holds_no_solution_and_no_hidden_test(master):
    blank = notebook(master, "ada", solved=False)
    nbformat.validate(blank)
    text = nbformat.writes(blank)
    assert not re.search("SOLUTION|HIDDEN|Marking guide", text)
    sources = "\n".join(cell.source for cell in blank.cells)
    for line in re.findall(r"^ *(\S.{15,}?) +# SOLUTION$", master.text, re.MULTILINE):
        assert line not in sources
    for part in master.graded:
        for test, case in zip(
            definitions(part), otter_tests(part).test_cases, strict=True
        ):
            assert (ast.unparse(test) in sources) != case.hidden


def test_assignment_has_its_parts_and_a_marking_guide(master):
    warm_up, *others = master.parts
    assert (warm_up.name, warm_up.points, master.possible) == ("warm_up", 5, 100)
    assert not any(case.hidden for case in otter_tests(warm_up).test_cases)
    assert 4 <= len(others) <= 6
    assert [part.name for part in master.parts if not part.tests] == ["written"]
    assert "Marking guide" in nbformat.writes(master.solved)
    for part in master.graded:
        assert not all(case.hidden for case in otter_tests(part).test_cases)


def test_solution_passes_ruff(master, tmp_path):
    solved, path = notebook(master, "ada"), tmp_path / "solution.ipynb"
    generated = {"self-check", "injected-parameters"}
    solved.cells = [
        cell
        for cell in solved.cells
        if not generated & {*cell.metadata.get("tags", [])}
    ]
    nbformat.write(solved, path)
    settings = Path(__file__).parents[2] / "pyproject.toml"
    # The tests, which are left out here, use some of the imports.
    command = ["ruff", "check", "--config", settings, "--ignore", "F401", path]
    done = subprocess.run([sys.executable, "-m", *command], capture_output=True)
    assert done.returncode == 0, done.stdout.decode()


def test_a_master_imports_only_public_names(master):
    """A stored set holds its master, which must still run in later releases."""
    assert not_public(imports(notebook(master, "ada"))) == []
