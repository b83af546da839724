"""Plants made of differential equations, written once to serve every purpose."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyctl.arrays import Array
from pyctl.display.summaries import Shown, Summary, counted
from pyctl.errors import InputError, require_positive, suggestion
from pyctl.models.compiled import Compiled
from pyctl.models.equations import Equations, Step, substeps
from pyctl.models.state_space import StateSpace
from pyctl.models.summaries import plant_summary
from pyctl.models.symbolic import runge_kutta
from pyctl.models.variables import Variables, wrong_count


class NonlinearPlant(Shown):
    """dx/dt = rates(x, u, p) and y = observe(x, p), in engineering units.

    The two equations are called with NumPy arrays and with CasADi symbols, so they use
    only arithmetic, slicing and the functions of `pyctl.models.symbolic`. Variables
    are on the first axis of `x` and `u`, and `p` maps each parameter's name to its
    value. A parameter given as an array makes the plant a batch of scenarios.
    """

    @property
    @abstractmethod
    def inputs(self) -> Variables:
        """The manipulated inputs and the disturbances, in the order of `u`."""

    @property
    @abstractmethod
    def outputs(self) -> Variables:
        """What is measured."""

    @property
    @abstractmethod
    def parameters(self) -> Mapping[str, ArrayLike]:
        """The values in the equations that may differ by scenario, or change online."""

    @property
    @abstractmethod
    def initial_state(self) -> Array:
        """The operating point, with the states on the last axis."""

    @property
    @abstractmethod
    def longest_step(self) -> float:
        """The longest time step at which the Runge-Kutta method can be trusted."""

    @abstractmethod
    def rates(self, x: Any, u: Any, p: Mapping[str, Any]) -> Any:
        """Return how fast the state changes.

        Returns
        -------
        array or symbol, in the shape of `x`
            In each state's unit per time unit.
        """

    @abstractmethod
    def observe(self, x: Any, p: Mapping[str, Any]) -> Any:
        """Return the outputs.

        Returns
        -------
        array or symbol, with a row for each output
            In engineering units.
        """

    @property
    def state_noise(self) -> ArrayLike:
        """The standard deviation of each state's random walk over one time unit."""
        return 0.0

    seed: int = 0  # of that noise

    # CasADi works through the scenarios one by one. `batch_step` takes them all at
    # once, but pays more for each operation, and wins from about this many.
    _many_scenarios = 64

    def _summary(self) -> Summary:
        *scenarios, states = self.initial_state.shape
        count = math.prod(
            np.broadcast_shapes(scenarios, *map(np.shape, self.parameters.values()))
        )
        return plant_summary(
            self, counted(states, "state"), *[counted(count, "scenario")] * (count > 1)
        )

    def start(self, dt: float) -> "NonlinearProcess":
        """Return the plant at its operating point, to be advanced `dt` at a time.

        Returns
        -------
        Process
            It advances by the classical Runge-Kutta method. `dt` is in the plant's time
            unit, and at most 100,000 times `longest_step`.
        """
        return NonlinearProcess(self, dt)

    def batch_step(
        self, dt: float, p: Mapping[str, Array]
    ) -> Callable[[Array, Array], Array]:
        """Return the function of `x` and `u` that takes many scenarios `dt` onward.

        A plant may replace it by a quicker one that gives the same numbers.

        Returns
        -------
        function
            From `x` of shape (states, scenarios) and `u` of shape (inputs, scenarios),
            to the later `x`.
        """
        steps = substeps(self, dt)
        return lambda x, u: runge_kutta(lambda y: self.rates(y, u, p), x, dt, steps)

    def _whole_step(self, dt: float, p: Mapping[str, Any]) -> Step | None:
        """Return a quicker step for `casadi.MX` symbols, if the plant has one."""
        return None

    def linearize(self) -> StateSpace:
        """Return the linear model at the operating point, by exact differentiation.

        Returns
        -------
        StateSpace
            Continuous, with the plant's variables, states and units.
        """
        operating_point(self)  # which refuses a batch
        return linearized(Equations(self))


def linearized(equations: Equations) -> StateSpace:
    """Return the linear model of these equations' plant."""
    plant = equations.plant
    state, parameters = operating_point(plant)
    A, B = equations.rate_jacobian(state, plant.inputs.nominal, parameters)
    C = equations.output_jacobian(state, parameters)
    return StateSpace(plant.inputs, plant.outputs, A.full(), B.full(), C.full())


def operating_point(plant: NonlinearPlant) -> tuple[Array, Array]:
    """Return the state and parameters of a plant that is one scenario."""
    if not hasattr(plant, "initial_state"):
        raise InputError(f"This needs a NonlinearPlant, not a {type(plant).__name__}.")
    state = plant.initial_state
    if state.ndim > 1 or any(map(np.ndim, plant.parameters.values())):
        raise InputError("This needs one plant, not a batch of scenarios.")
    return state, np.array(list(plant.parameters.values()), dtype=float)


