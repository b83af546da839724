"""DMCplus files for tests, laid out column by column."""

from pathlib import Path

import numpy as np
import pytest

SAMPLES = Path(__file__).resolve().parents[2] / "shared" / "samples"


def sample(name):
    if not (SAMPLES / name).exists():
        pytest.skip(f"{name} is someone else's file, and is not in {SAMPLES}")
    return SAMPLES / name


def mdl_text(inputs, outputs, values, window, ramps=(), names=(), form="{:15.6e}"):
    """`inputs` and `outputs` map tags to units. `values` is by time, output, input."""
    values = np.asarray(values, dtype=float)
    lines = ["Last Run: never", f"{len(names):12d}", *names]
    lines += [f"{n:12d}" for n in (len(inputs), len(outputs), len(values), 0)]
    lines += [f"{window:16.6f}", f"{9896:16.6f}"]
    lines += [f"{-999:16.6f}{'':20}{u:13}{unit:12}" for u, unit in inputs.items()]
    lines += [
        f"{0:16.6f}{'':20}{y:13}{unit:12}{y in ramps:6d}{1:6d}"
        for y, unit in outputs.items()
    ]
    for i, (y, unit) in enumerate(outputs.items()):
        lines += [f"{y:13}{unit:12}{y in ramps:5d}{0:14.6f}", *[f"{0:16.6f}"] * 10]
        for j, (u, unit) in enumerate(inputs.items()):
            curve = values[:, i, j]
            gain = curve[-1] - curve[-2] * (y in ramps)
            lines.append(f"{u:13}{unit:12}{gain:44.15e}")
            for start in range(0, len(curve), 5):
                lines.append("".join(map(form.format, curve[start : start + 5])))
    return "\n".join(lines) + "\n"
