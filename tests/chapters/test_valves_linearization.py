from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from pyctl.files import read_station
from pyctl.resources import data_file
from tests.chapters.claim_checks import check_of, statuses

CHAPTER = "valves/linearization"
YES, PARTLY, NO = "reproduced", "partly reproduced", "not reproduced"


def gains_in_the_region(station, breakpoints):
    """Return the relative gains, at flows and by differences of our own choosing."""
    plant, (wanted, signals) = read_station(station), np.transpose(breakpoints)
    gains = []
    for count in (1, 2, 3):
        running = replace(plant, running=count)
        shut, wide = running.steady(0), running.steady(100)
        top = min(plant.operation.maximum_flow, wide.flow)
        for flow in np.linspace(plant.operation.minimum_flow, top, 150):
            near = running.output_for(flow) - np.array([2e-3, 1e-3])
            rise = np.diff([running.steady(x).discharge for x in near])
            move = np.diff(np.interp(near, signals, wanted))
            gains.append(100 * rise / move / (wide.discharge - shut.discharge))
    return np.min(gains), np.max(gains)


def test_kingman_behaves_as_the_paper_describes(results):
    values = results(CHAPTER)["values"]
    t86 = values["t86"]
    assert values["gain_ratio_before"] > 300
    assert t86["current"] == {"minimum_flow": None, "maximum_flow": None}
    # Where it was tuned, the loop is a dead time of 1 s and a lag of about 3.
    assert t86["lambda"]["minimum_flow"] == pytest.approx(1 + 2 * 3, abs=1)
    assert t86["lambda"]["maximum_flow"] > 3 * t86["lambda"]["minimum_flow"]
    assert max(t86["linearized"].values()) < 12
    assert max(values["overshoot"]["linearized"].values()) < 2


def test_the_relative_gain_covers_the_whole_region(results):
    values = results(CHAPTER)["values"]
    found = gains_in_the_region(data_file("valves/kingman.toml"), values["breakpoints"])
    assert values["relative_gain_after"] == pytest.approx(found, abs=0.03)
    assert 0.5 < found[0] < found[1] < 2
    assert values["relative_gain_by_formula"][1] > 4


def test_glenavon_is_not_tuned_for_the_spike_near_its_seat(results, tmp_path):
    path = tmp_path / "my station.toml"
    path.write_bytes(data_file("valves/glenavon.toml").read_bytes())
    found = results(CHAPTER, station=str(path))
    values, t86 = found["values"], found["values"]["t86"]
    gains = gains_in_the_region(path, values["breakpoints"])
    assert values["relative_gain_after"] == pytest.approx(gains, abs=0.03)
    assert t86["lambda"] == {"minimum_flow": 6.8, "maximum_flow": 9.5}
    # Three pumps have 1.32 times the range of one, and only that may slow the loop.
    assert t86["linearized"]["minimum_flow"] < 1.32 * 1.2 * 6.8
    assert t86["linearized"]["maximum_flow"] < 9.5
    assert values["worst_t86"]["linearized"] < values["worst_t86"]["lambda"] / 2
    assert set(statuses(found).values()) == {"not testable"}


def test_overshoot_counts_as_instability(results):
    """An integral loop with K θ = 2/3 is stable, but overshoots, as 2/3 is over 1/e.

    The proportional action removes most of that. A separate simulation of this PI on a
    delay and a speed limit gives 2 to 7%, for 1 to 1.1 times the fitted gain.
    """
    values = results(CHAPTER, closed_loop_time=0.5)["values"]
    assert 2 < values["overshoot"]["lambda"]["minimum_flow"] < 7
    assert values["t86"]["lambda"]["minimum_flow"] is None
    assert not values["stable"]["lambda"]["minimum_flow"]


def takes(t86):
    return SimpleNamespace(t86=t86, overshoot=0.0, cycles=False)


OVER = SimpleNamespace(t86=None, overshoot=9.0, cycles=False)
CYCLES = SimpleNamespace(t86=None, overshoot=90.0, cycles=True)
PLAIN = takes(9), takes(40)


@pytest.mark.parametrize(
    ("claim", "arguments", "status"),
    [
        ("gain-ratio", [{"pressure": 400, "flow": 2900}], YES),
        ("gain-ratio", [{"pressure": 300, "flow": 2900}], PARTLY),
        ("gain-ratio", [{"pressure": 3100, "flow": np.inf}], NO),
        ("flat-gain", [{"a": (0.5, 2.0), "b": (0.9, 1.1)}], YES),
        ("flat-gain", [{"a": (0.9, 4.0), "b": (0.9, 1.1)}], PARTLY),
        ("flat-gain", [{"a": (0.49, 1.0), "b": (np.nan, np.nan)}], NO),
        ("trim-span", [{80: (15, 34)}], YES),
        ("trim-span", [{80: (15, 23), 60: (15, 34)}], PARTLY),
        ("trim-span", [{80: (15, 45)}], PARTLY),
        ("trim-span", [{80: (34, 15)}], NO),
        ("current-cycles", [CYCLES, OVER], YES),
        ("current-cycles", [CYCLES, takes(5)], PARTLY),
        ("current-cycles", [takes(5), takes(np.inf)], NO),
        ("lambda-slow", PLAIN, YES),
        ("lambda-slow", [takes(9), takes(17)], PARTLY),
        ("lambda-slow", [takes(9), takes(8)], NO),
        ("lambda-slow", [OVER, takes(40)], NO),
        ("lambda-slow", [takes(9), takes(np.inf)], NO),
        ("linearized-quick", [(takes(7), takes(4)), PLAIN], YES),
        ("linearized-quick", [(takes(10), takes(4)), PLAIN], PARTLY),
        ("linearized-quick", [(takes(10), takes(41)), PLAIN], NO),
        ("linearized-quick", [(takes(7), OVER), PLAIN], NO),
    ],
)
def test_each_check_can_fail(claim, arguments, status):
    assert check_of(CHAPTER, claim)(*arguments).status == status
