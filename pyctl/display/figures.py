"""The look that all figures share."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from numpy.typing import ArrayLike
from PIL import Image

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN = "#0072B2", "#E69F00", "#009E73"
RED, PURPLE, SKY = "#D55E00", "#CC79A7", "#56B4E9"
INK, GREY = "#222222", "#8A8A8A"
PALETTE = BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INK

#: One colour for each kind of controller, throughout the book.
COLOURS = {"pid": ORANGE, "retuned pid": GREEN, "mpc": BLUE, "nmpc": PURPLE}

WIDTH = 7.6  # inches: the width of the page's text

STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9.5,
    "axes.xmargin": 0.01,
    "figure.dpi": 100,
    "figure.facecolor": "white",
    "font.size": 9,
    "grid.color": "#E8E8E8",
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "lines.markersize": 4,
    "xtick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.color": GREY,
    "ytick.labelcolor": INK,
}


class Labelled(Protocol):
    """What a figure needs to know of a variable."""

    @property
    def label(self) -> str:
        """Its name for readers."""

    @property
    def unit(self) -> str:
        """What it is measured in, or ""."""


def as_typed(text: str) -> str:
    """Return text that Matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


class _ShownOnce(Figure):
    def _repr_mimebundle_(self, **_: object) -> None:
        # A notebook shows a cell's value, and then again each figure that is open.
        if "inline" in plt.get_backend():
            plt.close(self)


@contextmanager
def panels(rows: int, columns: int, **options: Any) -> Iterator[tuple[Figure, Any]]:
    """Give a figure and its grid of axes, in a style that lasts only for the block."""
    options |= {"squeeze": False, "FigureClass": _ShownOnce}
    plt.close(plt.figure())  # The first figure sets up the backend, which must last.
    with plt.rc_context(STYLE):
        fig, axes = figure(rows, columns, 0.9 + 1.5 * rows, **options)
        fig.set_figwidth(max(WIDTH, 2.1 * columns))
        yield fig, axes


def time_label(unit: str) -> str:
    """Return the label of a time axis, for a unit that may be unknown."""
    return as_typed(f"Time ({unit})" if unit else "Time")


def figure(
    rows: int = 1, columns: int = 1, height: float | None = None, **options: Any
) -> tuple[Figure, Any]:
    """Return a page-wide figure, `height` inches high, and its axes.

    The `options` are those of `matplotlib.pyplot.subplots`.

    Returns
    -------
    figure : matplotlib.figure.Figure
        7.6 inches wide.
    axes : Axes, or an array of them
        As from `matplotlib.pyplot.subplots`.
    """
    options.setdefault("layout", "constrained")
    size = WIDTH, height or 1.2 + 1.7 * rows
    return plt.subplots(rows, columns, figsize=size, **options)


def png(fig: Figure, dpi: float) -> bytes:
    """Return a figure as a PNG file, with `dpi` pixels to the inch.

    It is quicker than `savefig`, which draws twice and always stores transparency.
    """
    canvas, before, file = fig.canvas, fig.dpi, io.BytesIO()
    try:
        fig.dpi = dpi
        pixels = FigureCanvasAgg(fig)
        pixels.draw()
        picture = Image.fromarray(np.asarray(pixels.buffer_rgba()))
    finally:
        fig.set_canvas(canvas)
        fig.dpi = before
    if fig.get_frameon() and to_rgba(fig.get_facecolor())[3] == 1:
        picture = picture.convert("RGB")
    picture.save(file, "png", compress_level=3)
    return file.getvalue()


def axis_label(variable: Labelled) -> str:
    """Return a variable's label with its unit, safe from being read as mathematics.

    Returns
    -------
    str
        Such as "Reflux (m³/h)".
    """
    text = f"{variable.label} ({variable.unit})" if variable.unit else variable.label
    return as_typed(text)


def limits(axes: Axes, low: float = -np.inf, high: float = np.inf) -> None:
    """Shade what lies beyond the limits. Call it after the curves are drawn."""
    finite = [limit for limit in (low, high) if np.isfinite(limit)]
    bottom, top = axes.get_ylim()
    margin = 0.06 * np.ptp([bottom, top, *finite])
    bottom = min([bottom, *(limit - margin for limit in finite)])
    top = max([top, *(limit + margin for limit in finite)])
    for start, end in ((bottom, low), (high, top)):
        if start < end:
            axes.axhspan(start, end, color=RED, alpha=0.1, linewidth=0, zorder=0)
    axes.set_ylim(bottom, top)


def setpoint(axes: Axes, time: ArrayLike, values: ArrayLike) -> None:
    """Draw a set point as a dashed staircase."""
    axes.step(time, values, "--", where="post", color=INK, lw=0.9, label="Set point")


def legend(fig: Figure, columns: int | None = None) -> None:
    """Put one legend above the figure, with each label of its axes once."""
    entries: dict[str, Any] = {}
    for axes in fig.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= zip(labels, handles, strict=True)
    fig.legend(
        list(entries.values()),
        list(entries),
        loc="outside upper center",
        ncols=columns or min(len(entries), 4),
    )
