import numpy as np
import pytest

from pyctl.design import decoupler, niederlinski, pairing, relative_gain
from pyctl.errors import InputError
from pyctl.models import Channel, TransferMatrix
from tests import wood_berry


def test_wood_berry():
    assert relative_gain(wood_berry.COLUMN.gain)[0, 0] == pytest.approx(
        2.0094, abs=5e-5
    )
    assert niederlinski(wood_berry.GAIN) == pytest.approx(1 / 2.0094, abs=2e-5)
    crossed = wood_berry.COLUMN.select(inputs=["steam", "reflux"])
    assert pairing(crossed) == {"top": "reflux", "bottom": "steam"}


@pytest.mark.parametrize("seed", range(10))
def test_relative_gain_is_open_over_closed_gain_in_any_units(seed):
    rng = np.random.default_rng(seed)
    K = rng.normal(size=(4, 4))
    closed = K[0, 0] - K[0, 1:] @ np.linalg.solve(K[1:, 1:], K[1:, 0])
    units = 10 ** rng.uniform(-9, 9, (4, 1)) * 10 ** rng.uniform(-3, 3, 4)
    rga = relative_gain(K * units)
    assert rga[0, 0] == pytest.approx(K[0, 0] / closed)
    assert [*rga.sum(axis=0), *rga.sum(axis=1)] == pytest.approx([1] * 8)


@pytest.mark.parametrize(
    ("gain", "message"),
    [
        ([[1, 2], [2, 4]], "singular"),
        ([[0, 0], [1, 2]], "singular"),
        ([[1, 2]], "2 in"),
    ],
)
def test_gains_with_no_inverse_are_refused(gain, message):
    with pytest.raises(InputError, match=message):
        relative_gain(gain)


def test_wood_berry_decoupler_leaves_no_interaction_at_any_frequency():
    D, w = decoupler(wood_berry.COLUMN), np.geomspace(1e-3, 10, 20)
    apparent = wood_berry.COLUMN.frequency_response(w) @ D.frequency_response(w)
    assert np.abs(apparent[:, [0, 1], [1, 0]]).max() < 1e-12
    assert (D["reflux", "steam"].dead_time, D["steam", "reflux"].dead_time) == (2, 4)


@pytest.mark.parametrize(
    ("own", "message"),
    [
        (Channel(1, [1, 1], 2.0), "before its own"),
        (Channel(1, [1, 2, 1]), "more zeros"),
        (Channel([-1, 1], [1, 2, 1]), "unstable"),
        (Channel(0, 1), "no effect"),
    ],
)
def test_a_decoupler_that_cannot_be_built_is_explained(own, message):
    lag = Channel(1, [3, 1])
    channels = {("y", "u"): own, ("y", "v"): lag, ("z", "v"): lag}
    with pytest.raises(InputError, match=f"'y' cannot be decoupled.*{message}"):
        decoupler(TransferMatrix("uv", "yz", channels))
