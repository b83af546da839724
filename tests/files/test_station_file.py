import re
from pathlib import Path

import pytest

from pyctl.errors import InputError
from pyctl.files import read_station
from pyctl.models.pipeline import Actuator, Alarms, Batch, Line, Product, Valve
from pyctl.resources import data_file

MANUAL = (Path(__file__).parents[2] / "book/manual/files.md").read_text("utf-8")
EXAMPLE = re.search(r"## Station files.*?```toml\n(.*?)```", MANUAL, re.S)[1]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "mine.toml").write_text(text, encoding, newline="\r\n")
        return read_station(tmp_path / "mine.toml")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_manuals_example_is_read_with_the_manuals_defaults(read, encoding):
    station, crude = read(EXAMPLE, encoding), Product("crude", 865, 6.4, 0, 400)
    assert (station.name, station.alarms) == ("mine", Alarms())
    assert station.downstream == Line(50, 60, 0.49, 0.05, (Batch(crude, 1),), 0)
    drive = Actuator(12, 10, 0, 0, 0)
    assert station.valves == (
        Valve(1500, drive, "linear", 50, (), (), 0, 100, 0.9, 0.6),
    )


def test_batches_keep_their_order(read):
    text = EXAMPLE + '[[product]]\nname = "light"\ndensity = 800\nviscosity = 2\n'
    for name, share in [("crude", 0.25), ("light", 0.75)]:
        text += f'[[upstream.batch]]\nproduct = "{name}"\nshare = {share}\n'
    station = read(text)
    assert [batch.share for batch in station.upstream.batches] == [0.25, 0.75]
    assert station.product.density == 800
    assert station.downstream.batches[0].product.name == "crude"


@pytest.mark.parametrize(
    ("name", "trims"),
    [
        ("kingman", ["linear", "linear"]),
        ("odessa", ["equal-percentage"]),
        ("glenavon", ["equal-percentage"]),
    ],
)
def test_the_books_stations_have_the_published_trims(name, trims):
    station = read_station(data_file(f"valves/{name}.toml"))
    assert [valve.trim for valve in station.valves] == trims


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "", "format is missing"),
        ("format = 1", "```toml\nformat = 1", "backticks"),
        ("cv = 1500", "", "valve 1: cv is missing"),
        ("cv =", "Cv =", "valve 1: .*Did you mean 'cv'"),
        ("1500", '"1500"', "cv must be a number"),
        ("1500", '1500\ntrim = "equal percentage"', "mean 'equal-percentage'"),
        ("1500", '1500\ntrim = "tabulated"', "needs openings"),
        ("1500", "1500\nstart = 100", "start must be below end"),
        ("[[pump]]", "[pump]", "double brackets"),
        ("275, 200", "275", "pump 1: .*a head for each"),
        ("275, 200", "310, 320", "must fall"),
        ("865", "0.865", "product 1: density must be from 100"),
        ("60\ndiameter = 0.49", "60\ndiameter = 20", "downstream: diameter"),
        ("1000", "1000\nminimum_pumps = 2", "minimum_pumps must be from 1 to 1"),
        ("1000", "2000", "cannot deliver 2000 m³/h"),
        ("[control]", "[upstream.batch]\n[control]", r"\[\[upstream.batch\]\]"),
        ("[control]", '[[upstream.batch]]\nproduct = "crud"\n[control]', "'crude'"),
        ("cv = ", "cv\xa0= ", "line 25, .*non-breaking space"),
        ("1500", "1\u202f500", "non-breaking space"),
        ("cv = ", "\u200bcv = ", "zero width space"),
        ('"crude"', "“crude”", "straight quote"),
    ],
)
def test_a_fault_is_refused_with_its_place_and_cause(read, old, new, message):
    assert EXAMPLE.count(old) == 1
    with pytest.raises(InputError, match=rf"mine\.toml.*{message}"):
        read(EXAMPLE.replace(old, new))


def test_a_non_breaking_space_in_text_is_kept(read):
    assert read('name = "Pump\xa07"\n' + EXAMPLE).name == "Pump\xa07"


@pytest.mark.parametrize("value", ["0", "-1", "1e-299", "1e299", "inf", "nan"])
def test_a_wild_number_is_refused_or_gives_a_station_that_delivers(read, value):
    for number in re.finditer(r"(?<== )[\d.]+", EXAMPLE):
        try:
            station = read(EXAMPLE[: number.start()] + value + EXAMPLE[number.end() :])
        except InputError:
            continue
        assert station.steady(100).flow >= 1000
