"""The equations of a Kalman filter's state, which is longer than its plant's.

It holds the plant's state and the drifting parameters, which together are its core.
Then come the calibration errors, and each delayed output's past, the newest first.
"""

from functools import lru_cache
from typing import NamedTuple

import casadi

from pyctl.models.equations import Equations


class LongState(NamedTuple):
    """Functions of the long state and the parameters. Derivatives are transposed.

    Attributes
    ----------
    later
        With the inputs too, it gives the next long state. Of the entries that are new
        in it, it gives the derivatives by the core and the covariance that the inputs'
        noise adds. Last comes the long state's sum.
    sources
        For each entry of the next long state, its place in the present one, or the
        length of that plus its place among the new entries.
    read, at_rest
        The expected readings, and the long state of a plant that has rested. Each comes
        with its derivatives by the long state.
    now
        The outputs without delays and errors, and their derivatives by the core.
    """

    later: casadi.Function
    sources: list[int]
    read: casadi.Function
    at_rest: casadi.Function
    now: casadi.Function


@lru_cache(maxsize=16)
def long_state(
    equations: Equations,
    step: casadi.Function,
    drifting: tuple[int, ...],
    off: tuple[int, ...],
    lags: tuple[int, ...],
    input_noise: tuple[float, ...],
) -> LongState:
    """Return the equations, for these drifting parameters and outputs that are off."""
    x, u, given = equations.symbols
    n, core = x.numel(), x.numel() + len(drifting)
    start = core + len(off)
    z, p = casadi.SX.sym("z", start + sum(lags)), casadi.SX(given)
    for i, place in enumerate(drifting):
        p[place] = z[n + i]
    now, size = equations.observe(z[:n], p), z.numel()

    read, new, rested = casadi.SX(now), step(z[:n], u, p)[0], z[:start]
    sources = [*range(size, size + n), *range(n, start)]
    for i, lag in enumerate(lags):
        if lag:
            sources += [size + new.numel(), *range(start, start + lag - 1)]
            new = casadi.vertcat(new, now[i])
            rested = casadi.vertcat(rested, casadi.repmat(now[i], lag))
            start += lag
            read[i] = z[start - 1]
    for j, i in enumerate(off):
        read[i] += z[core + j]

    def function(
        *results: casadi.SX, more: tuple[casadi.SX, ...] = ()
    ) -> casadi.Function:
        return casadi.Function("f", [z, given, *more], list(results), {"cse": True})

    later = casadi.vertcat(z, new)[sources]
    by_core = casadi.jacobian(new, z[:core])
    noise = casadi.SX(new.numel(), new.numel())
    for j, deviation in enumerate(input_noise):
        if deviation:
            effect = casadi.jacobian(new, u[j]) * deviation
            noise += effect @ effect.T
    return LongState(
        function(later, by_core.T, noise, casadi.sum1(later), more=(u,)),
        sources,
        function(read, casadi.jacobian(read, z).T),
        function(rested, casadi.jacobian(rested, z).T),
        function(now, casadi.jacobian(now, z[:core]).T),
    )
