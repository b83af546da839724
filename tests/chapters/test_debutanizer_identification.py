"""The chapter, against a separate calculation of the same study."""

import numpy as np


def test_identification_finds_every_channel_and_invents_none(results):
    values = results("debutanizer/identification")["values"]
    assert np.count_nonzero(values["gain"]) == 31
    assert (values["channels_found"], values["channels_imagined"]) == (28, 0)
