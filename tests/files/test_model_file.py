import numpy as np
import pytest

from pyctl.errors import InputError
from pyctl.files import read_model, write_model
from pyctl.models import Channel, TransferMatrix, Variable
from tests.random_plants import random_plant

HEAD = """format = 1
time_unit = "min"
[[input]]
name = "reflux"
unit = "°C"
[[output]]
name = "top"
[[channel]]
input = "reflux"
output = "top"
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "model.toml").write_bytes(text.encode(encoding))
        return read_model(tmp_path / "model.toml")

    return read


@pytest.mark.parametrize(
    "body",
    [
        "gain = 4\nlags = [5]",
        "gain = 4.0\nlags = 5",
        "numerator = [4]\ndenominator = [5, 1]",
        "gain = 4\nnumerator = [0.8]\ndenominator = [1, 0.2]",
        "gain = 4\nnumerator = [1]\ndenominator = [5, 1]",
    ],
)
def test_every_spelling_of_a_lag(read, body):
    channel = read(f"{HEAD}{body}\ndead_time = 2")["top", "reflux"]
    assert channel.step_response(7.0) == pytest.approx(4 * (1 - np.exp(-1)))


@pytest.mark.parametrize(
    "body",
    [
        "gain = 4\nlags = [5]\nintegrating = true",
        "numerator = [4]\ndenominator = [5, 1]\nintegrating = true",
        "numerator = [4]\ndenominator = [5, 1, 0]\nintegrating = true",
        "numerator = [4]\ndenominator = [5, 1, 0]",
    ],
)
def test_every_spelling_of_a_ramp(read, body):
    assert read(HEAD + body)["top", "reflux"] == Channel(4, [5, 1, 0])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_saved_on_windows(read, encoding):
    model = read(f"{HEAD}gain = 4".replace("\n", "\r\n"), encoding)
    assert (model.inputs[0].unit, model.gain.item()) == ("°C", 4)


@pytest.mark.parametrize("seed", range(10))
def test_random_models_survive_writing_and_reading(seed, tmp_path):
    model = random_plant(np.random.default_rng(seed), 3, 2)
    write_model(model, tmp_path / "m.toml")
    back, w = read_model(tmp_path / "m.toml"), [0.01, 0.3, 2.0]
    assert back.frequency_response(w) == pytest.approx(model.frequency_response(w))


@pytest.mark.parametrize("seed", range(100))
def test_a_mangled_file_is_refused_by_name_or_gives_a_finite_model(seed, tmp_path):
    rng, path = np.random.default_rng(seed), tmp_path / "m.toml"
    write_model(random_plant(rng, 2, 2), path)
    lines = path.read_text("utf-8").split("\n")
    wild = ["nan", "-1", "0", "[]", "[0]", "[[1]]", '"x"', "true", "{}", "1,5", ""]
    at = rng.integers(len(lines))
    changed = f"{lines[at].split('=')[0]}= {rng.choice(wild)}"
    lines[at] = ["", f"{lines[at]}\n{lines[at]}", changed, changed][seed % 4]
    path.write_text("\n".join(lines), "utf-8-sig", newline="\r\n")
    try:
        response = read_model(path).frequency_response([0.3])
    except InputError as error:
        refusal = str(error)
    else:
        assert np.isfinite(response).all()
        return
    assert "m.toml" in refusal


def test_awkward_names_limits_and_shapes_survive(tmp_path):
    u = Variable('a "b"\n=1', "m³/h", 2.0, 0.0, 9.0, 0.5, True, "<A>")
    channels = {
        ("swing", u.name): Channel([3, 2], [4, 1, 1, 0], 1.5),
        ("washout", u.name): Channel([3, 0], [4, 1]),
        ("double", u.name): Channel(2, [1, 0, 0]),
    }
    model = TransferMatrix([u], [y for y, _ in channels], channels, "h")
    write_model(model, tmp_path / "m.toml")
    assert read_model(tmp_path / "m.toml") == model


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "gain = 1\ndeadtime = 2", "channel 1: .*Did you mean 'dead_time'"),
        (HEAD + 'gain = "high"', "gain must be a number"),
        (HEAD + "gain = nan", "gain must be a number"),
        (HEAD + "gain = inf", "gain must be finite"),
        (HEAD + "lags = [3]", "Give a gain"),
        (HEAD + "gain = 1,5", "line 11"),
        (HEAD + "gain = 3\nnumerator = [2]\ndenominator = [5, 1]", "a gain of 2"),
        (HEAD + "lags = [1]\ndenominator = [5, 1]", "not both"),
        (HEAD + f"gain = 1\nlags = {[1] * 31}", "order 30"),
        (HEAD + "gain = 1\n" + HEAD[HEAD.index("[[ch") :] + "gain = 2", "already"),
        (HEAD.replace('output = "top"', 'output = "tpo"'), "Did you mean 'top'"),
        (HEAD.replace("[[input]]", "[input]"), "double brackets"),
        (HEAD.replace("format = 1", "format = 2"), "newer release"),
        (HEAD.replace("format = 1", ""), "format = 1"),
        (HEAD + "gain = 1\n" + '[[input]]\nname = "u"\n' * 100, "not 101"),
    ],
)
def test_mistakes_are_named(read, text, message):
    with pytest.raises(InputError, match=f"model.toml.*{message}"):
        read(text)
