"""A paced oven under ``pyctl control``. Each test breaks something, and mends it."""

import csv
import os
import signal
from contextlib import ExitStack, closing
from itertools import count
from urllib.parse import urlsplit

import pytest

from pyctl.realtime import plant_process
from tests.realtime.rig import OVEN, Cable, Control, direct, until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="It sends POSIX signals.")

SETPOINT, NEEDED = 120, 50  # 100 + 2 × (50 - 40) = 120
COUNT = 0.004  # a little more than one count of the power's register


class Loop:
    def __init__(self, stack, folder, protocol, kind):
        self._stack, self._protocol, self._kind = stack, protocol, kind
        self._logs = (folder / f"{number}.csv" for number in count())
        self.model = folder / "oven.toml"
        self.model.write_text(OVEN)
        self.start_plant(0)
        self.cable = stack.enter_context(closing(Cable(self.plant.url)))
        self.start_control()

    def start_plant(self, port):
        started = plant_process(self.model, self._protocol, speed=100, dt=1, port=port)
        self.plant = self._stack.enter_context(started)
        self.link = self._stack.enter_context(direct(self.model, self.plant.url))

    def start_control(self):
        words = ["--controller", self._kind, "--connect", self.cable.url, "--dt", 2]
        words += ["--setpoint", f"heat={SETPOINT}", "--timeout", 1]
        control = Control(next(self._logs), self.model, *words)
        self.control = self._stack.enter_context(closing(control))

    def settle(self):
        """Wait for new rows at the set point."""
        seen = len(self.control.rows())

        def settled():
            rows = self.control.rows()[seen:][-5:]
            errors = [abs(float(row["measured:heat"]) - SETPOINT) for row in rows]
            moves = [abs(float(row["input:power"]) - NEEDED) for row in rows]
            return len(rows) == 5 and max(errors + moves) < 0.5

        until(settled)

    def hears(self, text, cause):
        seen = len(self.control.printed)
        cause()
        until(lambda: text in self.control.printed[seen:])

    def pass_samples(self, number):
        start = self.link.read().sample
        until(lambda: self.link.read().sample >= start + number)

    def hold_then_move_by_hand(self):
        """Check that the plant holds, and then leave it far from the set point."""
        self.pass_samples(10)
        held = self.link.read().inputs[0]
        self.pass_samples(30)
        assert self.link.read().inputs[0] == held == pytest.approx(NEEDED, abs=2)
        self.link.write(self.link.read().inputs * 0 + 20, 0)
        until(lambda: self.link.read().outputs[0] < 60.1)

    def takes_over(self, seen, at):
        """Check that the rows after the first `seen` go smoothly on from `at`."""
        until(lambda: len(self.control.rows()) >= seen + 2)
        first, second = self.control.rows()[seen : seen + 2]
        assert first["state"] in ("takeover", "unconfirmed")
        assert float(first["input:power"]) == pytest.approx(at, abs=COUNT)
        assert abs(float(second["input:power"]) - at) < 0.1 * abs(NEEDED - at)
        self.settle()


@pytest.fixture(scope="module", params=["modbus mpc", "opcua pid"])
def started(request, tmp_path_factory):
    with ExitStack() as stack:
        yield Loop(stack, tmp_path_factory.mktemp("loop"), *request.param.split())


@pytest.fixture
def loop(started):
    started.settle()
    return started


@pytest.mark.parametrize("fault", ["hang up", "swallow"])
def test_a_dropped_link_is_resumed_without_a_bump(loop, fault):
    loop.hears("does not answer", lambda: setattr(loop.cable, "mode", fault))
    loop.hold_then_move_by_hand()
    seen = len(loop.control.rows())
    loop.hears("In control again", lambda: setattr(loop.cable, "mode", "pass"))
    loop.takes_over(seen, at=20)


def test_a_new_controller_takes_over_from_a_killed_one(loop):
    loop.control.close()
    assert loop.control.log.read_bytes().endswith(b"\r\n")
    loop.hold_then_move_by_hand()
    loop.start_control()
    loop.takes_over(0, at=20)


def test_a_suspended_controller_takes_over_when_it_wakes(loop):
    loop.control.process.send_signal(signal.SIGSTOP)
    loop.hold_then_move_by_hand()
    seen = len(loop.control.rows())
    loop.control.process.send_signal(signal.SIGCONT)
    until(lambda: "takeover" in [row["state"] for row in loop.control.rows()[seen:]])
    loop.settle()


def test_a_killed_plant_is_taken_over_when_it_restarts(loop):
    port = urlsplit(loop.plant.url).port
    loop.hears("does not answer", loop.plant.process.kill)
    loop.plant.process.wait()
    seen = len(loop.control.rows())
    loop.hears("has restarted", lambda: loop.start_plant(port))

    def times():
        return [row["time"] for row in loop.control.rows()]

    until(lambda: "0" in times()[seen:])
    loop.takes_over(times().index("0", seen), at=40)


def test_the_log_is_whole_after_ctrl_c(loop):
    control = loop.control
    control.process.send_signal(signal.SIGINT)
    assert control.process.wait() == 130
    loop.start_control()
    text = control.log.read_bytes().decode()
    heading, *rows = csv.reader(text.splitlines())
    assert text.endswith("\r\n")
    assert {len(row) for row in rows} == {len(heading)} == {6}
    # The signal may fall between a write to the plant and its row.
    assert any(f"Samples: {len(rows) + n}." in control.printed for n in (0, 1))
    assert "Missed deadlines" in control.printed
    assert "Jitter" in control.printed
    assert "Traceback" not in control.printed