class Parameters(Mapping[str, float]):
    """One plant's parameters, by name and as the `array` that `Equations` take."""

    def __init__(self, plant: NonlinearPlant) -> None:
        self.array = operating_point(plant)[1]
        self._places = {name: i for i, name in enumerate(plant.parameters)}

    def position(self, name: str) -> int:
        """Return the place of a parameter in the array."""
        if name not in self._places:
            hint = suggestion(name, self._places) or f" It has {list(self._places)}."
            raise InputError(f"The model has no parameter {name!r}.{hint}")
        return self._places[name]

    def __getitem__(self, name: str) -> float:
        return float(self.array[self._places[name]])

    def __setitem__(self, name: str, value: float) -> None:
        self.array[self.position(name)] = value

    def __repr__(self) -> str:
        return repr(self.copy())

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def update(self, pairs: Iterable[tuple[str, float]]) -> None:
        """Set each name to its value."""
        for name, value in pairs:
            self[name] = value

    def replaced(self, values: Mapping[str, float]) -> "Parameters":
        """Return a copy in which these names have these values."""
        other = object.__new__(Parameters)
        other.array, other._places = self.merged(values, self.array), self._places
        return other

    def merged(self, values: Mapping[str, float], into: Array) -> Array:
        """Return a copy of such an array, with these values in their places."""
        if isinstance(values, Parameters) and values._places == self._places:
            return values.array.copy()
        array = into.copy()
        array.put([*map(self.position, values)], [*values.values()])
        return array

    def copy(self) -> dict[str, float]:
        """Return the values, as they stand."""
        return dict(zip(self._places, self.array.tolist(), strict=True))


class NonlinearProcess:
    """A nonlinear plant at work."""

    def __init__(self, plant: NonlinearPlant, dt: float) -> None:
        require_positive(dt=dt)
        self._plant, self._dt = plant, dt
        self._order = np.array(plant.inputs.ungrouping)
        self._noise = np.sqrt(dt) * np.asarray(plant.state_noise, dtype=float)
        self._random = np.random.default_rng(plant.seed) if self._noise.any() else None
        self.state = plant.initial_state  # with the states on the last axis
        values = plant.parameters.values()
        self._spread(np.broadcast_shapes(self.state.shape[:-1], *map(np.shape, values)))

    def _spread(self, scenarios: tuple[int, ...]) -> None:
        """Give the state and the parameters a place for each scenario."""
        self._scenarios, count = scenarios, math.prod(scenarios)
        self.state = self.state + np.zeros((*scenarios, 1))
        self._named = {
            name: np.broadcast_to(value, scenarios).ravel()
            for name, value in self._plant.parameters.items()
        }
        self._rows = np.reshape(list(self._named.values()), (-1, count)).T
        self._compiled = None
        if count < self._plant._many_scenarios:
            self._compiled = Compiled(Equations(self._plant).step(self._dt).map(count))
        else:
            self._step = self._plant.batch_step(self._dt, self._named)
        self._outputs: Array | None = None

    def _columns(self, values: Array) -> Array:
        return np.ascontiguousarray(values.reshape(-1, values.shape[-1]).T)

    def measure(self) -> Array:
        """Return the outputs now."""
        if self._outputs is None:
            self._outputs = self._plant.observe(
                self._columns(self.state), self._named
            ).T
        return self._outputs.reshape(*self._scenarios, -1)

    def advance(self, inputs: Array, disturbances: Array) -> None:
        """Hold the manipulated inputs and the disturbances for one time step."""
        # Joined on the first axis, since a short last axis makes NumPy slow.
        joined = np.concatenate([inputs.T, disturbances.T])
        if len(joined) != len(self._order):
            raise wrong_count("advance was given", len(joined), self._plant.inputs)
        held = joined.take(self._order, 0).T
        if held.shape[:-1] != self._scenarios:
            scenarios = np.broadcast_shapes(held.shape[:-1], self._scenarios)
            held = held + np.zeros((*scenarios, 1))
            if scenarios != self._scenarios:
                self._spread(scenarios)
        if self._random is not None:
            self.state = self._random.normal(self.state, self._noise)
        if self._compiled:
            flat = (v.reshape(-1, v.shape[-1]) for v in (self.state, held))
            state, self._outputs = self._compiled(*flat, self._rows)
        else:
            state = self._step(self._columns(self.state), self._columns(held)).T
            self._outputs = None
        self.state = state.reshape(self.state.shape)
