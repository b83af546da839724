"""Spectral elements: polynomials of any order, joined end to end along a line."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from pyctl.arrays import Array
from pyctl.errors import InputError

MOST_NODES = 201


class Mesh:
    """Equal elements on the line from 0 to 1, with Gauss-Lobatto-Legendre nodes.

    Attributes
    ----------
    nodes, weights
        The places of the values, and the weights that integrate them.
    inflow
        The matrix that gives minus the slope of a flux at each node, in weak form. It
        multiplies the flux at the nodes, then the fluxes imposed at the two ends.
    """

    def __init__(self, elements: int, order: int) -> None:
        count = elements * order + 1
        if min(elements, order) < 1 or count > MOST_NODES:
            raise InputError(
                "elements and order must be at least 1, and their product below "
                f"{MOST_NODES}. They are {elements} and {order}."
            )
        self._elements, self._order = elements, order
        highest = legendre.Legendre.basis(order)
        points = np.r_[-1, np.sort(highest.deriv().roots().real), 1]
        weights = 2 / (order * (order + 1) * highest(points) ** 2)
        self._to_series = np.linalg.inv(legendre.legvander(points, order))
        slopes = legendre.legval(points, legendre.legder(self._to_series))

        self.nodes, self.weights = np.zeros(count), np.zeros(count)
        stiffness = np.zeros((count, count + 2))
        for element in range(elements):
            own = slice(element * order, (element + 1) * order + 1)
            self.nodes[own] = (element + (points + 1) / 2) / elements
            self.weights[own] += weights / (2 * elements)
            stiffness[own, own] += slopes * weights
        stiffness[np.abs(stiffness) < 1e-11] = 0
        stiffness[0, -2], stiffness[-1, -1] = 1, -1
        self.inflow = stiffness / self.weights[:, None]

    def interpolation(self, place: float) -> Array:
        """Return the weights of the nodes' values in the value at `place`."""
        element = min(int(place * self._elements), self._elements - 1)
        local = 2 * (place * self._elements - element) - 1
        row = np.zeros(len(self.nodes))
        start = element * self._order
        shares = legendre.legvander(local, self._order)[0] @ self._to_series
        row[start : start + self._order + 1] = np.where(abs(shares) < 1e-12, 0, shares)
        return row


@cache
def mesh(elements: int, order: int) -> Mesh:
    """Return the mesh, which is worked out once and then shared."""
    return Mesh(elements, order)
