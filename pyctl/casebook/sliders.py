"""A figure that the reader explores with a slider, which needs no kernel or network."""

import base64
import html
from collections.abc import Mapping

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from pyctl.casebook.tables import Table
from pyctl.display.figures import png
from pyctl.errors import InputError

# JupyterLab strips the attribute from a notebook that it has not run.
_HIDDEN = ' hidden style="display: none"'
_SHOW = (
    "const f = this.closest('.casebook-slider');"
    "f.querySelectorAll('img').forEach((e, i) => { e.hidden = i != this.value;"
    "e.style.display = e.hidden ? 'none' : '';"
    "if (!e.hidden) this.ariaValueText = f.querySelector('output').value"
    " = e.dataset.value })"
)


def _share_limits(figures: list[Figure]) -> None:
    """Give each panel the widest limits that it has in any frame."""
    for panels in zip(*(figure.axes for figure in figures), strict=True):
        for name in ("xlim", "ylim"):
            lows, highs = zip(*(plt.getp(p, name) for p in panels), strict=True)
            plt.setp(panels, **{name: (min(lows), max(highs))})


def slider(frames: Mapping[str, Figure], label: str, alt: str, start: int = 0) -> Table:
    """Show one of several figures at a time, on the same axes.

    Parameters
    ----------
    frames
        For each setting, in words such as ``"2 s"``, its figure. They are closed.
    label, alt
        What the slider sets, and what the figures show, for a reader who cannot see.
    start
        The index of the frame that is shown first, and in print.

    Returns
    -------
    Table
        For a notebook to display. It holds every frame as a picture.
    """
    if not 0 <= start < len(frames):
        raise InputError(f"start must be the index of one of the {len(frames)} frames.")
    _share_limits(list(frames.values()))
    images, settings = [], [html.escape(setting) for setting in frames]
    for i, (setting, figure) in enumerate(zip(settings, frames.values(), strict=True)):
        source = "data:image/png;base64," + base64.b64encode(png(figure, 160)).decode()
        plt.close(figure)
        images.append(
            f'<img src="{source}" data-value="{setting}" '
            f'alt="{html.escape(f"{alt} {label}:")} {setting}."'
            f"{_HIDDEN * (i != start)}>"
        )
    return Table(
        '<div class="casebook-slider tex2jax_ignore mathjax_ignore">'
        f'{"".join(images)}<label>{html.escape(label)} <input type="range" min="0" '
        f'max="{len(frames) - 1}" value="{start}" autocomplete="off" oninput="{_SHOW}">'
        f"<output>{settings[start]}</output></label></div>",
        f"{label}: {', '.join(frames)}",
    )
