"""``pyctl identify``: from a DMCplus model to a model file."""

import json
import sys
from collections.abc import Callable
from pathlib import Path

from pyctl.design.step_fit import ModelFit, fit_model
from pyctl.errors import InputError
from pyctl.files.mdl import read_mdl
from pyctl.files.model_file import model_document, write_model
from pyctl.models import StepCoefficients

GOOD_ENOUGH = 0.002  # RMS error over peak, below which a simpler model is preferred
POOR = 0.05  # RMS error over peak, above which a fit is flagged
_NOTABLE_GAP = 0.001  # between the gain and the file's, relative to the latter


def fit_dmcplus(
    coefficients: StepCoefficients, progress: Callable[[int, int], None] | None = None
) -> ModelFit:
    """Fit the curves of a DMCplus model, just as ``pyctl identify`` does."""
    return fit_model(
        coefficients, settled=True, tolerance=GOOD_ENOUGH, progress=progress
    )


def summary(coefficients: StepCoefficients, fit: ModelFit) -> list[dict[str, object]]:
    """Return a row for each fitted channel, keyed by the headings of a table."""
    rows: list[dict[str, object]] = []
    stated_gains = coefficients.gain
    for (y, u), curve in fit.curves.items():
        channel = curve.channel
        place = coefficients.outputs.position(y), coefficients.inputs.position(u)
        stated = stated_gains[place]
        notes = [f"ramp: gain per {coefficients.time_unit}"] * channel.integrating
        if abs(channel.gain - stated) > _NOTABLE_GAP * abs(stated):
            notes.append(f"exact fit; the curve stops at {stated:.5g}")
        if curve.error > POOR:
            notes.append("POOR FIT")
        rows.append(
            {
                "Output": y,
                "Input": u,
                "Gain": channel.gain,
                "Order": channel.order,
                f"Dead time ({coefficients.time_unit})": round(channel.dead_time, 3),
                "RMS error (% of peak)": round(100 * curve.error, 2),
                "Note": "; ".join(notes),
            }
        )
    return rows


def _aligned(rows: list[dict[str, object]]) -> str:
    columns = []
    for heading, first in rows[0].items():
        form = {"Gain": ".5g"}.get(heading, ".2f" if isinstance(first, float) else "")
        texts = [heading, *(format(row[heading], form) for row in rows)]
        justify = str.ljust if isinstance(first, str) else str.rjust
        width = max(map(len, texts))
        columns.append([justify(text, width) for text in texts])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def _show_progress(done: int, total: int) -> None:
    line = f"Fitted {done} of {total} curves"
    ending = f"\r{' ' * len(line)}\r" if done == total else ""
    print(f"\r{line}", end=ending, file=sys.stderr, flush=True)


def _destination(source: Path, output: Path | None, as_json: bool) -> Path | None:
    """Return where the model goes, refusing now what would fail after the fit."""
    if output is None:
        default = Path(f"{source.stem}.toml")
        if not as_json and default.exists():
            raise InputError(
                f"{default} already exists. To replace it, add: -o {default}"
            )
        return None if as_json else default
    if output.is_dir():
        raise InputError(f"{output} is a folder. Name a file to write.")
    if output.exists() and output.samefile(source):
        raise InputError(f"{output} is the file to be fitted. Give -o another name.")
    return output


def identify(source: Path, output: Path | None = None, as_json: bool = False) -> None:
    """Fit the DMCplus model in `source`, write a model file and print the result."""
    coefficients = read_mdl(source)
    destination = _destination(source, output, as_json)
    fit = fit_dmcplus(coefficients, _show_progress if sys.stderr.isatty() else None)
    if destination:
        write_model(fit.model, destination)

    if as_json:
        print(json.dumps(model_document(fit.model), indent=2, allow_nan=False))
    else:
        if fit.curves:
            print(_aligned(summary(coefficients, fit)), end="\n\n")
        total, fitted = coefficients.values[0].size, len(fit.curves)
        print(f"Channels: {fitted} fitted, {total - fitted} with no effect.")
        print(f"Wrote {destination}")
    sys.stdout.flush()
    if poor := [pair for pair, curve in fit.curves.items() if curve.error > POOR]:
        y, u = max(poor, key=lambda pair: fit.curves[pair].error)
        print(
            f"pyctl: Poor fits, with an RMS error above {POOR:.0%} of the peak: "
            f"{len(poor)} of {len(fit.curves)}. The worst is from {u!r} to {y!r}, "
            f"at {fit.curves[y, u].error:.1%}.",
            file=sys.stderr,
        )
