"""The exported code, against the Python controller that it was written from."""

from dataclasses import replace

import numpy as np
import pytest

from pyctl import design
from pyctl.cli import main
from pyctl.controllers import PID, Decoupled
from pyctl.design import Tuning
from pyctl.errors import InputError
from pyctl.files import write_model
from pyctl.models import Channel, TransferMatrix, Variable
from pyctl.realtime import default_controller, export_controller, load_plant
from pyctl.simulation import simulate, steps, white_noise
from tests.exported_code import CompiledC, InterpretedST, faults_of
from tests.wood_berry import GAIN, LAG

RUNNERS = {"c": CompiledC, "st": InterpretedST}
both_languages = pytest.mark.parametrize("language", RUNNERS)


def column(inputs=("reflux", "steam"), outputs=("top", "bottom"), **words):
    """Wood and Berry's column, with limits and with dead times between samples."""
    dead_time = [[1.03, 3.41], [7.29, 3.0]]
    channels = {
        (y, u): Channel.from_lags(GAIN[i, j], [LAG[i, j]], dead_time=dead_time[i][j])
        for i, y in enumerate(outputs)
        for j, u in enumerate(inputs)
    }
    return TransferMatrix(
        [Variable(name, nominal=2, min=1.7, max=2.4, **words) for name in inputs],
        [Variable(name, nominal=50, **words) for name in outputs],
        channels,
        time_unit="min",
    )


def decoupled(plant, tuning, dt, **weights):
    limits = {"low": plant.inputs.min, "high": plant.inputs.max}
    return Decoupled(PID(tuning, dt, **weights), design.decoupler(plant), **limits)


def exported(plant, controller, folder, language, name="column"):
    source = export_controller(name, plant, controller, folder, [language])[-1]
    return RUNNERS[language](source, controller.dt)


def agree(plant, python, code, reach, samples=2400):
    """Close a loop with each, through steps, noise and bad readings. Return one run."""
    dt, nominal, reach = python.dt, plant.outputs.nominal, np.array(reach)
    turns = [[0, 0], [1, -1], [0.02, 0.02], [-1, 1], [-1, -1], [0, 0]]
    times = dt * np.array([0, 2, *np.linspace(0, samples, 6)[1:-1]])
    setpoints = steps(dict(zip(times, nominal + reach * turns, strict=True)))
    noise = white_noise(0.002 * reach, dt, seed=1)
    faults = {0: 0, 50: [np.nan, 0], 60: [np.nan, np.inf], 65: [0, -np.inf], 70: 0}
    fault = steps({k * dt: value for k, value in faults.items()})

    def error(time):
        return fault(time) + (time > 0) * noise(time)

    expected, found = (
        simulate(plant, controller, samples * dt, setpoints=setpoints, noise=error)
        for controller in (python, code)
    )
    assert np.ptp(expected.inputs, axis=0).min() > 0.1
    np.testing.assert_allclose(found.inputs, expected.inputs, rtol=0, atol=1e-9)
    np.testing.assert_allclose(found.outputs, expected.outputs, rtol=0, atol=1e-9)
    return expected


def saturates(run):
    """Tell whether each input is at each of its limits, and later free again."""
    limits = run.plant.inputs.min, run.plant.inputs.max
    held = [np.abs(run.inputs - limit) < 1e-9 for limit in limits]
    return all((at[:-1] & ~at[1:]).any(axis=0).all() for at in held)


@both_languages
def test_the_debutanizer_with_limits(tmp_path, language):
    plant = load_plant("debutanizer-2x2")
    tuning = [Tuning(-0.7, 5.8, 7.4, lag=3), Tuning(-300, 2.2, 3.1)]
    python = decoupled(plant, tuning, 0.5, derivative_weight=1.0)
    code = exported(plant, python, tmp_path, language)
    assert saturates(agree(plant, python, code, [20, 0.3]))


@both_languages
@pytest.mark.parametrize("seed", range(3))
def test_fractional_dead_time_with_any_tuning(tmp_path, language, seed):
    plant, draw = column(), np.random.default_rng(seed).uniform
    tuning = [
        Tuning(k * draw(0.5, 1), draw(8, 20), draw(), draw()) for k in (0.3, -0.07)
    ]
    weights = {"proportional_weight": draw(), "derivative_weight": draw()}
    python = decoupled(plant, tuning, draw(0.2, 0.5), **weights)
    code = exported(plant, python, tmp_path, language)
    assert saturates(agree(plant, python, code, [9, 9]))


