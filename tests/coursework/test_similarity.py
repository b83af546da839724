"""Independent solutions of a real assignment, and copies of them."""

import ast
import builtins
import tomllib
from pathlib import Path

import pytest

from pyctl.coursework.handouts import handout
from pyctl.coursework.marks import code_cells
from pyctl.coursework.master import find_master
from pyctl.coursework.similarity import SOLUTION, Likeness
from pyctl.coursework.variants import draw

ANSWERS = tomllib.loads((Path(__file__).parent / "independent.toml").read_text("utf-8"))


@pytest.fixture(scope="module")
def master():
    return find_master("header")


def cells(master, student, solved=False):
    notebook = handout(master, draw(master.parameters, 1, student), student, solved)
    return list(code_cells(notebook).values())


def disguised(code):
    """Return code with other names for its variables, no comments and new layout."""
    tree = ast.parse(code)
    for node in ast.walk(tree):
        for key in {"id", "arg"} & set(node._fields):
            name = getattr(node, key)
            if name and name != "self" and not hasattr(builtins, name):
                setattr(node, key, f"my_{name}")
    return ast.unparse(tree)


def alike(master, code):
    found = Likeness(master, code).matches
    return {name: [m.other for m in found[name]] for name in code if found[name]}


def test_independent_work_is_not_similar_however_far_it_got(master):
    for count in range(max(map(len, ANSWERS.values())) + 1):
        for name in ANSWERS:
            answers = ANSWERS | {name: ANSWERS[name][:count]}
            assert alike(master, answers) == {}, (name, count)


def test_the_handout_is_not_counted_even_when_it_is_reformatted(master):
    code = {name: cells(master, name) + own for name, own in ANSWERS.items()}
    code |= {name: cells(master, name) for name in ("idle", "absent")}
    code |= {name: list(map(disguised, cells(master, name))) for name in "ab"}
    assert alike(master, code) == {}


@pytest.mark.parametrize("source", ANSWERS)
def test_a_copy_is_seen_through_new_names_and_padding(master, source):
    padding = [
        f"unused_{n} = sorted([{n}, {n} ** 2], reverse=True)" for n in range(200)
    ]
    copy = cells(master, "copy") + list(map(disguised, ANSWERS[source][::-1])) + padding
    assert alike(master, ANSWERS | {"copy": copy}) == {
        source: ["copy"],
        "copy": [source],
    }


def test_the_masters_solution_is_recognised_but_is_no_classmate(master):
    code = ANSWERS | {"finder": cells(master, "finder", solved=True)}
    assert alike(master, code) == {"finder": [SOLUTION]}
    assert not any(Likeness(master, code).classmates().values())
