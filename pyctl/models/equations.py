"""A plant's equations as CasADi functions, each of which is built only once."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import casadi

from pyctl.errors import InputError, require_positive
from pyctl.models.symbolic import runge_kutta

_MOST_SUBSTEPS = 100_000
_MOST_UNROLLED = 20_000  # operations. More take longer to build than they save.

#: From the state and the inputs to the state a sample later.
Step = Callable[[Any, Any], Any]


def substeps(plant: Any, dt: float) -> int:
    """Return how many Runge-Kutta steps make up `dt`."""
    require_positive(dt=dt)
    if dt > _MOST_SUBSTEPS * plant.longest_step:
        raise InputError(
            f"A sample time of {dt:g} is {dt / plant.longest_step:.3g} of this plant's "
            f"own steps, and the limit is {_MOST_SUBSTEPS:,}. Use a shorter one."
        )
    return max(1, math.ceil(round(dt / plant.longest_step, 9)))


class Equations:
    """A `NonlinearPlant`'s equations and derivatives, as functions of x, u and p.

    Two are equal if their formulas are, whatever their parameters' values. So what is
    built from one can be cached for all.
    """

    def __init__(self, plant: Any) -> None:
        self.plant = plant
        x = casadi.SX.sym("x", plant.initial_state.shape[-1])
        u = casadi.SX.sym("u", len(plant.inputs))
        p = casadi.SX.sym("p", len(plant.parameters))
        self.symbols = x, u, p
        named = self.named(p)
        rates, outputs = plant.rates(x, u, named), plant.observe(x, named)
        self.rates = _dense([x, u, p], rates)
        self.observe = _dense([x, p], outputs)
        self._rates, self._outputs = rates, outputs
        self._formulas = type(plant), self.rates.serialize(), self.observe.serialize()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Equations) and self._formulas == other._formulas

    def __hash__(self) -> int:
        return hash(self._formulas)

    def named(self, p: Any) -> dict[str, Any]:
        """Return the entries of a symbol by the parameters' names."""
        return {name: p[i] for i, name in enumerate(self.plant.parameters)}

    @cached_property
    def rate_jacobian(self) -> casadi.Function:
        """The rates' derivatives by the state and by the inputs."""
        x, u, p = self.symbols
        return _dense([x, u, p], *(casadi.jacobian(self._rates, by) for by in (x, u)))

    @cached_property
    def output_jacobian(self) -> casadi.Function:
        """The outputs' derivatives by the state."""
        x, _, p = self.symbols
        return _dense([x, p], casadi.jacobian(self._outputs, x))

    def step(self, dt: float) -> casadi.Function:
        """Return the function that gives the state and the outputs `dt` later."""
        return _step(self, dt, substeps(self.plant, dt))

    def path(self, dt: float, held: Sequence[int]) -> casadi.Function:
        """Return the function that gives the states and outputs after many samples.

        Its `u` has several columns, and `held` says which one acts in each sample.
        Its results have a column for each sample.
        """
        return _path(self, dt, substeps(self.plant, dt), tuple(map(int, held)))


@lru_cache(maxsize=32)
def _step(equations: Equations, dt: float, steps: int) -> casadi.Function:
    x, u, p = equations.symbols
    later = runge_kutta(lambda state: equations.rates(state, u, p), x, dt, steps)
    return _dense([x, u, p], later, equations.observe(later, p))


@lru_cache(maxsize=32)
def _path(
    equations: Equations, dt: float, steps: int, held: tuple[int, ...]
) -> casadi.Function:
    x, u, p = (casadi.MX.sym("a", each.numel()) for each in equations.symbols)
    u = casadi.MX.sym("u", u.numel(), max(held) + 1)
    if advance := equations.plant._whole_step(dt, equations.named(p)):
        columns, states = casadi.horzsplit(u), [x]
        for column in held:
            states.append(advance(states[-1], columns[column]))
        later = casadi.horzcat(*states[1:])
        outputs = equations.observe.map(len(held))(later, p)
        return casadi.Function("f", [x, u, p], [later, outputs])
    step = _step(equations, dt, steps)
    results = step.mapaccum(len(held)).call([x, u[:, list(held)], p])
    path = casadi.Function("f", [x, u, p], results)
    if step.n_instructions() * len(held) > _MOST_UNROLLED:
        return path
    # Written out, the samples share all that depends only on the inputs and on p.
    return path.expand("f", {"cse": True})


def _dense(arguments: list[casadi.SX], *results: casadi.SX) -> casadi.Function:
    dense = [casadi.densify(result) for result in results]
    return casadi.Function("f", arguments, dense, {"cse": True})
