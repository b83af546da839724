"""The table that a page shows in place of a chapter's ``parameters`` cell."""

import html
import math
from collections.abc import Iterable, Mapping
from typing import Any

from pyctl.casebook.parameter_types import written
from pyctl.casebook.parameters import Parameter

_MINUS = "−"
_COLUMNS = "Parameter", "Value", "Meaning", "Unit", "Range or choices"


def shown_value(value: object) -> str:
    """Return a parameter's value in HTML."""
    text = html.escape(written(value, _MINUS))
    return f'<span class="casebook-value">{text}</span>' if text else "<em>empty</em>"


def allowed(parameter: Parameter) -> str:
    """Return the range of a parameter, or else what its type admits."""
    limits = parameter.range
    if not limits.text:
        return parameter.kind.wanted
    low, high = written(limits.low, _MINUS), written(limits.high, _MINUS)
    if math.isinf(limits.high):
        text = f"at least {low}" if limits.includes_low else f"above {low}"
    else:
        text = f"{low} to {high}" if limits.includes_low else f"above {low}, to {high}"
    if parameter.annotation.startswith(("list", "tuple", "dict")):
        text = f"each {text}"
    return f"{text}, or null" if parameter.annotation.endswith("| None") else text


def _row(parameter: Parameter, value: object) -> str:
    shown = shown_value(value)
    if value != parameter.default:
        default = shown_value(parameter.default)
        shown = f"<mark>{shown}</mark> <small>changed from {default}</small>"
    texts = parameter.help, parameter.unit, allowed(parameter)
    # A narrow screen has no column headings, and labels each cell instead.
    cells = "".join(
        f'<td data-label="{column}">{content}</td>'
        for column, content in zip(
            _COLUMNS[1:], [shown, *map(html.escape, texts)], strict=True
        )
    )
    return f'<tr><th scope="row"><code>{parameter.name}</code></th>{cells}</tr>'


def parameter_table(
    parameters: Iterable[Parameter], overrides: Mapping[str, Any]
) -> str:
    """Return an HTML table of the parameters, for a run with these checked values."""
    head = "".join(f'<th scope="col">{column}</th>' for column in _COLUMNS)
    rows = "".join(_row(p, overrides.get(p.name, p.default)) for p in parameters)
    return (
        '<div class="casebook-scroll tex2jax_ignore mathjax_ignore">'
        '<table class="casebook-table casebook-parameters">'
        "<caption>The parameters of this run. The code uses them by name.</caption>"
        f"<thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table></div>"
    )