@both_languages
def test_loops_with_no_decoupler(tmp_path, language):
    plant = column()
    python = PID([Tuning(0.3, 8, 0.5), Tuning(-0.07, 20)], 0.5, low=1.7, high=2.4)
    code = exported(plant, python, tmp_path, language)
    assert saturates(agree(plant, python, code, [9, 9]))


@both_languages
def test_a_decoupler_with_no_state(tmp_path, language):
    plant = column()
    gains = {(u, v): Channel(1 if u == v else 0.3, 1) for u in "ab" for v in "ab"}
    static = TransferMatrix(list("ab"), list("ab"), gains)
    python = Decoupled(PID([Tuning(0.1, 20), Tuning(-0.03)], 0.5), static)
    agree(plant, python, exported(plant, python, tmp_path, language), [9, 9], 300)


@both_languages
@pytest.mark.parametrize("model", ["debutanizer-2x2", "my column.toml"])
def test_the_command_writes_the_default_loops(tmp_path, monkeypatch, language, model):
    monkeypatch.chdir(tmp_path)
    write_model(column(), "my column.toml")
    assert main(["export", model, "--language", language, "-o", "out"]) == 0
    written = sorted((tmp_path / "out").iterdir())
    assert [p.suffix for p in written] == {"c": [".c", ".h"], "st": [".st"]}[language]
    python = default_controller(model, "pid")
    code = RUNNERS[language](written[0], python.dt)
    agree(load_plant(model), python, code, [8, 0.3])


@pytest.mark.parametrize(("dt", "warns"), [(0.25, False), (20.0, True)])
def test_the_command_takes_the_period_of_the_task(tmp_path, capsys, dt, warns):
    assert (
        main(["export", "debutanizer-2x2", "--dt", str(dt), "-o", str(tmp_path)]) == 0
    )
    assert f"every {dt:g} s" in (tmp_path / "pid_debutanizer_2x2.st").read_text()
    assert ("may be unstable" in capsys.readouterr().err) == warns


def test_the_whole_column_exports_its_two_loops_in_both_languages(tmp_path):
    assert main(["export", "debutanizer", "-o", str(tmp_path)]) == 0
    assert len(list(tmp_path.iterdir())) == 3
    header = (tmp_path / "pid_debutanizer.h").read_text()
    assert "PID_DEBUTANIZER_MV1_REBOILER_TEMPERATURE = 0" in header
    assert "PID_DEBUTANIZER_MV2_OVERHEAD_PRESSURE = 1" in header
    assert faults_of((tmp_path / "pid_debutanizer.st").read_text()) == []


@both_languages
@pytest.mark.parametrize(
    "names",
    [
        ("a */ oops /*", "b *) oops (*", "c\n#error oops\\", "d'\" {oops} // ??/"),
        ("int", "END_VAR", "IF", "double"),
        ("flow rate", "Flow-Rate", "x" * 300 + "1", "x" * 300 + "2"),
        ("温度", "压力", "__9_", "$name ＊／ \0"),
    ],
)
def test_names_stay_inert(tmp_path, language, names):
    plant = column(
        names[:2], names[2:], unit=" ".join(names), label=names[0] + names[1]
    )
    plant = replace(plant, time_unit="".join(names))
    python = PID([Tuning(0.3, 8), Tuning(-0.07, 20)], 0.5)
    code = exported(plant, python, tmp_path, language, name="../" + names[0])
    agree(plant, python, code, [9, 9], 200)
    text = next(tmp_path.glob(f"pid_*.{language}")).read_text(encoding="ascii")
    if language == "st":
        assert faults_of(text) == []


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("END_FOR;", "", "syntax"),
        ("Its set point", "Its *) set point", "syntax"),
        ("+ kick;", "+ kik;", "undeclared kik"),
        ("    i : DINT;", "    i, GOOD : DINT;", "twice good"),
        ("    i : DINT;", "    i, a__b : DINT;", "illegal a__b"),
        ("    i : DINT;", "    i, Step : DINT;", "reserved step"),
        ("BLOCK pid_a", "BLOCK pid", "reserved pid"),
        ("d_term[i] := 0.0", "d_term[i] := 3.5E+38", "range 3.5e+38"),
        ("d_term[i] := 0.0", "d_term[i] := -1.1E-38", "range 1.1e-38"),
    ],
)
def test_the_check_of_structured_text_can_fail(tmp_path, old, new, fault):
    plant = column().select(["top"], ["reflux"])
    (path,) = export_controller("a", plant, PID(Tuning(1), 1), tmp_path, ["st"])
    assert faults_of(path.read_text().replace(old, new, 1)) == [fault]


