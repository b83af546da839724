"""The cheapest steady blend that meets the specifications."""

from copy import deepcopy
from dataclasses import dataclass
from itertools import compress
from types import SimpleNamespace
from typing import Any, Self

import casadi
import numpy as np
from numpy.typing import ArrayLike

from pyctl.arrays import Array, one_each
from pyctl.controllers.qp import QP
from pyctl.errors import InputError, require_positive
from pyctl.models.fuel_gas import FEEDS, TYPICAL, gas
from pyctl.models.fuel_gas.plant import RATED_HEATING_VALUE
from pyctl.models.in_place import in_place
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
_SHAPES: dict[str, Any] = {
    # What is given, and what follows from that alone.
    **{"demand": 1, "available": 6, "compositions": (6, 6), "carbon_number": 1},
    **{"low": 3, "high": 3, "sums": (6, 4), "supply": 6, "most": 6},
    # Each feed's share of the demand, now and in the last blend.
    **{"shares": 6, "kept": 6},
    # The quadratic program, and the blend.
    **{"rows": (4, 6), "gradient": 6, "lower": 10, "upper": 10},
    **{"feeds": 6, "quality": 3, "cost": 1, "broken": 7},
}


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
        places = {name: np.zeros(shape) for name, shape in _SHAPES.items()}
        self._now = SimpleNamespace(**places, consumers=consumers, inertia=inertia)
        self._begin, self._linearize, self._judge = (
            in_place(vars(self._now), *formulas, kind=casadi.SX)
            for formulas in ([_properties, _linearized], [_linearized], [_judged])
        )
        self._hessian = 2 * np.eye(6)
        self._qp = QP(
            self._hessian,
            np.ones((4, 6)),
            quadratic=np.r_[np.full(6, np.inf), _PENALTIES / inertia],
            linear=np.r_[np.zeros(6), _PENALTIES / inertia],
        )
        self.reset()

    def __copy__(self) -> Self:
        return deepcopy(self)  # Two optimizers must not share one memory.

    def reset(self) -> None:
        """Start the next solve from the paper's starting blend."""
        self._now.kept[...] = FEEDS.nominal / FEEDS.nominal.sum()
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
        now, available = self._now, one_each(availability, 6, "availability")
        flows = available.tolist()
        if min(flows) < 0 or max(flows) == np.inf:
            raise InputError("availability must be finite, and zero or more.")
        now.demand[0], now.available[...] = demand, available
        now.compositions[...], now.carbon_number[...] = compositions, carbon_number
        now.low[...], now.high[...] = low, high
        self._begin.evaluate()
        for left in reversed(range(iterations)):
            self._qp.change(self._hessian, now.rows)
            if (better := self._qp.solve(now.gradient, now.lower, now.upper)) is None:
                self.failed_solves += 1
                break
            last = not left or np.abs(better - now.shares).max() < 1e-9
            now.shares[...] = better
            if last or better.sum() < 1e-6:
                break
            self._linearize.evaluate()

        self._judge.evaluate()
        given_up = tuple(compress(_LIMIT_NAMES, now.broken.tolist()))
        return Blend(now.feeds.copy(), now.quality.copy(), now.cost.item(), given_up)


def _properties(
    compositions: Any,
    carbon_number: Any,
    available: Any,
    demand: Any,
    kept: Any,
    consumers: bool,
) -> dict[str, Any]:
    sums = gas.sums(compositions, carbon_number)  # a column for each feed
    supply = sums[0, :].T / RATED_HEATING_VALUE if consumers else np.ones(6)
    return {"sums": sums, "supply": supply, "most": available / demand, "shares": kept}


def _per_flow(shares: Any, sums: Any) -> tuple[Any, Any]:
    """Return a blend's qualities, and its cost."""
    total = casadi.sum1(shares)
    return gas.from_sums(sums @ shares / total), casadi.dot(gas.PRICES, shares) / total


def _linearized(
    shares: Any, sums: Any, supply: Any, most: Any, low: Any, high: Any, inertia: float
) -> dict[str, Any]:
    # No quality changes along `shares` itself, so slopes times shares is zero.
    quality, cost = _per_flow(shares, sums)
    return {
        "rows": casadi.horzcat(supply, casadi.jacobian(quality / _SPAN, shares).T),
        "gradient": casadi.gradient(cost, shares) / inertia - 2 * shares,
        "lower": casadi.vertcat(np.zeros(6), 1, (low - quality) / _SPAN),
        "upper": casadi.vertcat(most, 1, (high - quality) / _SPAN),
    }


def _judged(
    shares: Any,
    sums: Any,
    supply: Any,
    most: Any,
    low: Any,
    high: Any,
    kept: Any,
    demand: Any,
) -> dict[str, Any]:
    shares = between(shares, 0, most)
    flowing = casadi.sum1(shares) > 1e-6
    # With no gas at all there is nothing to linearize, so the last blend is kept.
    kept = casadi.if_else(flowing, shares, kept)
    quality, cost = _per_flow(kept, sums)
    spans = casadi.vertcat((low - quality) / _SPAN, (quality - high) / _SPAN)
    short = casadi.dot(shares, supply) < 1 - 1e-4
    return {
        "kept": kept,
        "feeds": shares * demand,
        "quality": quality,
        "cost": cost * flowing,
        "broken": casadi.vertcat(short, flowing * (spans > 1e-4)),
    }
