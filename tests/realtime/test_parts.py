"""The testbed's parts that need no network."""

import asyncio
import csv
import re
import time
import tomllib
from pathlib import Path

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyctl.cli import main
from pyctl.files import read_model
from pyctl.models import Channel, TransferMatrix
from pyctl.realtime import (
    Event,
    Scale,
    Scenario,
    default_controller,
    default_scales,
    load_plant,
)
from pyctl.realtime.live_loop import Sample
from pyctl.realtime.live_plant import LivePlant
from pyctl.realtime.log import open_log
from pyctl.realtime.scenario import read_scenario, write_scenario
from pyctl.resources import data_file
from pyctl.simulation import simulate, steps

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "book/manual/testbed.md").read_text("utf-8")


def test_scales_have_the_ends_of_tables_7_1_and_7_2():
    assert Scale(0, 2, raw_low=0).to_raw([0, 0.5, 2]).tolist() == [0, 8192, 32767]
    assert Scale(-100, 100).to_engineering([-32768, 0, 32767]).tolist() == [
        -100,
        0,
        100,
    ]


@given(st.floats(-1e4, 1e4), st.floats(1e-3, 1e4), st.floats(allow_nan=False))
def test_a_value_comes_back_within_half_a_count_or_saturates(low, width, value):
    scale = Scale(low, low + width)
    nearest = min(max(value, low), low + width)
    assert abs(scale.count(value)) <= 32767
    assert abs(scale.value(scale.count(value)) - nearest) <= 0.501 * width / 65534


@pytest.mark.parametrize(
    ("model", "kind", "length"),
    [("debutanizer-2x2", "pid", 2000), ("debutanizer", "mpc", 150)],
)
def test_default_ranges_cover_the_thesiss_cases(model, kind, length):
    cases = tomllib.loads(data_file(f"debutanizer/{kind}.toml").read_text("utf-8"))
    levels = {length * i: case for i, case in enumerate(cases["setpoints"])}
    plant, controller = load_plant(model), default_controller(model, kind, 1.0)
    run = simulate(plant, controller, 5 * length, setpoints=steps(levels))
    assert (abs(run.outputs[-1] - run.setpoints[-1]) < 0.01 * plant.outputs.span).all()
    for name, scale in default_scales(model).items():
        assert scale.low < run[name].min() <= run[name].max() < scale.high


def test_the_mpc_has_the_settings_of_its_chapter():
    chapter = (ROOT / "chapters/debutanizer/mpc.md").read_text("utf-8")
    ours = tomllib.loads(data_file("debutanizer/testbed.toml").read_text("utf-8"))
    for name, value in ours["mpc"].items():
        assert float(re.search(rf"\n{name}: \w+ = (\S+)", chapter)[1]) == value


def test_the_debutanizer_has_the_regulatory_loops_of_section_6_3_5():
    s, pair = control.tf("s"), ("rvp", "reboiler_temperature")
    inner = control.feedback(
        (5.47 + 2.57 / s - 0.84 * s / (s / 3.19 + 1)) / (5 * s + 1)
    )
    bare = read_model(data_file("debutanizer/column.toml"))[pair].to_control()
    frequencies = np.geomspace(1e-3, 10, 9)
    ours = load_plant("debutanizer")[pair].frequency_response(frequencies)
    assert ours == pytest.approx((bare * inner)(1j * frequencies))


@pytest.mark.parametrize("kind", ["pid", "mpc"])
@pytest.mark.parametrize(
    "model", ["debutanizer", "debutanizer-2x2", data_file("own/wood-berry.toml")]
)
def test_each_default_controller_reaches_a_set_point(model, kind):
    plant, built_in = load_plant(model), isinstance(model, str)
    wanted = plant.outputs.nominal
    wanted[0] -= 0.2
    controller = default_controller(model, kind, 1.0 if built_in else None)
    length = 2000 if built_in and kind == "pid" else 300
    run = simulate(plant, controller, length, setpoints=wanted)
    assert run.outputs[-1, :2] == pytest.approx(wanted[:2], abs=0.004)


