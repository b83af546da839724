import math

import pytest

CHAPTER = "valves/surge"


def rise(speed, flow, diameter):
    return 865 * speed * flow / 3600 / (math.pi * diameter**2 / 4) / 6894.757


def test_the_three_checks(results):
    values = results(CHAPTER)["values"]
    both = ("theory", "simulated")
    wanted = dict.fromkeys(both, rise(1000, 1500, 0.848))
    assert values["joukowsky"] == pytest.approx(wanted, rel=3e-3)
    assert values["period"] == pytest.approx(dict.fromkeys(both, 4 * 70), rel=3e-3)
    for change in values["final_change"].values():
        assert change["simulated"] == pytest.approx(change["theory"], rel=1e-3)
    assert values["largest_difference"] < 1e-2


def test_it_tests_the_design_of_the_last_chapter(results):
    """The valves' resolution is all that differs."""
    before = results("valves/linearization")["values"]["t86"]
    values = results(CHAPTER)["values"]
    for name, times in before.items():
        assert values["steady_t86"][name] == pytest.approx(times, abs=0.4)
        assert values["t86"][name].keys() == times.keys()
    assert values["t86"].keys() == before.keys()


def test_the_outcomes_that_the_page_states(results):
    values = results(CHAPTER)["values"]
    assert values["gain_ratio"][1] < 1
    for end, time in values["steady_t86"]["linearized"].items():
        assert time < values["t86"]["linearized"][end] < 1.5 * time
    over = values["remedies"]
    assert over["Two stages"] < 2 < min(over["Retuned"], over["Linearized"])
    assert over["Slower"] > 1.5 * over["Linearized"]
    short = values["short_lines_t86"]
    assert short["Linearized"] is None
    assert short["Steady model"] < 10 < 120 < short["Retuned, slow"]


def test_another_station_and_wave_speed(results):
    values = results(CHAPTER, station="glenavon", wave_speed=1400.0)["values"]
    wanted = rise(1400, 500, 0.489)
    assert values["joukowsky"]["simulated"] == pytest.approx(wanted, rel=3e-3)
    assert values["period"]["simulated"] == pytest.approx(4 * 55 / 1.4, rel=3e-3)
