"""The equations of the fuel gas header."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pyctl.arrays import Array
from pyctl.errors import InputError, require_within
from pyctl.models.changes import Changes, changed
from pyctl.models.fuel_gas import gas
from pyctl.models.fuel_gas.gas import COMPONENTS, FEEDS, TYPICAL, VARYING
from pyctl.models.nonlinear import NonlinearPlant
from pyctl.models.symbolic import apply, between, stack
from pyctl.models.variables import Variable, Variables

MOLES_PER_FLOW = 44.64 / 3600  # kmol/s in 1 kNm³/h
PRESSURE_FACTOR = 8.314 * 1.06 / 100  # R Z / V, in kPa per kmol and K
TEMPERATURE = 284.7  # K. It gives 2100 kPa at the starting state.
DEMAND = 30.0  # kNm³/h
CONSUMER_LAG = 27.0  # s
START = np.array([14.73, 1.01, 47.81, 4.52, 9.66, 5.97])  # kmol
RATED_HEATING_VALUE = float(gas.qualities(START / START.sum())[0])

BIASES = [f"{name} bias" for name in (*FEEDS.names, "demand")]
FRACTIONS = {i: [f"{part} in {FEEDS[i].name}" for part in COMPONENTS] for i in VARYING}


def delivered(command: Any, bias: Any) -> Any:
    """Return the flow that a biased meter lets by, in kNm³/h. A shut valve has none.

    Returns
    -------
    array or symbol, in the shape of `command`
        In kNm³/h, as `command` and `bias` are.
    """
    return command + bias * between(command, 0.0, 1.0)


def commanded(flow: Any, bias: Any) -> Any:
    """Return the command that delivers `flow`, for a bias above -1."""
    return flow - bias * between(flow / (1 + bias), -np.inf, 1.0)


def served(pressure: Any) -> Any:
    """Return the share of their demand that the consumers can draw, at this kPa.

    The paper has no such limit. Ours acts only below 1000 kPa, and keeps a starved
    header from going below atmospheric pressure.
    """
    return between((pressure - 100) / 900, 0.0, 1.0)


def _pressure(moles: Any, p: Mapping[str, Any]) -> Any:
    return moles * (PRESSURE_FACTOR * p["temperature"])


@dataclass(frozen=True, eq=False, repr=False)
class FuelGas(NonlinearPlant):
    """Six feeds that mix in a header of 100 m³. Time is in s.

    The inputs are the commanded `FEEDS` and the `demand`, in kNm³/h. The state is the
    kmol of each component. The outputs are `heating_value`, `wobbe`, `flame_speed` and
    `pressure`. The parameters are the `temperature` (K), the heavy fraction's
    `carbon_number`, each meter's bias (such as ``"NG bias"``, true less indicated) and
    the fractions in the four impure feeds (such as ``"CH4 in NG"``).

    Attributes
    ----------
    consumers
        Whether the consumers hold their duty. Their flow is then a seventh state, and
        `demand` is what they would draw of the starting gas.
    fractions
        Whether the six mole fractions follow as further outputs.
    compositions
        A row of mole fractions for each feed. Hydrogen and nitrogen are always pure.
    consumer_lag
        The time constant of the consumers' flow, from 1 to 10,000 s.
    changes
        What `with_variable` has changed.
    """

    consumers: bool = False
    fractions: bool = False
    compositions: Array = field(default_factory=lambda: TYPICAL)
    consumer_lag: float = field(default=CONSUMER_LAG, kw_only=True)
    changes: Changes = field(default=(), kw_only=True)

    time_unit = "s"

    def __post_init__(self) -> None:
        require_within(1, 10_000, consumer_lag=self.consumer_lag)
        given = self.compositions
        if np.shape(given) != TYPICAL.shape or not np.allclose(
            np.sum(given, axis=1), 1
        ):
            raise InputError("compositions needs six rows of six, each adding up to 1.")

    @property
    def inputs(self) -> Variables:
        """The feeds, and the demand."""
        demand = Variable("demand", "kNm³/h", DEMAND, disturbance=True, label="Demand")
        return changed([*FEEDS, demand], self.changes)

    @property
    def outputs(self) -> Variables:
        """The qualities and the pressure, with their limits."""
        start = self.observe(self.initial_state[:, None], self.parameters)[:, 0]
        variables = [*gas.SPECIFICATIONS, *map(Variable, COMPONENTS)]
        pairs = zip(variables, start, strict=False)
        return changed((replace(v, nominal=float(y)) for v, y in pairs), self.changes)

    @property
    def parameters(self) -> dict[str, float]:
        """The paper's temperature and heavy fraction, the feeds, and no biases."""
        values = {"temperature": TEMPERATURE, "carbon_number": gas.BUTANE}
        values |= dict.fromkeys(BIASES, 0.0)
        for i, names in FRACTIONS.items():
            values |= zip(names, map(float, self.compositions[i]), strict=True)
        return values

    @property
    def initial_state(self) -> Array:
        """The paper's starting state."""
        return np.append(START, [DEMAND] * self.consumers)

    @property
    def longest_step(self) -> float:
        """In s. The header renews its gas in 225 s, and the consumers are quicker."""
        return min(10.0, self.consumer_lag / 2) if self.consumers else 20.0

    def rates(self, x: Any, u: Any, p: Mapping[str, Any]) -> Any:
        """Return the balance of each component (Eq. 1), and the consumers' (Eq. 8).

        Returns
        -------
        array or symbol, in the shape of `x`
            In kmol/s for each component, and with `consumers` in kNm³/h per s for their
            flow.

        References
        ----------
        Sibiya, Wiid, le Roux and Craig (2025).
        """
        total = apply(np.ones((1, 6)), x[:6])
        flows = [delivered(u[i], p[name]) for i, name in enumerate(BIASES[:6])]
        inflow = apply(TYPICAL[2:4].T, stack(*flows[2:4]))
        for i, names in FRACTIONS.items():
            inflow = inflow + stack(*(p[name] * flows[i] for name in names))
        wanted = u[6] + p["demand bias"]
        drawn = x[6] if self.consumers else wanted
        outflow = MOLES_PER_FLOW * drawn * served(_pressure(total, p))
        balance = MOLES_PER_FLOW * inflow - x[:6] * (outflow / total)
        if not self.consumers:
            return balance
        # However poor the gas, a consumer's valve passes at most twice its rated flow.
        share = gas.sums(x[:6], p["carbon_number"])[0] / total / RATED_HEATING_VALUE
        needed = wanted / between(share, 0.5, 99)
        return stack(balance, (needed - drawn) / self.consumer_lag)

    def observe(self, x: Any, p: Mapping[str, Any]) -> Any:
        """Return the qualities (Eq. 4 to 7) and the pressure (Eq. 3).

        Returns
        -------
        array or symbol, with 4 rows
            The heating value and Wobbe index in MJ/Nm³, the flame speed index, and the
            pressure in kPa. With `fractions`, six mole fractions follow.

        References
        ----------
        Sibiya, Wiid, le Roux and Craig (2025).
        """
        total = apply(np.ones((1, 6)), x[:6])
        quality = gas.from_sums(gas.sums(x[:6], p["carbon_number"]) / total)
        return stack(quality, _pressure(total, p), *[x[:6] / total] * self.fractions)
