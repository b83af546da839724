"""Traced formulas that read and write arrays where they stand."""

import inspect
from collections.abc import Callable, Hashable, Mapping
from functools import lru_cache
from typing import Any

import casadi
import numpy as np

from pyctl.models.compiled import Compiled

#: Its parameters name what it reads, and it returns by name what it writes.
Formula = Callable[..., Mapping[str, Any]]


class _Shape(tuple[int, ...]):
    """Stands for an array, where other values stand for themselves."""


def in_place(
    places: Mapping[str, Any], *formulas: Formula, kind: Any = casadi.MX
) -> Compiled:
    """Return a function whose `evaluate` applies the formulas to `places`, in turn.

    A formula gets each array as from `traced`, and any other value as it is. A
    result without a place is only passed on to the formulas that follow. Each array
    must own its numbers, since a view would lose its link to them in a copy.
    """
    layout = tuple(
        (name, _Shape(value.shape) if isinstance(value, np.ndarray) else value)
        for name, value in places.items()
        if isinstance(value, np.ndarray) or any(name in _reads(f) for f in formulas)
    )
    function = _traced(formulas, layout, kind)
    names = function.name_in(), function.name_out()
    given, made = ([places[name.rstrip("_")] for name in each] for each in names)
    return Compiled(function, given, made)


@lru_cache(maxsize=64)
def _reads(formula: Formula) -> list[str]:
    return list(inspect.signature(formula).parameters)


@lru_cache(maxsize=128)
def _traced(
    formulas: tuple[Formula, ...], layout: tuple[tuple[str, Hashable], ...], kind: Any
) -> casadi.Function:
    places: dict[str, Any] = dict(layout)
    read: dict[str, Any] = {}
    made: dict[str, Any] = {}
    for formula in formulas:
        for name in _reads(formula):
            if name not in made | read and isinstance(places[name], _Shape):
                read[name] = kind.sym(name, *places[name][::-1])
        known = places | read | made
        made |= formula(*(known[name] for name in _reads(formula)))
    made = {name: casadi.densify(kind(made[name])) for name in made if name in places}
    names = [*read], [f"{name}_" for name in made]
    function = casadi.Function("f", [*read.values()], [*made.values()], *names)
    if not _reads_too_late(function):
        return function
    # A call that is not inlined reads all that it needs before it writes.
    symbols = [casadi.MX.sym(name, *each.shape) for name, each in read.items()]
    return casadi.Function("f", symbols, function.call(symbols, False, True), *names)


def _reads_too_late(function: casadi.Function) -> bool:
    """Tell whether a function would read an array that it has begun to overwrite."""
    given, made, written = function.name_in(), function.name_out(), set()
    for k in range(function.n_instructions()):
        step = function.instruction_id(k)
        if step == casadi.OP_OUTPUT:
            written.add(made[function.instruction_output(k)[0]].rstrip("_"))
        if (
            step == casadi.OP_INPUT
            and given[function.instruction_input(k)[0]] in written
        ):
            return True
    return False
