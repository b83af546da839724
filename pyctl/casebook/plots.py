"""The figures of a chapter: their colours, their size and their parts."""

import base64

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from pyctl.display.figures import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    STYLE,
    axis_label,
    figure,
    legend,
    limits,
    png,
    setpoint,
)

__all__ = [
    "BLUE",
    "COLOURS",
    "GREEN",
    "GREY",
    "INK",
    "ORANGE",
    "PURPLE",
    "RED",
    "SKY",
    "axis_label",
    "figure",
    "legend",
    "limits",
    "setpoint",
]


def _sharp(fig: Figure) -> tuple[str, dict[str, int]] | None:
    """Return a figure with twice the pixels, and the size at which to show it."""
    if not fig.axes and not fig.lines:
        return None
    width, height = (int(2 * fig.dpi * side) // 2 for side in fig.get_size_inches())
    picture = base64.b64encode(png(fig, 2 * fig.dpi)).decode()
    return picture, {"width": width, "height": height}


def use_style() -> None:
    """Apply the book's style to the figures that follow."""
    from IPython.core.getipython import get_ipython
    from matplotlib_inline.backend_inline import set_matplotlib_formats

    if (shell := get_ipython()) is not None:
        plt.switch_backend("module://matplotlib_inline.backend_inline")
        # A figure is drawn when it is shown. This hook would draw it once before.
        plt.uninstall_repl_displayhook()
        set_matplotlib_formats("retina")
        if shell.display_formatter:
            shell.display_formatter.formatters["image/png"].for_type(Figure, _sharp)
    plt.rcParams.update(STYLE)
