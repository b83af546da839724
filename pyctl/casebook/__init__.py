"""What a chapter uses: its parameters and results, tables and the plot style."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyctl.casebook import plots
    from pyctl.casebook.chapter import Chapter
    from pyctl.casebook.sliders import slider
    from pyctl.casebook.tables import table

__all__ = ["Chapter", "File", "plots", "slider", "table"]

#: The type of a parameter that names a file. An empty name means no file.
File = str


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command starts without pandas and Matplotlib."""
    if name == "plots":
        return import_module(f"{__name__}.plots")
    homes = {"Chapter": "chapter", "slider": "sliders", "table": "tables"}
    if name in homes:
        return getattr(import_module(f"{__name__}.{homes[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
