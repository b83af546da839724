"""Drawing each student's plant from the ranges of a master's parameters."""

import hashlib
import math
from collections.abc import Callable, Mapping
from typing import Any

from pyctl.casebook.parameters import Parameter, Range

Values = dict[str, Any]


def _at(default: Any, limits: Range, key: str, share: Callable[[str], float]) -> Any:
    """Return a value like `default`, with each number its `share` along the range."""
    if isinstance(default, list | tuple):
        return [_at(x, limits, f"{key}/{i}", share) for i, x in enumerate(default)]
    if isinstance(default, dict):
        return {k: _at(x, limits, f"{key}/{k}", share) for k, x in default.items()}
    width = limits.high - limits.low
    if type(default) not in (int, float) or not 0 < width < math.inf:
        return default
    if isinstance(default, int):
        whole = range(math.ceil(limits.low), math.floor(limits.high) + 1)
        whole = whole if whole[0] in limits else whole[1:]
        return whole[min(int(share(key) * len(whole)), len(whole) - 1)]
    digits = 2 - math.floor(math.log10(width))  # 100 to 1000 steps across the range
    lowest = limits.low + (0 if limits.includes_low else 10**-digits)
    return min(max(round(limits.low + share(key) * width, digits), lowest), limits.high)


def placed(
    parameters: Mapping[str, Parameter], share: Callable[[str], float]
) -> Values:
    """Return the values that lie a `share` of the way along each range, from 0 to 1.

    A parameter that lacks either end of its range keeps its default.
    """
    return {n: _at(p.default, p.range, n, share) for n, p in parameters.items()}


def draw(parameters: Mapping[str, Parameter], seed: int, student: str) -> Values:
    """Return a student's values, which depend on the seed and the id alone."""

    def share(key: str) -> float:
        # A hash, unlike a library's generator, is the same in every version.
        digest = hashlib.sha256(f"{seed}\n{student}\n{key}".encode()).digest()
        return int.from_bytes(digest[:6], "big") / 2**48

    return placed(parameters, share)
