"""The controls of a form, and the values that come back from them."""

import shlex

import pytest
from bs4 import BeautifulSoup
from hypothesis import given
from hypothesis import strategies as st

from pyctl.casebook.parameter_types import written
from pyctl.casebook.parameters import read_parameters
from pyctl.casebook.source import chapter_ids, find_chapter
from pyctl.errors import InputError
from pyctl.serving import differences
from pyctl.serving.columns import columns_of, note_unticked
from pyctl.serving.form import column_controls, control
from pyctl.serving.page import command
from pyctl.serving.uploads import Uploads
from pyctl.serving.values import Values, read_values


@pytest.fixture
def send(tmp_path):
    """Read a form's values. A pair of a name and bytes is uploaded first."""
    uploads = Uploads(tmp_path)

    def read(chapter, **values):
        for key, value in values.items():
            if isinstance(value, tuple):
                upload = uploads.add(value[0], len(value[1]))
                upload.path.write_bytes(value[1])
                values[key] = {"upload": upload.id}
        return read_values({"chapter": chapter, "values": values}, uploads)

    return read


def field(source, name):
    html = control(source.parameters[name], Values(source), ())
    return BeautifulSoup(html, "html.parser").find(attrs={"name": name})


@pytest.mark.parametrize(
    ("chapter", "name", "tag", "attributes"),
    [
        ("header/model", "friction", "input", {"type": "number", "max": "0.3"}),
        ("header/model", "order", "input", {"step": "1", "min": "1", "max": None}),
        ("debutanizer/pid", "closed_loop_time", "input", {"value": ""}),
        ("debutanizer/mpc", "regulatory_layer", "input", {"checked": ""}),
        ("compressor/lqg", "source", "select", {}),
        ("valves/surge", "station", "select", {}),
        ("fuel-gas/model", "wobbe_limits", "input", {"value": "25, 27"}),
        ("own/pid", "model", "input", {"type": "file"}),
        ("header/sensitivity", "cluster", "input", {"disabled": ""}),
    ],
)
def test_each_type_has_its_control(chapter, name, tag, attributes):
    found = field(find_chapter(chapter), name)
    assert found.name == tag
    assert {key: found.get(key) for key in attributes} == attributes


@pytest.mark.parametrize("chapter", chapter_ids())
def test_an_untouched_form_changes_nothing(send, chapter):
    source, sent = find_chapter(chapter), {}
    for name in source.parameters:
        found = field(source, name)
        if found.name == "select":
            sent[name] = found.find(selected=True).text
        elif found["type"] == "checkbox":
            sent[name] = str(found.has_attr("checked"))
        else:
            sent[name] = found.get("value", "")
    values = send(chapter, **sent)
    assert (values.changed, values.errors) == ({}, {})


def test_every_wrong_value_is_named_at_once(send):
    values = send("header/model", diameter="-1", length="2,5", order="1.5", flow="12")
    assert list(values.errors) == ["diameter", "length", "order"]
    assert "decimal point" in values.errors["length"]


def test_a_word_or_a_file_is_never_a_path(send):
    assert send("valves/surge", station="odessa").changed == {"station": "odessa"}
    assert send("valves/surge", station=("a.toml", b"")).shown == {"station": "a.toml"}
    for path in (__file__, ""):
        assert "never a path" in send("valves/surge", station=path).errors["station"]


TEXT = st.text(st.characters(exclude_categories=["Cs"]), max_size=8)
TRICKY = st.text("ab 1,:#[]{}()'\"\\&*!|-?%", max_size=6)
NUMBER = st.floats(allow_nan=False, allow_infinity=False)


@given(
    st.tuples(st.just("list[str] = []"), st.lists(TEXT | TRICKY, max_size=3))
    | st.tuples(
        st.just("dict[str, float] = {}"), st.dictionaries(TEXT | TRICKY, NUMBER)
    )
    | st.tuples(st.just("list[float] = []"), st.lists(NUMBER, max_size=3))
    | st.tuples(st.just("float | None = None"), NUMBER | st.none())
)
def test_a_written_value_reads_back_as_itself(case):
    kind, value = case
    (parameter,) = read_parameters(f"# Help.\nx: {kind}  # -").values()
    assert parameter.checked(written(value)) == value


