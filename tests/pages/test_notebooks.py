"""A chapter's notebook, as it leaves the book."""

import ast
import re
import sys
from pathlib import Path
from types import ModuleType, SimpleNamespace

import nbformat
import pytest

from pyctl.casebook.source import chapter_ids, find_chapter
from pyctl.errors import InputError
from pyctl.pages.addresses import read_addresses
from pyctl.pages.cells import calcs_of, read_cells
from pyctl.pages.notebooks import notebook_text
from pyctl.pages.plain_cells import readable

REPOSITORY = "https://github.com/Plant-Lab/casebook"


def configure(book, repository="", baseurl=""):
    if baseurl:
        book.edit("_config.yml", "html:\n", f"html:\n  baseurl: {baseurl}\n")
    with (book.root / "_config.yml").open("a") as file:
        file.write(f"repository:\n  url: {repository}\n" * bool(repository))


def cells(chapter="tank/level"):
    source = find_chapter(chapter)
    text = notebook_text(source, read_cells(source)[0], read_addresses())
    notebook = nbformat.reads(text, 4)
    nbformat.validate(notebook)
    return notebook.cells


@pytest.mark.parametrize(
    ("repository", "baseurl", "address"),
    [
        ("", "", "http://127.0.0.1:8765/"),
        (REPOSITORY, "", "https://plant-lab.github.io/casebook/"),
        (REPOSITORY + ".git/", "", "https://plant-lab.github.io/casebook/"),
        ("https://github.com/Lab/lab.github.io", "", "https://lab.github.io/"),
        (REPOSITORY, "https://example.org/book", "https://example.org/book/"),
        ("https://git.example.org/a/b", "", "http://127.0.0.1:8765/"),
    ],
)
def test_links_lead_to_the_book(book, repository, baseurl, address):
    configure(book, repository, baseurl)
    links = re.findall(r"\[([^]]*)\]\((\S+?)\)", cells()[1].source)
    assert links == [
        ("Process Control Casebook", f"{address}chapters/tank/level.html"),
        ("a valve", f"{address}chapters/tank/valve.html"),
        ("A small book", f"{address}book/intro.html"),
        ("How to read it", f"{address}book/intro.html#reading"),
    ]


@pytest.mark.parametrize("wrong", ["github.com/a/b", "https://a/b'; import os #"])
def test_an_address_that_is_none_is_refused(book, wrong):
    configure(book, f'"{wrong}"')
    with pytest.raises(InputError, match=r"_config\.yml: give 'repository"):
        read_addresses()


def test_solutions_come_last_and_folded(book):
    with (book.root / "chapters/tank/level.md").open("a") as file:
        file.write("\n```{exercise} Second\nAnd now?\n```\n\n## Further reading\n")
    found = cells()
    (heading,) = [c for c in found if c.metadata.get("jp-MarkdownHeadingCollapsed")]
    before = "\n".join(c.source for c in found[: found.index(heading)])
    after = "\n".join(c.source for c in found[found.index(heading) :])
    assert re.search(r"Exercise 1.*Exercise 2: Second.*Further reading", before, re.S)
    assert "2 * lag" not in before
    assert re.search(r"### Solution to Exercise 1\s+lag = 2 \* lag\s.*becomes", after)


@pytest.mark.parametrize("chapter", chapter_ids())
def test_nothing_is_computed_after_a_solution_but_in_one(chapter):
    """Otherwise moving the solutions to the end would change the order of the work."""
    text = find_chapter(chapter).text.partition("```{solution-start}")[2]
    outside = re.findall(r"(?s)\{solution-end\}(.*?)(?:\{solution-start\}|$)", text)
    assert not [part for part in outside if re.search(r"\{(calc|code-cell)\}", part)]


def test_a_role_over_two_lines_survives_in_a_quotation(book):
    book.edit("chapters/tank/level.md", "4 * lag:", "4 *\nlag:")
    source = find_chapter("tank/level")
    notebook = read_cells(source)[0]
    for cell in notebook.cells:
        cell.metadata["calc"] = dict.fromkeys(calcs_of(cell), "24")
    outputs = [
        o for c in readable(source, notebook).cells for o in c.get("outputs", [])
    ]
    assert "> It settles in 24 min." in outputs[0].data["text/markdown"]


def test_computed_prose_takes_one_line_of_code():
    for cell in cells("header/model"):
        if "prose" in cell.metadata.get("tags", []):
            call = ast.parse(cell.source).body[-1]
            assert call.lineno == call.end_lineno


@pytest.fixture
def first_cell(book, monkeypatch):
    """Run the first cell, and return what it asks of pip."""

    def run(installed=False, colab=False):
        asked = []
        shell = SimpleNamespace(run_line_magic=lambda *words: asked.append(words))
        code = cells()[0].source
        with monkeypatch.context() as patch:
            if not installed:
                patch.setattr("importlib.metadata.distributions", lambda name: iter([]))
            if colab:
                patch.setitem(sys.modules, "google.colab", ModuleType("google.colab"))
            exec(code, {"get_ipython": lambda: shell})
        return asked

    return run


def test_the_first_cell_installs_from_the_repository_only_on_colab(book, first_cell):
    configure(book, REPOSITORY)
    command = f'install "pyctl-casebook @ git+{REPOSITORY}"'
    assert first_cell(installed=True, colab=True) == []
    assert first_cell(colab=True) == [("pip", f"{command} --quiet")]
    with pytest.raises(ImportError, match=re.escape(f"%pip {command}")):
        first_cell()


def test_with_no_repository_the_first_cell_needs_a_wheel(first_cell):
    assert first_cell(installed=True) == []
    with pytest.raises(ImportError, match=r"pip wheel --no-deps \."):
        first_cell(colab=True)
    wheel = "pyctl_casebook-0.1.0-py3-none-any.whl"
    Path(wheel).touch()
    assert first_cell(colab=True) == [("pip", f'install "{wheel}" --quiet')]
    with pytest.raises(ImportError, match=r"pip install \."):
        first_cell()
