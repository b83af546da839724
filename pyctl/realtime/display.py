"""What the testbed shows in a terminal."""

import math
import time
from collections.abc import Sequence
from itertools import zip_longest

from pyctl.models import TransferMatrix
from pyctl.realtime.live_loop import Sample
from pyctl.realtime.timing import Timing


def _plain(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text)


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Return rows of text in columns."""
    widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join(map(_plain, lines))


class Display:
    """Prints the live values, once a second at most."""

    def __init__(self, plant: TransferMatrix, timing: Timing) -> None:
        self._plant, self._timing, self._shown = plant, timing, -math.inf

    def show(self, sample: Sample) -> None:
        """Print each output with its set point in brackets, and each input."""
        if time.monotonic() < self._shown + 1:
            return
        self._shown, plant = time.monotonic(), self._plant
        outputs = zip(
            plant.outputs.names, sample.measured, sample.setpoints, strict=True
        )
        inputs = zip(plant.inputs.manipulated.names, sample.inputs, strict=True)
        parts = [
            f"{sample.time:g} {plant.time_unit} {sample.state}",
            "  ".join(f"{name} {y:.5g} ({r:.5g})" for name, y, r in outputs),
            "  ".join(f"{name} {u:.5g}" for name, u in inputs),
            f"missed {self._timing.missed}",
        ]
        print(_plain(" | ".join(parts)), flush=True)
