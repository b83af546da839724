"""Quick calls into CasADi, for the arithmetic that is done at every sample.

On a few numbers, one NumPy operation takes as long as ten of CasADi's. So a formula of
many small operations is traced once, and then evaluated in a single call. CasADi only
interprets it: nothing here needs a compiler.
"""

import math
import pickle
from collections.abc import Callable, Hashable, Sequence
from copy import copy
from functools import lru_cache, wraps
from typing import Any

import casadi
import numpy as np
from numpy.typing import ArrayLike

from pyctl.arrays import Array

Shape = int | tuple[int, ...]


class Compiled:
    """A CasADi function on NumPy arrays, without the cost of converting them.

    CasADi stores by column, so each argument and result is the transpose of its own,
    unless `arguments` and `results` give the arrays other shapes of the same sizes.
    An array in the place of a shape is itself read or written, by `evaluate`.
    """

    def __init__(
        self,
        function: casadi.Function,
        arguments: Sequence[Shape | Array] = (),
        results: Sequence[Shape | Array] = (),
    ) -> None:
        given, made = range(function.n_in()), range(function.n_out())
        if any(function.nnz_out(i) < function.numel_out(i) for i in made):
            symbols = function.mx_in()
            dense = [casadi.densify(result) for result in function.call(symbols)]
            function = casadi.Function("f", symbols, dense)
        arguments = arguments or [function.size_in(i)[::-1] for i in given]
        results = results or [function.size_out(i)[::-1] for i in made]
        self._made_from = function, arguments, results
        self.arguments, self.results = [*map(_room, arguments)], [*map(_room, results)]
        sizes = [*map(function.numel_in, given), *map(function.numel_out, made)]
        if sizes != [array.size for array in self.arguments + self.results]:
            raise ValueError(f"These shapes do not fit {function}.")
        parts: Any = function.buffer()  # not as CasADi's stubs describe them
        buffer, self.evaluate = parts
        # It has only their addresses, so it must keep them alive.
        self.evaluate.needs = buffer, self.arguments, self.results
        for i, argument in enumerate(self.arguments):
            buffer.set_arg(i, argument.reshape(-1).data)
        for i, result in enumerate(self.results):
            buffer.set_res(i, result.reshape(-1).data)

    def borrow(self, *arguments: ArrayLike) -> list[Array]:
        """Return the function's results, in arrays that the next call overwrites."""
        places = self.arguments
        for i, argument in enumerate(arguments):
            places[i][...] = argument
        self.evaluate()
        return self.results

    def __call__(self, *arguments: ArrayLike) -> list[Array]:
        """Return the function's results, in new arrays."""
        return list(map(np.ndarray.copy, self.borrow(*arguments)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Compiled, self._made_from


def _room(given: Shape | Array) -> Array:
    if not isinstance(given, np.ndarray):
        return np.zeros(given)
    if given.dtype != float or not given.flags.c_contiguous:
        raise ValueError("CasADi can only work on floats that stand side by side.")
    return given


def traced(
    formula: Callable[..., Sequence[Any]],
    arguments: Sequence[Shape],
    results: Sequence[Shape],
    kind: Any = casadi.MX,
) -> Compiled:
    """Return a formula as a function of arrays with these shapes.

    The formula gets a column for an array with one axis, and the transpose of an array
    with two. `casadi.MX` suits operations on whole arrays, and `casadi.SX` a formula
    that picks single numbers.
    """
    symbols = [kind.sym("a", *np.atleast_1d(size)[::-1].tolist()) for size in arguments]
    values = [kind(value) for value in formula(*symbols)]
    return Compiled(casadi.Function("f", symbols, values), arguments, results)


def shared(trace: Callable[..., list[Compiled]]) -> Callable[..., list[Compiled]]:
    """Decorate a function that traces formulas, to run it once for equal arguments.

    Each caller gets copies, which have arrays of their own.
    """

    @lru_cache(maxsize=32)
    def once(arguments: bytes) -> list[Compiled]:
        return trace(*pickle.loads(arguments))

    return wraps(trace)(lambda *arguments: [*map(copy, once(pickle.dumps(arguments)))])


@lru_cache(maxsize=128)
def _traced_law(
    law: Callable[..., Sequence[Any]],
    options: tuple[Hashable, ...],
    size: int,
    counts: tuple[int, int, int],
) -> casadi.Function:
    memory, constants = (casadi.MX.sym("a", size, count) for count in counts[:2])
    signals = [casadi.MX.sym("s", size) for _ in range(counts[2])]
    later = law(*map(casadi.horzsplit, (memory, constants)), signals, *options)
    stacked = casadi.densify(casadi.horzcat(*later))
    return casadi.Function("f", [*signals, memory, constants], [stacked])


class Recursion:
    """Steps a law that treats every loop and scenario by itself, and keeps its memory.

    ``law(memory, constants, signals, *options)`` gets three lists of symbols, and
    returns the next memory, whose last entry is the output. The arrays behind all
    these broadcast together, as they would in NumPy.
    """

    def __init__(self, law: Callable[..., Sequence[Any]]) -> None:
        self._law = law
        self.memory: Any = []  # its entries, each an array
        self._compiled: Compiled | None = None
        self._traced: casadi.Function | None = None
        self.tune([])

    def tune(self, constants: Sequence[ArrayLike], *options: Hashable) -> None:
        """Set the constants, and the options by which the law chooses its form."""
        self._constants, self._options, self._ready = constants, options, False

    def start(self, memory: Sequence[ArrayLike]) -> None:
        """Replace the memory."""
        self.memory, self._ready = [np.array(each, float) for each in memory], False

    def set_output(self, value: ArrayLike) -> None:
        """Replace the last entry of the memory."""
        value = np.asarray(value, float)
        if self._ready and value.ndim < self.memory.ndim:
            try:
                self.memory[-1] = value
                return
            except ValueError:  # It has more scenarios.
                pass
        self.start([*self.memory[:-1], value])

    def step(self, *signals: ArrayLike) -> Array:
        """Return the output for these signals, in a new array."""
        compiled = self._compiled if self._ready else None
        try:
            (later,) = (compiled or self._fit(signals)).borrow(*signals)
        except ValueError:  # A signal has more scenarios than before.
            (later,) = self._fit(signals).borrow(*signals)
        self.memory[...] = later
        return later[-1].copy()

    def _fit(self, signals: Sequence[ArrayLike]) -> Compiled:
        """Make room for the shape that all the arrays have together."""
        parts = list(map(np.array, self.memory)), self._constants, signals
        shape = np.broadcast_shapes(1, *{np.shape(a) for part in parts for a in part})
        counts = len(parts[0]), len(parts[1]), len(parts[2])
        function = _traced_law(self._law, self._options, math.prod(shape), counts)
        compiled = self._compiled
        if (
            compiled is None
            or function is not self._traced
            or compiled.results[0].shape[1:] != shape
        ):
            stacks = [(count, *shape) for count in counts[:2]]
            compiled = Compiled(function, [shape] * counts[2] + stacks, stacks[:1])
        for stack, part in zip(compiled.arguments[-2:], parts, strict=False):
            for i, array in enumerate(part):
                stack[i] = array
        self.memory, self._ready = compiled.arguments[-2], True
        self._compiled, self._traced = compiled, function
        return compiled

    def __getstate__(self) -> dict[str, Any]:
        # A copy makes its own arrays at its first step.
        fresh = {"_compiled": None, "_traced": None, "_ready": False}
        return self.__dict__ | fresh | {"memory": list(map(np.array, self.memory))}
