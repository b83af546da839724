"""The content of ``results.json``."""

import dataclasses
import json
import math
import platform
import re
from collections.abc import Mapping
from importlib import metadata
from pathlib import PurePath
from typing import Any

from pyctl import __version__

FORMAT = 1


def plain(value: Any) -> Any:
    """Return `value` in JSON's types, with None for a number that is not finite.

    A series becomes ``{index: value}``, and a data frame ``{row: {column: value}}``.
    """
    import numpy as np
    import pandas as pd

    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or value is pd.NA:
        return None
    if isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, complex):
        return {"real": plain(value.real), "imag": plain(value.imag)}
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict(orient="index"))
    if isinstance(value, Mapping | pd.Series):
        named = {
            " / ".join(map(str, key)) if isinstance(key, tuple) else str(key): item
            for key, item in value.items()
        }
        if len(named) < len(value):
            raise TypeError("its labels are not all different")
        return {key: plain(item) for key, item in named.items()}
    if isinstance(value, list | tuple | range | pd.Index):
        return [plain(item) for item in value]
    if isinstance(value, PurePath):
        return str(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return plain(dataclasses.asdict(value))
    raise TypeError(f"JSON has no form for a {type(value).__name__}")


def versions() -> dict[str, str]:
    """Return the versions of Python, of pyctl and of the libraries that it requires."""
    found = {"python": platform.python_version(), "pyctl": __version__}
    for requirement in metadata.requires("pyctl-casebook") or []:
        if ";" not in requirement:
            name = re.split(r"[^\w.-]", requirement)[0]
            found[name] = metadata.version(name)
    return found


def as_json(results: Mapping[str, Any]) -> str:
    """Return the text of ``results.json``."""
    return json.dumps(results, indent=2, allow_nan=False) + "\n"
