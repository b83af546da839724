"""A chapter's parameters as the controls of a form."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tornado.template import Loader

from pyctl.casebook.parameter_types import written
from pyctl.casebook.parameters import Parameter
from pyctl.serving.columns import Column
from pyctl.serving.values import NOT_FROM_A_PAGE, Values

_TEMPLATES = Loader(str(Path(__file__).parent / "templates"))


def fill(template: str, **names: Any) -> str:
    """Return a template's HTML. Whatever it does not call ``raw`` is escaped."""
    return _TEMPLATES.load(f"{template}.html").generate(**names).decode()


def _kind(parameter: Parameter, values: Values, columns: Sequence[Column]) -> str:
    name, annotation = parameter.name, parameter.annotation
    if name in NOT_FROM_A_PAGE:
        return "fixed"
    if columns and name in values.source.columns:
        return "columns" if annotation.startswith("list") else "column"
    if columns and name in values.source.columns_or_numbers:
        return "column or number"
    if parameter.names_file:
        return "file"
    if parameter.kind.choices:
        return "choice"
    if annotation.removesuffix(" | None") in ("int", "float"):
        return "number"
    return "switch" if annotation == "bool" else "text"


def control(parameter: Parameter, values: Values, columns: Sequence[Column]) -> str:
    """Return the control that suits a parameter's type, set to its value."""
    name, value = parameter.name, values.of(parameter.name)
    kind, limits = _kind(parameter, values, columns), parameter.range
    chosen = value if isinstance(value, list) else [value] * bool(value)
    if kind in ("column", "columns"):  # A column may have been typed in another way.
        known = [column.value for column in columns]
        columns = [
            *columns,
            *(Column(c, c, "") for c in chosen if c not in known),
        ]
    return fill(
        "control",
        kind=kind,
        parameter=parameter,
        value=value,
        text="" if value is None and kind != "choice" else written(value),
        ends={"min": limits.low, "max": limits.high},
        upload=values.files.get(name),
        columns=columns,
        chosen=chosen,
        isfinite=math.isfinite,
        written=written,
    )


def column_controls(values: Values, columns: Sequence[Column]) -> dict[str, str]:
    """Return the controls that change with the uploaded table, by parameter."""
    source = values.source
    return {
        name: control(source.parameters[name], values, columns)
        for name in (*source.columns, *source.columns_or_numbers)
        if name not in values.errors
    }
