"""The columns of an uploaded table, for a form to offer."""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from pyctl.errors import InputError
from pyctl.files import read_table
from pyctl.files.tables.table import Table
from pyctl.serving.values import Values

MOST_COLUMNS = 500  # Those of a wider table are typed, as on the command line.


@dataclass(frozen=True)
class Column:
    """One column of a table."""

    value: str  # what a parameter must hold to mean this column
    name: str
    content: str  # such as its range, or "" if the table may not have it


def _column(table: Table, place: int) -> Column:
    name, value = table.names[place], f"column {place + 1}"
    with suppress(InputError):  # Several columns may have one name.
        value = name if table.position(name) == place else value
    return Column(value, name, table._content(place))


@lru_cache(maxsize=64)
def _read(path: Path, sheet: str, decimal: str) -> tuple[Column, ...] | str:
    """Return a file's columns, or why it cannot be read."""
    try:
        table = read_table(path, sheet=sheet, decimal=decimal)
        count = len(table.names)
        return tuple(_column(table, i) for i in range(count * (count <= MOST_COLUMNS)))
    except InputError as error:
        return str(error)


def columns_of(values: Values) -> tuple[Column, ...]:
    """Return the columns to choose from, and note in `values` a file that is no table.

    Step coefficients name their own variables, so they have none.
    """
    if not values.source.columns or values.of("coefficients"):
        return ()
    for name, file in values.files.items():
        if file.path.suffix.lower() != ".mdl":
            options = values.of("sheet") or "", values.of("decimal") or "auto"
            if not isinstance(found := _read(file.path, *options), str):
                return found
            values.errors[name] = values.without_folders(found)
    return ()


def note_unticked(values: Values, columns: tuple[Column, ...]) -> None:
    """Note in `values` that a plant test needs an output, and something to move it."""
    if columns and "outputs" in values.source.columns:
        causes = values.of("inputs") or values.of("disturbances")
        for name, ticked in ("inputs", causes), ("outputs", values.of("outputs")):
            if not ticked:
                values.errors.setdefault(name, "Tick at least one column.")