def test_the_manuals_scenario_does_what_it_says(tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_text(re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1])
    scenario, model = read_scenario(path), load_plant("debutanizer")
    write_scenario(path, scenario)
    assert read_scenario(path) == scenario
    plant = LivePlant(model, 1.0, None, scenario)
    plant.run_to(249)
    assert 0 < abs(plant.outputs[0] - 65) <= 0.01
    plant.run_to(1000)
    plant.run_to(999)  # already past
    gain = model["rvp", "reboiler_temperature"].gain + 7 * model["rvp", "ambient"].gain
    assert plant.outputs[:2] == pytest.approx([65 + gain, 0.1], abs=0.011)
    assert (plant.sample, plant.reading().stale) == (1000, 1)


def test_lock_step_goes_past_16_bits():
    model = TransferMatrix(["u"], ["y"], {("y", "u"): Channel(1.0, [1.0, 1.0])})
    plant = LivePlant(model, 1.0, None, Scenario([Event(0)]))
    plant.sample = 65530
    plant.run_to(4)
    assert plant.sample == 65540


def test_names_in_the_log_stay_text(tmp_path):
    names = ["=1+1", "@a", "+b", "-c", 'a;=2,"+3"\n@4']
    signal = np.zeros(len(names))
    with open_log(tmp_path / "log.csv", TransferMatrix(["u"], names, {})) as log:
        log(Sample(0, 0, "auto", signal, signal, signal[:1], signal[:0]))
    for delimiter in ",;\t":
        with (tmp_path / "log.csv").open(newline="") as file:
            cells = [c for row in csv.reader(file, delimiter=delimiter) for c in row]
        assert not [
            cell for cell in cells if cell.lstrip('"').startswith(tuple("=+-@"))
        ]
        assert delimiter != "," or "measured:=1+1" in cells


PLANT = "plant debutanizer --protocol modbus --port 0 --duration 0.5"
CONTROL = "control debutanizer-2x2 --controller pid --connect nowhere"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("plant debutaniser --protocol modbus", "Did you mean 'debutanizer'"),
        (f"{PLANT} --speed 0", "speed must be above zero"),
        (f"{PLANT} --port 70000", "port must be from 0 to 65535"),
        (f"{PLANT} --range rvp=5:1", "--range rvp=5:1: A range runs"),
        (f"{PLANT} --range rpv=0:1", "no variable 'rpv'"),
        (f"{PLANT} --range rvp=0:1:0:40000", "Counts are whole"),
        (f"{PLANT} --protocol opcua --range rvp=0:1", "is for Modbus"),
        (f"{PLANT} --disturbance reflux=3", "no variable 'reflux'"),
        (f"{PLANT} --scenario kept.csv", "not valid TOML"),
        (f"{CONTROL} --setpoint rvp", "NAME=VALUE"),
        (f"{CONTROL} --setpoint rvp=nan", "must be finite"),
        (f"{CONTROL} --log kept.csv", "never replaced"),
        (CONTROL, "not a plant's address"),
        ("control debutanizer --controller pid", "--connect"),
    ],
)
def test_bad_input_is_named(words, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("kept.csv").write_text("an earlier run")
    assert main(words.split()) == 2
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["an earlier run"]


def test_no_sample_comes_early_on_an_event_loop_with_a_coarse_clock():
    """On Windows the loop's clock ticks 64 times a second, and timers fire early."""

    class Coarse(asyncio.SelectorEventLoop):
        def time(self):
            return time.perf_counter() // (1 / 64) / 64

    async def poll():
        start = time.perf_counter()
        running = asyncio.create_task(plant.operate(duration=10, wait=False))
        while not running.done():
            await asyncio.sleep(0)  # as a client's requests wake the loop
            assert plant.sample * 0.005 <= time.perf_counter() - start

    plant = LivePlant(load_plant("debutanizer-2x2"), 0.5, 100, Scenario())
    with asyncio.Runner(loop_factory=Coarse) as runner:
        runner.get_loop()._clock_resolution = 1 / 64
        runner.run(poll())
    assert plant.sample == 20
