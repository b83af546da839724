"""What a chapter uses: its parameters and results, tables and the plot style."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from pyctl.casebook import plots
    from pyctl.casebook.agreement import relative_difference
    from pyctl.casebook.chapter import Chapter
    from pyctl.casebook.claims import Verdict
    from pyctl.casebook.sliders import slider
    from pyctl.casebook.tables import table
else:  # so that the command starts without pandas and Matplotlib
    __getattr__, __dir__, _ = lazy_loader.attach(
        __name__,
        ["plots"],
        {
            "agreement": ["relative_difference"],
            "chapter": ["Chapter"],
            "claims": ["Verdict"],
            "sliders": ["slider"],
            "tables": ["table"],
        },
    )

__all__ = [
    "Chapter",
    "File",
    "Verdict",
    "plots",
    "relative_difference",
    "slider",
    "table",
]

#: The type of a parameter that names a file. An empty name means no file.
File = str
