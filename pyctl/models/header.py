"""A gas header: a long pipe that stores gas by changing its pressure."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyctl.arrays import Array
from pyctl.display.summaries import Summary, cell
from pyctl.errors import (
    InputError,
    require_not_negative,
    require_positive,
    require_within,
)
from pyctl.models.changes import Changes, changed
from pyctl.models.equations import Equations, Step, substeps
from pyctl.models.nonlinear import NonlinearPlant, operating_point
from pyctl.models.pipe_batch import PipeBatch, pipe_step
from pyctl.models.spectral import Mesh, mesh
from pyctl.models.symbolic import apply, magnitude, stack
from pyctl.models.variables import Variable, Variables

GAS_CONSTANT = 8314.0  # J/(kmol K)
_GAS = "temperature", "molar_mass", "compressibility"


def _sound_speed_squared(gas: Mapping[str, Any]) -> Any:
    return (
        gas["compressibility"] * GAS_CONSTANT * gas["temperature"] / gas["molar_mass"]
    )


@dataclass(frozen=True, eq=False, repr=False)
class Header(NonlinearPlant):
    """Isothermal flow in a pipe, after Wiid, le Roux and Craig, with their defaults.

    A `feed` that cannot be controlled enters at the inlet. There too are a `flare`
    and a costly `supplier`. The `consumer` draws from the outlet. The one output,
    `pressure`, is the sensor's change from its starting value, in Pa. The state is
    the pressure at each node (Pa), and then the flow at each (kg/s).

    Attributes
    ----------
    diameter, length
        In m.
    temperature, molar_mass, compressibility, inlet_pressure
        In K, kg/kmol, no unit and Pa. Arrays make a batch of scenarios.
    flow
        The starting flow, in kg/s.
    friction
        The Darcy friction factor.
    elements, order
        How many spectral elements there are, and the order of their polynomials.
    sensor
        The place of the pressure sensor, from 0 at the inlet to 1 at the outlet.
    flow_margin, pressure_margin
        How far the consumer's flow (kg/s) and the pressure (Pa) may move either way.
    pressure_noise, flow_noise, seed
        Process noise: the random walk of each state in 1 s, in Pa and in kg/s.
    changes
        What `with_variable` has changed.

    Examples
    --------
    >>> print(f"{Header().integrating_gain:.2f} Pa/kg")
    242.94 Pa/kg
    """

    diameter: float = 0.38
    length: float = 5000.0
    temperature: ArrayLike = 300.0
    molar_mass: ArrayLike = 17.2
    compressibility: ArrayLike = 0.95
    inlet_pressure: ArrayLike = 3e6
    flow: float = 10.0
    friction: float = 0.02
    elements: int = 2
    order: int = 3
    sensor: float = 0.5
    flow_margin: float = math.inf
    pressure_margin: float = math.inf
    pressure_noise: float = 0.0
    flow_noise: float = 0.0
    seed: int = 0
    changes: Changes = field(default=(), kw_only=True)

    time_unit = "s"
    _many_scenarios = 6  # its own `batch_step` has few operations

    def __post_init__(self) -> None:
        for name in ("diameter", "length", "inlet_pressure", *_GAS):
            for extreme in (np.min, np.max):
                require_positive(**{name: float(extreme(getattr(self, name)))})
        for name in ("flow", "friction", "pressure_noise", "flow_noise"):
            require_not_negative(**{name: getattr(self, name)})
        require_within(0, 1, sensor=self.sensor)
        # The gas speeds up as it expands, and cannot pass the speed of sound.
        choked = self._sound_speed_squared * (self.flow / self.area) ** 2
        if np.any(self._steady_pressure_squared(np.ones(1))[..., 0] <= choked):
            raise InputError(
                f"This pipe cannot carry a flow of {self.flow:g} kg/s: friction uses "
                "up the pressure. Raise diameter or inlet_pressure, or lower flow or "
                "length."
            )
        _ = self.mesh, self.inputs, self.outputs  # each checks its own fields

    def _summary(self) -> Summary:
        pipe = f"The pipe is {self.length:g} m long, and {self.diameter:g} m across."
        gas = ", ".join(
            f"{n} {cell(getattr(self, n))}" for n in ("inlet_pressure", *_GAS)
        )
        return replace(super()._summary(), notes=[pipe, f"The gas has {gas}."])

    @property
    def mesh(self) -> Mesh:
        """The spectral elements, along a pipe of length 1."""
        return mesh(self.elements, self.order)

    @property
    def area(self) -> float:
        """The cross-section, in m²."""
        return math.pi * self.diameter**2 / 4

    @cached_property
    def _sound_speed_squared(self) -> Array:
        return _sound_speed_squared({n: np.asarray(getattr(self, n)) for n in _GAS})

    @property
    def sound_speed(self) -> Array:
        """The isothermal speed of sound, in m/s."""
        return np.sqrt(self._sound_speed_squared)

    @property
    def integrating_gain(self) -> Array:
        """The rise in mean pressure for each kilogram stored, in Pa/kg."""
        return self._sound_speed_squared / (self.area * self.length)

    def mass(self, state: Array) -> Array:
        """Return the gas in the pipe, in kg, for states on the last axis.

        Returns
        -------
        ndarray, shape state.shape[:-1]
            In kg.
        """
        weights = self.mesh.weights
        return np.asarray(state[..., : len(weights)] @ weights / self.integrating_gain)

    def _steady_pressure_squared(self, places: Array) -> Array:
        drag = (
            self.friction * self.length * (self.flow / self.area) ** 2 / self.diameter
        )
        inlet = np.asarray(self.inlet_pressure, dtype=float)[..., None]
        return (
            inlet**2 - drag * np.asarray(self._sound_speed_squared)[..., None] * places
        )

    @cached_property
    def inputs(self) -> Variables:
        """The flare, consumer, supplier and feed, in kg/s."""
        low, high = self.flow - self.flow_margin, self.flow + self.flow_margin
        return changed(
            [
                Variable("flare", "kg/s", min=0.0, label="Flare"),
                Variable("consumer", "kg/s", self.flow, low, high, label="Consumer"),
                Variable("supplier", "kg/s", min=0.0, label="Costly supplier"),
                Variable("feed", "kg/s", self.flow, disturbance=True, label="Feed"),
            ],
            self.changes,
        )

    @cached_property
    def outputs(self) -> Variables:
        """The pressure at the sensor, as a change in Pa."""
        margin = self.pressure_margin
        return changed(
            [Variable("pressure", "Pa", 0, -margin, margin, label="Pressure")],
            self.changes,
        )

    @cached_property
    def _sensor_weights(self) -> Array:
        return self.mesh.interpolation(self.sensor)[None]

    @property
    def parameters(self) -> Mapping[str, ArrayLike]:
        """The gas's properties, and the sensor's starting pressure in Pa."""
        pressures = self.initial_state[..., : len(self.mesh.nodes)]
        start = pressures @ self._sensor_weights[0]
        return {name: getattr(self, name) for name in _GAS} | {"start": start}

    @property
    def initial_state(self) -> Array:
        """The exact steady flow of the continuous pipe, at the nodes."""
        pressures = np.sqrt(self._steady_pressure_squared(self.mesh.nodes))
        return np.concatenate([pressures, np.full_like(pressures, self.flow)], axis=-1)

    def steady_state(self) -> Array:
        """Return the state at which the discretized pipe rests, by Newton's method.

        The first node is at `inlet_pressure`. As the mesh is refined, this state
        approaches `initial_state`.

        Returns
        -------
        ndarray, shape (2 × nodes,)
            The pressures in Pa, and then the flows in kg/s.
        """
        start, parameters = operating_point(self)
        state, equations, count = start.copy(), Equations(self), len(self.mesh.nodes)
        # A wave carries flow and pressure in this ratio, which evens out the matrix.
        scale = np.repeat([1.0, self.area / self.sound_speed], count)
        for _ in range(30):
            point = state, self.inputs.nominal, parameters
            rates = equations.rates(*point).full().ravel() / scale
            slopes = equations.rate_jacobian(*point)[0].full() * scale / scale[:, None]
            change = np.linalg.lstsq(slopes[:, 1:], -rates, rcond=1e-9)[0]
            state[1:] += change * scale[1:]
            if np.abs(change).max() < 1e-7 * start[0] and state[:count].min() > 0:
                return state
        raise InputError(
            f"A flow of {self.flow:g} kg/s is too near the most that this pipe can "
            "carry for so coarse a mesh. Raise elements or order, or lower flow."
        )

    @cached_property
    def longest_step(self) -> float:
        """In s. It suits every scenario, from no flow to twice the starting flow."""
        count = len(self.mesh.nodes)
        lowest = self.initial_state.reshape(-1, 2 * count)[:, :count].min(axis=0)
        # Only the speed of sound matters, so any gas that has the highest will do.
        hottest = np.max(self._sound_speed_squared) / GAS_CONSTANT
        gas = {"temperature": hottest, "molar_mass": 1.0, "compressibility": 1.0}
        sizes = 1e-7 * np.r_[lowest, lowest * self.area / np.max(self.sound_speed)]
        nudges = np.c_[np.diag(sizes), np.zeros(2 * count)]
        fastest = 0.0
        for flow in (0.0, 2 * self.flow):
            states = np.r_[lowest, np.full(count, flow)][:, None] + nudges
            rates = self.rates(states, np.zeros((4, 2 * count + 1)), gas)
            poles = np.linalg.eigvals((rates[:, :-1] - rates[:, -1:]) / sizes)
            fastest = max(fastest, np.abs(poles).max())
        # The Runge-Kutta method is stable for every decaying pole within 2.61 / step.
        return float(2.5 / fastest)

    @property
    def state_noise(self) -> ArrayLike:
        """The pressure noise for each node, and then the flow noise for each."""
        return np.repeat([self.pressure_noise, self.flow_noise], len(self.mesh.nodes))

    def rates(self, x: Any, u: Any, p: Mapping[str, Any]) -> Any:
        """Return the balances of mass and of momentum at each node.

        Returns
        -------
        array or symbol, in the shape of `x`
            In Pa/s for the pressures, and then in kg/s² for the flows.

        References
        ----------
        Wiid, le Roux and Craig (2020).
        """
        count, area = len(self.mesh.nodes), self.area
        pressure, flow = x[:count], x[count:]
        inflow, outflow = u[3] - u[0] + u[2], u[1]
        c_squared = _sound_speed_squared(p)
        # The source prints the reciprocal of this impedance, which has the wrong unit.
        impedance = c_squared**0.5 / (2 * area)
        inlet = pressure[0] - impedance * (flow[0] - inflow)
        outlet = pressure[count - 1] - impedance * (outflow - flow[count - 1])

        net = self.mesh.inflow / self.length
        drag = self.friction * c_squared / (2 * self.diameter * area)
        return stack(
            c_squared / area * apply(net, stack(flow, inflow, outflow)),
            apply(area * net, stack(pressure, inlet, outlet))
            - drag * flow * magnitude(flow) / pressure,
        )

    def batch_step(
        self, dt: float, p: Mapping[str, Array]
    ) -> Callable[[Array, Array], Array]:
        """Return a step of the same equations, rearranged for many pipes at once.

        Returns
        -------
        function
            From `x` of shape (states, scenarios) and `u` of shape (4, scenarios), to
            `x` `dt` seconds later.
        """
        speeds = _sound_speed_squared(p) ** 0.5
        return PipeBatch(*self._at_unit_speed(), speeds, dt, substeps(self, dt))

    def _whole_step(self, dt: float, p: Mapping[str, Any]) -> Step | None:
        if type(self).rates is not Header.rates:
            return None
        speed = _sound_speed_squared(p) ** 0.5
        return pipe_step(*self._at_unit_speed(), speed, dt, substeps(self, dt))

    def _at_unit_speed(self) -> tuple[Array, float]:
        """Return the equations' matrix and drag, for a speed of sound of 1."""
        size = 2 * len(self.mesh.nodes)
        unit = {"temperature": 1.0, "molar_mass": GAS_CONSTANT, "compressibility": 1.0}
        # Without friction the rates are linear, so unit vectors give their matrix.
        basis = np.eye(size + len(self.inputs), size + len(self.inputs) + 1)
        resting = np.r_[np.ones(size // 2), np.zeros(size // 2)][:, None]
        smooth = replace(self, friction=0.0)
        rates = smooth.rates(resting + basis[:size], basis[size:], unit)
        matrix = rates[:, :-1] - rates[:, -1:]  # which leaves no rounding in its zeros
        return matrix, self.friction / (2 * self.diameter * self.area)

    def observe(self, x: Any, p: Mapping[str, Any]) -> Any:
        """Return the change of the pressure at the sensor, in Pa.

        Returns
        -------
        array or symbol, with 1 row
            In Pa.
        """
        return apply(self._sensor_weights, x[: len(self.mesh.nodes)]) - p["start"]
