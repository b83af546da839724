import pandas as pd

from pyctl.casebook import table
from pyctl.models import Channel


def test_a_table_shows_a_channel_as_a_formula():
    channel = Channel.from_lags(12.8, lags=[16.7], dead_time=3.0)
    shown = table(pd.DataFrame([("a < b", channel)], columns=["Name", "Model"]))
    assert "e<sup>−3 <i>s</i></sup>" in shown.html
    assert "a &lt; b" in shown.html
    assert shown.text == "Name\tModel\na < b\t12.8 exp(-3 s) / (16.7 s + 1)"
