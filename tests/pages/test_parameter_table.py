import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_notebook

from pyctl.casebook.parameters import read_parameters
from pyctl.pages.parameter_table import parameter_table
from pyctl.pages.rendering import page


def row(line, **overrides):
    parameters = read_parameters(f"# What <it>\n# means.\n{line}").values()
    soup = BeautifulSoup(parameter_table(parameters, overrides), "html.parser")
    return soup.tbody.tr


def texts(line, **overrides):
    return [cell.text for cell in row(line, **overrides)]


def test_a_row_has_the_name_value_meaning_unit_and_range():
    shown = texts("area: float = 2.5  # m², 1 to 4")
    assert shown == ["area", "2.5", "What <it> means.", "m²", "1 to 4"]


@pytest.mark.parametrize(
    ("line", "value", "allowed"),
    [
        ("float = 50e3  # Pa, 40e3 to 2e5", "50000", "40000 to 200000"),
        ("float = -1.23456789  # -, -2 to 0", "−1.23456789", "−2 to 0"),
        ("float = 1e-5  # -, above 0 to 1", "1e−05", "above 0, to 1"),
        ("int = 10  # -, at least 1", "10", "at least 1"),
        ("float | None = None  # s, above 0", "null", "above 0, or null"),
        ("bool = False  # -", "false", "true or false"),
        ("Literal['a', 'b'] = 'b'  # -", "b", "one of 'a', 'b'"),
        ("File = ''  # -", "empty", "the name of a file"),
        ("str = '1.0-a'  # -", "1.0-a", "text"),
        ("list[float] = [1, 0.5]  # -, 0 to 1", "1, 0.5", "each 0 to 1"),
        ("list[str] = ['a, b', 'c']  # -", '"a, b", c', "a list, each item text"),
        ("list[list[int]] = [[1], [3]]  # -, 1 to 3", "[[1], [3]]", "each 1 to 3"),
        ("dict[str, int] = {'top': 2}  # -, above 0", "top: 2", "each above 0"),
        ("dict[str, int] = {}  # -, above 0", "empty", "each above 0"),
    ],
)
def test_each_type_is_shown_as_a_reader_would_write_it(line, value, allowed):
    _, shown, _, _, limits = texts(f"x: {line}")
    assert (shown, limits) == (value, allowed)
    (parameter,) = read_parameters(f"# Help.\nx: {line}").values()
    assert parameter.checked("" if shown == "empty" else shown) == parameter.default


def test_only_a_value_that_differs_is_marked_and_given_its_default():
    line = "area: float = 2.0  # m²"
    assert row(line, area=3.0).mark.text == "3"
    assert texts(line, area=3.0)[1] == "3 changed from 2"
    assert row(line, area=2.0).mark is None


def test_a_users_text_stays_text():
    text = "</td><b>a</b> &amp; $x$ *c* C:\\new\n\n```"
    shown = row("tag: str = ''  # -", tag=text)
    assert shown.mark.text == text
    assert shown.b is None
    assert shown.find_parent(class_="mathjax_ignore")


def test_a_page_shows_the_table_even_where_the_code_was_folded():
    code = "# Size.\nsize: int = 1  # -"
    cell = new_code_cell(code, metadata={"tags": ["parameters", "hide-input"]})
    executed = new_notebook(cells=[cell])
    (shown,) = page(executed, {"size": 2}).cells
    assert shown.metadata.tags == ["parameters", "remove-input"]
    assert "<mark>" in shown.outputs[0].data["text/html"]
    assert (cell.source, cell.outputs) == (code, [])
