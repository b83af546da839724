"""Real plant processes, against offline simulation and against stock clients."""

import re
import shlex
import shutil
import socket
import subprocess
import sys
import threading
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import pytest
from asyncua import ua
from asyncua.sync import Client

from pyctl.cli import main
from pyctl.errors import InputError
from pyctl.realtime import (
    Event,
    Scale,
    Scenario,
    default_controller,
    load_plant,
    plant_process,
    run_control,
)
from pyctl.simulation import simulate
from tests.realtime.rig import OVEN, Cable, Control, direct, until

MANUAL = (Path(__file__).parents[2] / "book/manual/testbed.md").read_text("utf-8")
SMALL = "debutanizer-2x2"


@pytest.fixture
def oven(tmp_path):
    (tmp_path / "oven.toml").write_text(OVEN)
    return tmp_path / "oven.toml"


class Meddling:
    """A controller that calls `action` with the number of each step."""

    def __init__(self, controller, action):
        self.dt, self.reset = controller.dt, controller.reset
        self._controller, self._action, self._steps = controller, action, 0

    def step(self, *signals):
        self._steps += 1
        self._action(self._steps)
        return self._controller.step(*signals)


@pytest.mark.parametrize(
    ("model", "kind", "protocol", "tolerance"),
    [(SMALL, "pid", "modbus", 0.01), ("debutanizer", "mpc", "opcua", 1e-9)],
)
def test_lock_step_follows_the_simulation_through_a_dropped_link(
    model, kind, protocol, tolerance
):
    weather = {"ambient": 30} if kind == "mpc" else {}
    events = [
        Event(0, setpoint={"rvp": 63, "c5": 0.3}, noise={"rvp": 0.01}),
        Event(50, disturbance=weather),
    ]
    scenario, plant = Scenario(events, duration=120), load_plant(model)
    with plant_process(model, protocol, scenario=scenario) as served:
        controller = default_controller(model, kind)
        with closing(Cable(served.url)) as cable:

            def pull(step):
                if step == 5:
                    cable.mode = "hang up once"

            live = run_control(model, Meddling(controller, pull), cable.url, scenario)
    offline = simulate(
        plant,
        controller,
        120,
        setpoints=scenario.signal("setpoint", plant),
        disturbances=scenario.signal("disturbance", plant),
        noise=scenario.noise(plant, 0.5),
    )
    assert served.process.poll() is not None
    assert live.time.tolist() == offline.time.tolist()
    assert (
        abs(live.measured - offline.measured) / plant.outputs.span
    ).max() < tolerance
    assert abs(live.measured[-1, 1] - 0.1) > 0.05
    assert (live.timing.outages, live.timing.missed) == (1, 0)
    assert live.state[4] == "unconfirmed"


@pytest.mark.parametrize("kind", ["pid", "mpc"])
def test_a_stale_value_neither_moves_nor_winds_up_the_controller(oven, kind):
    events = [
        Event(0, setpoint={"heat": 120}),
        Event(6, stale={"heat": True}),  # within the dead time, so the error stands
        Event(400, stale={"heat": False}),
    ]
    scenario = Scenario(events, duration=700)
    with plant_process(oven, dt=2, scenario=scenario) as plant:
        run = run_control(oven, default_controller(oven, kind, 2), plant.url, scenario)
    assert (run.state == "stale").tolist() == [6 <= t < 400 for t in run.time]
    assert np.ptp(run.inputs[(run.time >= 4) & (run.time <= 400)]) < 0.004  # a count
    assert run.measured[-1, 0] == pytest.approx(120, abs=0.05)
    assert run.timing.outages == 1


def test_a_plant_whose_samples_stop_is_reported_and_not_answered(oven, tmp_path):
    with (
        plant_process(oven, dt=1, speed=200) as plant,
        closing(Cable(plant.url)) as cable,
    ):
        words = [oven, "--controller", "pid", "--connect", cable.url, "--dt", 1]
        words += ["--setpoint", "heat=120", "--timeout", 1]
        with closing(Control(tmp_path / "log.csv", *words)) as control:
            until(lambda: len(control.rows()) > 3)
            cable.mode = "repeat"
            until(lambda: "values are stale" in control.printed)
            rows = control.rows()
            with direct(oven, plant.url) as link:
                start = link.read()
                until(lambda: link.read().sample > start.sample + 100)
            assert control.rows() == rows
            cable.mode = "pass"
            resumed = until(lambda: control.rows()[len(rows) :])[0]
    assert resumed["state"] == "takeover"
    assert float(resumed["input:power"]) == pytest.approx(start.inputs[0], abs=0.004)


