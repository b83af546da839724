"""The MPC worksheet, against steady states worked out by hand."""

import numpy as np
import pytest

from pyctl.errors import InputError
from pyctl.files import write_model
from pyctl.models import Channel, TransferMatrix, Variable
from tests.wood_berry import GAIN


def test_wood_and_berry(results):
    values = results("own/mpc")["values"]
    outputs = {"top": 97.25, "bottom": 0.5}
    assert values["final_outputs"] == pytest.approx(outputs, abs=1e-3)
    reflux, steam = np.linalg.solve(GAIN, [1, 0])
    inputs = {"reflux": 1.95 + reflux, "steam": 1.71 + steam}
    assert values["final_inputs"] == pytest.approx(inputs, abs=1e-3)
    assert all(values["at_rest"].values())
    assert (values["missed"], values["failed_solves"]) == ([], 0)


def test_a_set_point_out_of_reach_names_the_limit(results, tmp_path):
    channels = {
        ("$x^", "<script>"): Channel.from_lags(2, [30], [-10], 5),
        ("=1+1", "<script>"): Channel.from_lags(-1, [4]),
    }
    valve = Variable("<script>", nominal=1, max=4)
    write_model(TransferMatrix([valve], ["$x^", "=1+1"], channels), tmp_path / "m.toml")
    values = results("own/mpc", model=tmp_path / "m.toml", setpoints={"$x^": 50})[
        "values"
    ]
    assert values["final_inputs"] == pytest.approx({"<script>": 4})
    assert values["final_outputs"] == pytest.approx({"$x^": 6, "=1+1": -3}, abs=1e-3)
    assert (values["missed"], values["binding"]) == (["$x^"], ["<script> max"])


def test_an_unknown_set_point_is_refused(results):
    with pytest.raises(InputError, match="Did you mean 'top'"):
        results("own/mpc", setpoints={"Top": 97})