def test_the_command_quotes_what_a_shell_would_take(send):
    values = send("own/identify", data=("a b;c.csv", b""), inputs=["F, in: 1", "$x"])
    assert shlex.split(command(values))[2:] == [
        *("own/identify", "-p", "data", "a b;c.csv"),
        *("-p", "inputs", '"F, in: 1", "$x"'),
    ]


def test_an_uploaded_tables_columns_are_offered(send):
    table = "t;<b>Flow, in</b> (m³/h);T;T\n0;1,5;2;3\n1;2,5;2;4\n".encode("cp1252")
    values = send("own/identify", data=("a.csv", table), outputs="column 4, Typed")
    columns = columns_of(values)
    assert columns[1].content == "1.5 to 2.5 m³/h"
    controls = {
        name: BeautifulSoup(html, "html.parser")
        for name, html in column_controls(values, columns).items()
    }
    offered = ["t", "<b>Flow, in</b> (m³/h)", "column 3", "column 4"]
    assert [
        box["value"] for box in controls["inputs"].select("[name=inputs]")
    ] == offered
    assert [o["value"] for o in controls["time"].select("option")] == ["", *offered]
    ticked = controls["outputs"].select("[checked]")
    assert [box["value"] for box in ticked] == ["column 4", "Typed"]
    assert not any(html.b for html in controls.values())


@pytest.mark.parametrize(
    ("ticked", "named"),
    [
        ({}, ["inputs", "outputs"]),
        ({"outputs": "y"}, ["inputs"]),
        ({"disturbances": "u", "outputs": "y"}, []),
        ({"coefficients": "true"}, []),
    ],
)
def test_a_missing_tick_is_named_beside_its_list(send, ticked, named):
    values = send("own/identify", data=("a.csv", b"t,u,y\n0,1,2\n1,2,3\n"), **ticked)
    note_unticked(values, columns_of(values))
    assert list(values.errors) == named


def test_each_answer_is_a_section_of_its_chapter():
    sources = [source for source in map(find_chapter, chapter_ids()) if source.answer]
    assert sources
    for source in sources:
        heading = f"\n## {source.answer.replace('-', ' ')}\n"
        assert heading in source.path.read_text("utf-8").lower()


def test_a_file_that_is_no_table_is_named_beside_its_field(send):
    values = send("own/valve", data=("photo.png", b"\0PNG\0\1\2" * 3))
    assert columns_of(values) == ()
    assert values.errors["data"].startswith("photo.png")


def test_step_coefficients_have_no_columns_to_choose(send):
    for given_ in (
        {"data": ("a.MDL", b"\0")},
        {"data": ("a.csv", b""), "coefficients": "1"},
    ):
        values = send("own/identify", **given_)
        assert (columns_of(values), values.errors) == ((), {})


def test_front_matter_may_name_only_parameters(book):
    book.edit("chapters/tank/valve.md", "  full:", "  columns: [sample]\n  full:")
    with pytest.raises(InputError, match="Did you mean 'samples'"):
        find_chapter("tank/valve")


def test_values_that_only_one_run_has_are_shown_as_missing():
    run = {"values": {"gain": {"a": 1.23456}, "poles": [{"real": -1.0}]}}
    book = {"values": {"gain": {"a": 1.23461, "b": None}, "rule": "IMC"}}
    assert differences.value_rows(run, book) == [
        ["gain / a", "1.235", "1.235"],
        ["poles[0] / real", "−1", "–"],
        ["gain / b", "–", "–"],
        ["rule", "–", "IMC"],
    ]


def test_a_sentence_that_only_the_run_has_is_marked_and_its_neighbour_is_not():
    def paragraph(*texts):
        return (
            "<p>Is "
            + " ".join(f'<span class="calc">{t}</span>' for t in texts)
            + "</p>"
        )

    marked = differences.mark_changes(paragraph("Beware.", "2"), paragraph("2"))
    assert (
        marked
        == '<p>Is <mark class="calc">Beware.</mark> <span class="calc">2</span></p>'
    )
