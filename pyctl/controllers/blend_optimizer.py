"""The cheapest steady blend that meets the specifications."""

from dataclasses import dataclass
from itertools import compress
from typing import Any

import casadi
import numpy as np
from numpy.typing import ArrayLike

from pyctl.arrays import Array, one_each
from pyctl.controllers.qp import QP
from pyctl.errors import InputError, require_positive
from pyctl.models.compiled import Compiled, Shape, shared, traced
from pyctl.models.fuel_gas import FEEDS, TYPICAL, gas
from pyctl.models.fuel_gas.plant import RATED_HEATING_VALUE
from pyctl.models.symbolic import between

_LIMITS = gas.SPECIFICATIONS.min[:3], gas.SPECIFICATIONS.max[:3]
_SPAN = _LIMITS[1] - _LIMITS[0]
# What a shortfall costs, for each unit of demand and each span of a quality. Both are
# far above what any feed costs, so a limit gives way only if it must, and supply last.
_PENALTIES = np.array([1e5, 30.0, 30.0, 30.0])
_LIMIT_NAMES = ["demand"] + [
    f"{side} limit of {quality.label}"
    for side in ("low", "high")
    for quality in gas.SPECIFICATIONS[:3]
]


@dataclass(frozen=True, eq=False)
class Blend:
    """A steady blend.

    Attributes
    ----------
    feeds
        In kNm³/h.
    qualities
        Its heating value and Wobbe index (MJ/Nm³), and its flame speed index.
        With no gas at all, they are those of the last blend.
    cost
        The price of the feeds, for each unit of flow.
    given_up
        The limits that it breaks, in words. There are none if the blend is feasible.
    """

    feeds: Array
    qualities: Array
    cost: float
    given_up: tuple[str, ...]


class BlendOptimizer:
    """Finds the cheapest blend by a sequence of quadratic programs.

    Each is linearized at the last blend, and pays a little for moving away from it.
    Of equally cheap blends, the nearest is therefore kept. If no blend meets all the
    limits, the demand is met first, and the qualities are missed by the fewest spans.

    Parameters
    ----------
    consumers
        Whether the demand is a duty, given as the flow that it takes of the paper's
        starting gas.
    inertia
        Moving a feed by the whole demand, in one iteration, costs this much.

    Examples
    --------
    >>> best = BlendOptimizer().solve(30.0, [15, 20, 5, 5, 30, 30])
    >>> round(best.cost, 4), best.given_up
    (0.0328, ())
    """

    def __init__(self, consumers: bool = False, inertia: float = 0.002) -> None:
        require_positive(inertia=inertia)
        formulas = _formulas(consumers, inertia)
        self._properties, self._linearized, self._judged = formulas
        self._hessian = 2 * np.eye(6)
        self._qp = QP(
            self._hessian,
            np.ones((4, 6)),
            quadratic=np.r_[np.full(6, np.inf), _PENALTIES / inertia],
            linear=np.r_[np.zeros(6), _PENALTIES / inertia],
        )
        self.reset()

    def reset(self) -> None:
        """Start the next solve from the paper's starting blend."""
        self._shares = FEEDS.nominal / FEEDS.nominal.sum()
        self._qp.forget()
        self.failed_solves = 0

    def solve(
        self,
        demand: float,
        availability: ArrayLike,
        compositions: Array = TYPICAL,
        carbon_number: float = gas.BUTANE,
        *,
        low: Array = _LIMITS[0],
        high: Array = _LIMITS[1],
        iterations: int = 200,
    ) -> Blend:
        """Return the best blend for a `demand` and an `availability`, in kNm³/h.

        `low` and `high` replace the qualities' limits. A controller that calls this
        at every sample needs only one iteration.

        Returns
        -------
        Blend
            With the six feeds in kNm³/h, their qualities and cost, and any limits that
            were given up.
        """
        require_positive(demand=demand)
        available = one_each(availability, 6, "availability")
        if not all(0 <= each < np.inf for each in available.tolist()):
            raise InputError("availability must be finite, and zero or more.")
        sums, supply, most = self._properties.borrow(
            compositions, carbon_number, available, demand
        )
        shares = self._shares
        for left in reversed(range(iterations)):
            given = shares, sums, supply, most, low, high
            rows, gradient, lower, upper = self._linearized.borrow(*given)
            self._qp.change(self._hessian, rows)
            if (better := self._qp.solve(gradient, lower, upper)) is None:
                self.failed_solves += 1
                break
            before, shares = shares, better
            if left and (np.abs(shares - before).max() < 1e-9 or shares.sum() < 1e-6):
                break

        given = shares, sums, supply, most, low, high
        self._shares, feeds, quality, cost, broken = self._judged(
            *given, self._shares, demand
        )
        given_up = tuple(compress(_LIMIT_NAMES, broken.tolist()))
        return Blend(feeds, quality, cost.item(), given_up)


@shared
def _formulas(consumers: bool, inertia: float) -> list[Compiled]:
    """Return the arithmetic before the iterations, in each, and after them."""

    def properties(
        compositions: Any, carbon_number: Any, available: Any, demand: Any
    ) -> list[Any]:
        sums = gas.sums(compositions, carbon_number)  # a column for each feed
        supply = sums[0, :].T / RATED_HEATING_VALUE if consumers else np.ones(6)
        return [sums, supply, available / demand]

    def per_flow(shares: Any, sums: Any) -> tuple[Any, Any]:
        total = casadi.sum1(shares)
        cost = casadi.dot(gas.PRICES, shares) / total
        return gas.from_sums(sums @ shares / total), cost

    def linearized(
        shares: Any, sums: Any, supply: Any, most: Any, low: Any, high: Any
    ) -> list[Any]:
        # No quality changes along `shares` itself, so slopes times shares is zero.
        quality, cost = per_flow(shares, sums)
        return [
            casadi.horzcat(supply, casadi.jacobian(quality / _SPAN, shares).T),
            casadi.gradient(cost, shares) / inertia - 2 * shares,
            casadi.vertcat(np.zeros(6), 1, (low - quality) / _SPAN),
            casadi.vertcat(most, 1, (high - quality) / _SPAN),
        ]

    def judged(shares: Any, sums: Any, supply: Any, most: Any, *rest: Any) -> list[Any]:
        low, high, last, demand = rest
        shares = between(shares, 0, most)
        flowing = casadi.sum1(shares) > 1e-6
        # With no gas at all there is nothing to linearize, so the last blend is kept.
        kept = casadi.if_else(flowing, shares, last)
        quality, cost = per_flow(kept, sums)
        spans = casadi.vertcat((low - quality) / _SPAN, (quality - high) / _SPAN)
        short = casadi.dot(shares, supply) < 1 - 1e-4
        broken = casadi.vertcat(short, flowing * (spans > 1e-4))
        return [kept, shares * demand, quality, cost * flowing, broken]

    given: list[Shape] = [6, (6, 4), 6, 6, 3, 3]
    return [
        traced(properties, [(6, 6), 1, 6, 1], given[1:4], casadi.SX),
        traced(linearized, given, [(4, 6), 6, 10, 10], casadi.SX),
        traced(judged, [*given, 6, 1], [6, 6, 3, 1, 7], casadi.SX),
    ]