def test_a_surplus_value_is_refused_before_it_reaches_the_wire(oven):
    controller = SimpleNamespace(
        dt=1, reset=lambda *_: None, step=lambda *_: np.ones(2)
    )
    with plant_process(oven, dt=1) as plant:
        with pytest.raises(
            InputError, match="returned 2 values, and the plant takes 1"
        ):
            run_control(oven, controller, plant.url, Scenario(duration=5))
        with direct(oven, plant.url) as link:
            assert link.read().sample == 0


def test_a_slow_controller_misses_deadlines(oven):
    with plant_process(oven, dt=1, speed=100) as plant, direct(oven, plant.url) as link:

        def dawdle(step):
            if step == 2:
                start = link.read().sample
                until(lambda: link.read().sample >= start + 6)

        slow = Meddling(default_controller(oven, "pid", 1), dawdle)
        run = run_control(oven, slow, plant.url, Scenario(duration=100))
    skipped = round(run.time[-1]) + 1 - len(run.time)
    assert run.timing.missed > skipped >= 5  # One answer was late, too.
    assert run.timing.worst_jitter >= run.timing.jitter > 0


def test_a_narrow_range_saturates_and_a_wrong_one_leaves_an_offset(oven):
    narrow = {"power": Scale(30, 45)}
    events = [Event(0, {"heat": 140}), Event(600, {"heat": 104})]
    scenario = Scenario(events, duration=1000)
    with plant_process(oven, dt=2, scales=narrow | {"heat": Scale(0, 200)}) as plant:
        pid = default_controller(oven, "pid", 2, within=narrow)
        ours = narrow | {"heat": Scale(-100, 300)}  # reads each deviation as double
        run = run_control(oven, pid, plant.url, scenario, scales=ours)
        with pytest.raises(InputError, match="same model"):
            run_control(SMALL, pid, plant.url, Scenario(duration=1))
        with pytest.raises(InputError, match="whole multiple"):
            run_control(oven, default_controller(oven, "pid", 3), plant.url, scenario)
    assert run.measured[run.time == 598, 0] == pytest.approx(100 + 2 * 2 * 5, abs=0.02)
    assert run.inputs[run.time == 602, 0] < 45  # It had not wound up.
    assert run.inputs[-1, 0] == pytest.approx(40 + 4 / 2 / 2, abs=0.02)


@pytest.mark.skipif(not shutil.which("mbpoll"), reason="mbpoll is not installed.")
def test_mbpoll_reads_and_writes_as_the_manual_says():
    read, heat, cool = re.findall("^mbpoll .*", MANUAL, re.MULTILINE)
    low, high = map(float, re.search(r"`rvp` \| (\S+) to (\S+) kPa", MANUAL).groups())
    gain = load_plant(SMALL).gain[0, 0]
    with plant_process(SMALL) as plant:

        def mbpoll(line, check=True):
            words = shlex.split(line.replace("5020", str(urlsplit(plant.url).port)))
            words[1:1] = ["-o", "10"]
            return subprocess.run(words, capture_output=True, text=True, check=check)

        def rvp():
            word = int(re.search(r"\[10\]:\s+(\d+)", mbpoll(read).stdout)[1])
            return low + (word - 65536 * (word > 32767) + 32767) * (high - low) / 65534

        assert rvp() == 65
        for line, change, sample in ((heat, 10, 1000), (cool, -10, 2000)):
            mbpoll(line)
            mbpoll(f"mbpoll -0 -1 -p 5020 -r 14 127.0.0.1 {sample}")
            assert rvp() == pytest.approx(65 + gain * change, abs=0.01)
        assert mbpoll(heat.replace("-r 12", "-r 10"), check=False).returncode
        printed = re.findall(r"^(\d+) +(read|write)", plant.banner, re.MULTILINE)
    assert printed == re.findall(r"^\| (\d+) \| (read|write)", MANUAL, re.MULTILINE)


