import numpy as np
import pytest

from pyctl.controllers import Selector
from pyctl.design import Breakpoints, Tuning
from pyctl.errors import InputError

# Opening the valve lowers the suction pressure, 0, and raises the discharge, 1.
LOOPS = {0: Tuning(-0.5, 2.0), 1: Tuning(0.5, 2.0)}
DT = 0.1


def started(setpoint=(20.0, 50.0), loops=LOOPS, **options):
    selector = Selector(loops, DT, **options)
    selector.reset(np.array([50.0]), np.array([50.0, 50.0]), np.array(setpoint))
    return selector


def hold(selector, measurement, setpoint, count=1):
    signals = np.array(measurement, float), np.array(setpoint, float)
    return np.array([selector.step(*signals).item() for _ in range(count)])


def test_a_loop_takes_over_as_it_crosses_its_set_point():
    selector = started()
    for suction in np.arange(49.95, 15, -0.1):
        output = hold(selector, [suction, 50], [20, 50])[0]
        if suction > 20.1:  # it may act in the last sample before the crossing
            assert (selector.selected, output) == (1, 50)
        elif suction < 20:
            assert selector.selected == 0
            assert output < 50


def test_the_closed_loop_settles_on_the_tighter_limit_and_hands_back():
    selector, opening = started(), 50.0
    for discharge, expected, in_charge in [(70, 70, 1), (95, 80, 0), (60, 60, 1)]:
        for _ in range(1000):
            opening = hold(selector, [100 - opening, opening], [20, discharge])[0]
        assert opening == pytest.approx(expected, abs=1e-3)
        assert selector.selected == in_charge


def test_an_idle_loop_is_out_of_the_way_from_the_start():
    expected = 50 + 0.5 * 10 * (1 + DT / 2 * np.arange(1, 6))
    assert hold(started(), [50, 50], [20, 60], 5) == pytest.approx(expected)


@pytest.mark.parametrize(("reading", "limit"), [(40, 60), (60, 30)])
def test_a_clipped_loop_does_not_wind_up(reading, limit):
    selector = started(low=30, high=60)
    outputs = hold(selector, [50, reading], [20, 50], 1000)
    assert outputs[-1] == limit
    assert np.all((outputs >= 30) & (outputs <= 60))
    past = 50 + (50 - reading) / 100
    assert 30 < hold(selector, [50, past], [20, 50])[0] < 60


def test_the_set_point_ramps():
    selector = started(loops={1: Tuning(1.0)}, setpoint_ramp=2)
    expected = np.minimum(50 + 0.2 * np.arange(1, 9), 51)
    assert hold(selector, [50, 50], [20, 51], 8) == pytest.approx(expected)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_output_ramps(sign):
    outputs = hold(started(output_ramp=3), [50, 50], [20, 50 + 20 * sign], 10)
    assert outputs == pytest.approx(50 + sign * 0.3 * np.arange(1, 11))


def test_it_starts_through_a_linearizer_without_a_bump():
    selector = started(linearizer=Breakpoints([0, 80, 100], [0, 20, 100]))
    assert hold(selector, [50, 50], [20, 50], 5) == pytest.approx(50)
    assert selector.demand == pytest.approx(87.5)
    assert hold(selector, [50, 50], [20, 52]) == pytest.approx(50 + 4 * 1.05)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_lost_signal_holds_its_loop_but_not_the_other(bad):
    selector = started()
    assert hold(selector, [50, bad], [20, 50], 5) == pytest.approx(50)
    assert hold(selector, [bad, bad], [20, 50], 5) == pytest.approx(50)
    assert hold(selector, [50, 50], [bad, bad], 5) == pytest.approx(50)
    assert np.all(np.diff(hold(selector, [15, bad], [20, 50], 5), prepend=50) < 0)


def test_scenarios_choose_their_own_loops():
    selector, readings = Selector(LOOPS, DT), np.array([[50.0, 50], [20, 40]])
    setpoints = np.array([[20.0, 50]] * 2)
    selector.reset(np.array([[30.0], [70]]), readings, setpoints)
    assert selector.step(readings, setpoints).tolist() == [[30], [70]]
    assert selector.selected.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loops": {}}, "at least one loop"),
        ({"loops": {2: Tuning(1.0)}}, "index must be from 0 to 1"),
        ({"output_ramp": 0}, "above zero"),
        ({"setpoint_ramp": np.nan}, "above zero"),
        ({"low": 70, "high": 60}, "must not be above"),
        ({"setpoint": (np.nan, 50)}, "finite"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        started(**options)


def test_it_must_be_reset_first():
    with pytest.raises(InputError, match="reset"):
        hold(Selector(LOOPS, DT), [50, 50], [20, 50])
