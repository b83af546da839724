import numpy as np
import pytest

from pyctl.errors import InputError
from pyctl.files import read_mdl
from tests.mdl_files import mdl_text, sample

INPUTS = {"FIC 101.SP": "m³/h", "TWELVE_CHARS": ""}
OUTPUTS = {"TI 7": "DEG F", "LEVEL": ""}
VALUES = np.arange(-14.0, 14.0).reshape(7, 2, 2) / 64
TEXT = mdl_text(INPUTS, OUTPUTS, VALUES, 21.0, ramps=["LEVEL"])


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "plant.mdl").write_bytes(text.encode(encoding))
        return read_mdl(tmp_path / "plant.mdl")

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-8"),
        (TEXT, "utf-16"),
        (TEXT.replace("\n", "\r\n") + "\x1a", "cp1252"),
        (TEXT.rstrip(), "utf-8-sig"),
        (TEXT.replace("\n", "\n\n"), "utf-8"),
        (TEXT.replace("Last Run: never", ""), "utf-8"),
        (TEXT.replace("e-0", "E-00"), "utf-8"),
        (mdl_text(INPUTS, OUTPUTS, VALUES, 21, ["LEVEL"], ["a b.vec", "7"]), "utf-8"),
        (mdl_text(INPUTS, OUTPUTS, VALUES, 21, ["LEVEL"], form="{:15.12f}"), "utf-8"),
        (mdl_text(INPUTS, OUTPUTS, VALUES, 21, ["LEVEL"], form="{: .6e}"), "utf-8"),
    ],
    ids=range(10),
)
def test_every_spelling_of_a_model_reads_alike(read, text, encoding):
    model = read(text, encoding)
    assert {v.name: v.unit for v in model.inputs} == INPUTS
    assert {v.name: v.unit for v in model.outputs} == OUTPUTS
    assert (model.interval, model.time_unit, model.ramps) == (3.0, "min", {"LEVEL"})
    np.testing.assert_array_equal(model.values, VALUES)


def test_positive_numbers_that_touch_are_told_apart_by_their_width(read):
    text = mdl_text(INPUTS, OUTPUTS, abs(VALUES), 21, form="{:15.9e}")
    np.testing.assert_array_equal(read(text).values, abs(VALUES))


@pytest.mark.parametrize("seed", range(15))
def test_random_models_read_back(read, seed):
    rng = np.random.default_rng(seed)

    def word(shortest):
        letters = rng.choice(list("AB1 .-%/"), rng.integers(shortest, 12))
        return "".join(letters).strip()

    inputs, outputs = (
        {f"{i}{word(1)}": word(0) for i in range(rng.integers(1, 5))} for _ in "uy"
    )
    shape = rng.integers(2, 40), len(outputs), len(inputs)
    values = rng.normal(size=shape) * 10.0 ** rng.integers(-30, 30, shape[1:])
    ramps = {y for y in outputs if rng.random() < 0.4}
    model = read(mdl_text(inputs, outputs, values, 90.0, ramps))
    assert {v.name: v.unit for v in model.inputs} == inputs
    assert {v.name: v.unit for v in model.outputs} == outputs
    assert model.ramps == ramps
    assert model.times[-1] == pytest.approx(90.0)
    np.testing.assert_allclose(model.values, values, rtol=1e-6)


def test_a_file_cut_anywhere_is_called_truncated(read):
    cuts = [*range(1, len(TEXT) - 20, 7), *range(len(TEXT) - 20, len(TEXT) - 1)]
    for cut in cuts:
        with pytest.raises(InputError, match=r"plant.mdl, line \d+: .* is truncated"):
            read(TEXT[:cut])


@pytest.mark.parametrize("seed", range(40))
def test_a_lost_or_doubled_line_is_never_misread(read, seed):
    lines = TEXT.splitlines(keepends=True)
    at = np.random.default_rng(seed).integers(1, len(lines))
    lines[at] *= 2 * (seed % 2)
    with pytest.raises(InputError, match=r"plant\.mdl, line \d+"):
        read("".join(lines))


@pytest.mark.parametrize(
    ("line", "replacement", "message"),
    [
        (3, "101", "line 3: The model has 101 inputs. The limit is 100"),
        (4, "0", "line 4: The number of outputs must be"),
        (5, "7.5", "line 5: The number of coefficients must be a whole number"),
        (7, "0.0", "line 7: The time to steady state"),
        (10, "-999.0   FIC 101.SP", "line 10: Two inputs have the tag 'FIC 101.SP'"),
        (25, "1 2 NaN 4 5", "line 25: Expected .* coefficients .* found '1 2 NaN"),
        (25, "1 2 1e999 4 5", "line 25: Expected"),
        (26, "1 2 3", "line 26: There are too many numbers"),
    ],
)
def test_a_fault_is_named_with_its_line(read, line, replacement, message):
    lines = TEXT.splitlines()
    lines[line - 1] = replacement
    with pytest.raises(InputError, match=message):
        read("\n".join(lines))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('Model {\n  Name "tank"\n}\n', "is a Simulink model"),
        ('# notes\nLibrary {\n  Name "tank"\n}\n', "is a Simulink model"),
        ("# MathWorks OPC Text Package\n__MWOPC_PACKAGE_BEGIN__\n", "Simulink"),
        ("time,flow\n0,1\n", "line 2: This is not a DMCplus model"),
        (" \n", "is empty"),
    ],
)
def test_other_files_are_recognized(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_real_stabilizer_model():
    model = read_mdl(sample("Stabi.mdl"))
    assert model.values.shape == (120, 3, 5)
    assert model.times[-1] == 360
    assert model["CV1-iPen-TOP", "MV1-TEMP-SP"][-1] == pytest.approx(0.85355, abs=5e-6)
