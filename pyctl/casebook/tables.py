"""Rendered tables, with sensible digits, in which text stays text."""

import html
import math
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
import pandas as pd

from pyctl.display.formulas import Formula
from pyctl.display.html_tables import Cell, html_table

#: The CSS class that gives each verdict its colour.
VERDICT_CLASSES = {
    verdict: f"verdict-{verdict.replace(' ', '-')}"
    for verdict in (
        *("matches", "differs", "not comparable"),
        *("reproduced", "partly reproduced", "not reproduced", "not testable"),
    )
}
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def format_number(value: float, digits: int = 4) -> str:
    """Return `value` to `digits` significant digits, never rounding whole units."""
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        text = "∞" if value > 0 else "-∞"
    elif value == 0:
        text = "0"
    elif 1e-4 <= abs(value) < 1e7:
        decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
        text = np.format_float_positional(value, decimals, trim="-")
    else:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        text = f"{float(mantissa):g}×10{str(int(exponent)).translate(_SUPERSCRIPT)}"
    return text.replace("-", "−")


def _text(value: object, digits: int) -> str:
    if value is None or value is pd.NA:
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return str(value).replace("-", "−")
    if isinstance(value, Real):
        return format_number(float(value), digits)
    if isinstance(value, complex):
        real = format_number(value.real, digits)
        imaginary = format_number(abs(value.imag), digits)
        sign = "+" if value.imag > 0 else "−"
        return f"{real} {sign} {imaginary}j" if value.imag else real
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(_text(item, digits) for item in value)
    return str(value)


def _cell(value: object, digits: int) -> Cell:
    brief = value._brief() if hasattr(value, "_brief") else None
    return brief if isinstance(brief, Formula) else _text(value, digits)


@dataclass(frozen=True)
class Table:
    """A table that a notebook displays."""

    html: str
    text: str

    def _repr_html_(self) -> str:
        return self.html

    def __repr__(self) -> str:
        return self.text


def table(
    frame: pd.DataFrame, digits: int = 4, caption: str = "", folded: str = ""
) -> Table:
    """Render a data frame.

    Parameters
    ----------
    frame
        The table. Its index is shown, unless it only counts the rows. A `Channel` in it
        is shown as a formula.
    digits
        Significant digits of each number.
    caption
        A line above the table.
    folded
        If given, the table is hidden behind these words until the reader opens it.

    Returns
    -------
    Table
        For a notebook to display. Its `html` and `text` are the two forms.
    """
    counting = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    levels = 0 if counting else frame.index.nlevels
    titles = [name or "" for name in frame.index.names[:levels]] + list(frame.columns)
    columns = [list(frame.index.get_level_values(level)) for level in range(levels)]
    columns += [list(frame.iloc[:, i]) for i in range(frame.shape[1])]
    right = [i for i, c in enumerate(columns) if not any(isinstance(v, str) for v in c)]
    head = [_text(title, digits) for title in titles]
    rows = [[_cell(v, digits) for v in row] for row in zip(*columns, strict=True)]
    markup = html_table(head, rows, caption, right, levels, VERDICT_CLASSES)
    if folded:
        markup = f"<details><summary>{html.escape(folded)}</summary>{markup}</details>"
    lines = ["\t".join(head), *("\t".join(map(str, row)) for row in rows)]
    return Table(markup, "\n".join(lines))
