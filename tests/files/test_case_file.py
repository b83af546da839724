"""Case files, as people write and save them."""

import re

import numpy as np
import pytest

from pyctl.errors import InputError
from pyctl.files import read_case
from pyctl.models.fuel_gas import Case, Event
from pyctl.resources import data_file

HEAD = "format = 1\nduration = 8\n"
EVENT = HEAD + "[[event]]\ntime = 1\n"
WHOLE = """format = 1
name = "Journée"
duration = 8
drift = 0.1
drift_seed = 3

[[event]]
time = 2.5
label = "All at once"
demand = 34
analyser = false
availability = { TG2 = 15 }
composition = { NG = [0.9, 0.1, 0, 0, 0, 0] }
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", newline="\n"):
        (tmp_path / "mine.toml").write_text(text, encoding, newline=newline)
        return read_case(tmp_path / "mine.toml")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_every_key_is_read_however_the_file_is_saved(read, encoding, newline):
    gas = {"NG": [0.9, 0.1, 0, 0, 0, 0]}
    event = Event(2.5, 34, {"TG2": 15}, gas, False, "All at once")
    assert read(WHOLE, encoding, newline) == Case(8, (event,), 0.1, 3, "Journée")


def test_a_case_needs_no_events_and_takes_its_name_from_the_file(read):
    assert read(HEAD) == Case(8, name="mine")


def test_events_act_in_order_of_time_and_then_of_the_file(read):
    events = [(4, 40), (2, 20), (4, 35)]
    text = "".join(f"[[event]]\ntime = {t}\ndemand = {d}\n" for t, d in events)
    found = read(HEAD + text).at(np.array([0, 1.99, 2, 3.99, 4, 7]))
    assert found.demand.tolist() == [30, 30, 20, 20, 35, 35]


@pytest.mark.parametrize("number", [1, 2, 3])
def test_the_benchmark_cases_have_23_events_in_46_hours(number):
    case = read_case(data_file(f"fuel-gas/case-{number}.toml"))
    assert (case.duration, len(case.events)) == (46, 23)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("duration = 8", "format is missing"),
        ("format = 2\nduration = 8", "not format 2"),
        ("format = 1", "duration is missing"),
        ("format = 1\nduration = inf", "duration must be from"),
        ("format = 1\nduration = 8,5", "not valid TOML"),
        (HEAD + "drift = 5", "drift must be from 0 to 0.5"),
        (HEAD + "drift_seed = -1", "drift_seed must be zero or more"),
        (HEAD + "[event]\ntime = 1", "double brackets"),
        (
            HEAD + "[[events]]\ntime = 1",
            "'events' is not a key here. Did you mean 'event'",
        ),
        (HEAD + "[[event]]\ndemand = 30", "event 1: time is missing"),
        (HEAD + "[[event]]\ntime = -1", "time must be zero or more"),
        (HEAD + "[[event]]\ntime = 8", "Raise duration"),
        (HEAD + "[[event]]\ntime = 01:30:00", "time must be a number"),
        (EVENT + "demand = nan", "demand must be a number"),
        (EVENT + "demand = 30000", "demand must be from 1 to 100"),
        (EVENT + "analyzer = false", "Did you mean 'analyser'"),
        (EVENT + "analyser = 0", "true or false"),
        (EVENT + "availability = [1, 2]", "availability must be a table"),
        (EVENT + "availability = { TG3 = 1 }", "'TG3' is not a feed"),
        (EVENT + "availability = { NG = -1 }", "NG must be from 0 to 15"),
        (EVENT + "availability = { NG = '3' }", "availability: NG must be a number"),
        (EVENT + "composition = { H2 = [0, 0, 1, 0, 0, 0] }", "a feed that can vary"),
        (EVENT + "composition = { NG = [] }", "needs a fraction"),
        (EVENT + "composition = { NG = [2, -1, 0, 0, 0, 0] }", "zero or more"),
        (EVENT + "composition = { NG = [90, 10, 0, 0, 0, 0] }", "add up to 100, not 1"),
    ],
)
def test_a_fault_is_named_with_its_file(read, text, message):
    with pytest.raises(InputError, match=f"mine.toml.*{re.escape(message)}"):
        read(text)