def test_structured_text_keeps_to_the_range_of_single_precision(tmp_path):
    plant = column()
    tuning = [Tuning(0.3, 8, 1e-45), Tuning(-0.07, 1e300)]
    faint = Channel.from_lags(1e-60, [5])
    channels = {("a", "a"): Channel(1, 1), ("b", "b"): Channel(1, 1), ("a", "b"): faint}
    decoupler = TransferMatrix(list("ab"), list("ab"), channels)
    limits = {"low": [1e-50, -1e200], "high": [1e200, np.inf]}
    python = Decoupled(PID(tuning, 0.5), decoupler, **limits)
    agree(plant, python, exported(plant, python, tmp_path, "st"), [1, 1], 300)
    assert faults_of((tmp_path / "pid_column.st").read_text()) == []


@pytest.mark.parametrize("gain", [1e39, -1e-39])
def test_a_gain_beyond_that_range_is_refused_and_not_changed(tmp_path, gain):
    python = PID(Tuning(gain), 1)
    with pytest.raises(InputError, match=r"GAIN has .* other units"):
        export_controller("a", column(), python, tmp_path)
    assert not list(tmp_path.iterdir())
    code = exported(column(), python, tmp_path, "c")
    code.reset([0, 0], [50, 50], [50, 50])
    assert code.step([50 - 1 / 1024, 50], [50, 50]).tolist() == [gain / 1024, 0]


@pytest.mark.parametrize("name", ["", "_a_"])
def test_no_name_gives_a_block_that_is_reserved(tmp_path, name):
    (path,) = export_controller(name, column(), PID(Tuning(1), 1), tmp_path, ["st"])
    assert faults_of(path.read_text()) == []


def test_c_refuses_to_run_before_a_good_reset(tmp_path):
    code = exported(column(), PID(Tuning(1), 1), tmp_path, "c")
    assert not code.reset([2, 2], [np.nan, 50], [50, 50])
    assert code.step([50, 50], [50, 50]) is None
    assert code.reset([2, 3], [50, 50], [50, 50])
    assert code.step([50, 50], [51, 50]).tolist() == [3, 3]


def test_the_block_waits_for_good_readings_and_takes_over_without_a_bump(tmp_path):
    plant = column()
    python = decoupled(plant, Tuning(0.1, derivative_time=2), 1, derivative_weight=1)
    block = exported(plant, python, tmp_path, "st")
    signals = {"manual": [1.9, 2.1], "pv": [50, 50], "sp": [51, 52]}
    for _ in range(2):
        assert block.scan(False, **signals).tolist() == [1.9, 2.1]
        assert block.scan(True, bad=[True, False]).tolist() == [1.9, 2.1]
        assert not block.memory["running"]
        assert block.scan(True, bad=[False, False]).tolist() == [1.9, 2.1]
        assert block.scan(True, pv=[0, 50], bad=[True, False]).tolist() == [1.9, 2.1]
        assert block.scan(True, pv=[49.9, 50], bad=[False, False])[0] > 1.9


def test_what_cannot_be_exported_is_refused(tmp_path, capsys):
    class Other(PID):
        pass

    with pytest.raises(InputError, match="Only plain PID"):
        export_controller("a", column(), Other(Tuning(1), 1), tmp_path)
    with pytest.raises(InputError, match="for each loop"):
        export_controller("a", column(), PID([Tuning(1)] * 3, 1), tmp_path)
    assert main(["export", "debutaniser", "-o", str(tmp_path)]) == 2
    assert "no model file debutaniser" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