def test_opc_ua_nodes_can_be_browsed_written_and_subscribed_to(oven):
    seen = []

    class Subscriber:
        def datachange_notification(self, node, value, data):
            seen.append(value)

    stale = Scenario([Event(900, stale={"heat": True})])
    with (
        plant_process(oven, "opcua", dt=1, scenario=stale) as plant,
        Client(plant.url, timeout=60) as client,
    ):
        heat = client.nodes.objects.get_child(["2:Plant", "2:Outputs", "2:heat"])
        power = client.get_node("ns=2;s=Inputs.power")
        run_to = client.get_node("ns=2;s=LockStep.RunTo")
        client.create_subscription(20, Subscriber()).subscribe_data_change(heat)
        power.write_value(45.0)
        for node, value in ((power, np.nan), (power, "hot"), (heat, 1.0)):
            with pytest.raises(ua.UaStatusCodeError):
                node.write_value(value)
        run_to.write_value(800, ua.VariantType.UInt16)
        assert heat.read_value() == pytest.approx(110)
        until(lambda: seen and seen[-1] == pytest.approx(110))
        run_to.write_value(1000, ua.VariantType.UInt16)
        status = heat.read_data_value(raise_on_bad_status=False).StatusCode
        assert status.name == "UncertainLastUsableValue"


def test_the_manuals_python_runs(capsys):
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1], {})
    assert "Samples: 201. Missed deadlines: 0." in capsys.readouterr().out


def test_a_plant_ends_with_the_process_that_started_it():
    with plant_process(SMALL) as plant:
        assert plant.url.startswith("modbus://127.0.0.1:")
        plant.process.stdin.close()  # as the system does when its owner is killed
        assert plant.process.wait(120) == 0


WATCHED_READS = """
import os, stat, sys
from pyctl.cli import main

def read(descriptor, size, read=os.read):
    if stat.S_ISFIFO(os.fstat(descriptor).st_mode):
        shared = stat.S_ISFIFO(os.fstat(0).st_mode)
        print("standard input" if shared else "private", file=sys.stderr, flush=True)
    return read(descriptor, size)

os.read = read
main(sys.argv[1:])
"""


def test_an_attached_plant_leaves_no_read_waiting_on_standard_input():
    """On Windows, such a read stops SciPy from loading, now or later in the run."""
    words = ["plant", SMALL, "--protocol=modbus", "--port=0", "--attached"]
    done = subprocess.run(
        [sys.executable, "-c", WATCHED_READS, *words],
        input="",
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (done.returncode, done.stderr) == (0, "private\n")


@pytest.mark.parametrize("protocol", ["modbus", "opcua"])
def test_a_port_in_use_gets_a_clear_message(protocol):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        words = ["plant", SMALL, "--protocol", protocol, "--port", port]
        done = subprocess.run(
            [sys.executable, "-m", "pyctl", *words], capture_output=True, text=True
        )
    assert done.returncode == 2
    assert done.stderr.startswith(f"pyctl: Port {port} is in use")
    assert done.stderr.count("\n") == 1


def test_a_plant_that_never_answers_leaves_no_log(tmp_path, capsys):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"modbus://127.0.0.1:{deaf.getsockname()[1]}"
        words = ["--connect", url, "--patience", "0", "--log", str(tmp_path / "a.csv")]
        assert main(["control", SMALL, "--controller", "pid", *words]) == 1
    assert "Is the plant running?" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_an_opcua_link_closes_while_it_waits_for_an_answer(oven):
    """Ctrl-C leaves the link's own thread in the middle of an exchange."""

    def ask():
        with suppress(ConnectionError, CancelledError):
            link.read()

    def leave():
        link.close()
        closed.set()

    closed = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as silent:
        link = direct(oven, f"opc.tcp://127.0.0.1:{silent.getsockname()[1]}").thing
        threading.Thread(target=ask, daemon=True).start()
        with silent.accept()[0] as line:
            assert line.recv(3) == b"HEL"
            threading.Thread(target=leave, daemon=True).start()
            until(closed.is_set)
