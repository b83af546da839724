"""Pressure waves in one line, by the method of characteristics."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import constants

from pyctl.arrays import Array
from pyctl.models.pipeline.hydraulics import ATMOSPHERE, Batch, Line

_SPEEDS = np.geomspace(1e-4, 1e2, 1500)  # m/s, at which the friction is tabulated


def impedances(line: Line, wave_speed: float) -> Array:
    """Return ρa/A for each batch, in psi per m³/h, for a `wave_speed` in m/s."""
    densities = np.array([batch.product.density for batch in line.batches])
    return densities * wave_speed / line.area / 3600 / constants.psi


class Reaches:
    """A line cut into `count` reaches, each of which a wave crosses in one step.

    It starts with a steady `flow` (m³/h), and with the pressure `inlet` (psi).
    """

    def __init__(
        self, line: Line, wave_speed: float, count: int, inlet: float, flow: float
    ) -> None:
        edges = np.cumsum([0, *(batch.share for batch in line.batches)])
        filled = np.clip(count * edges[:, None] / edges[-1] - np.arange(count), 0, 1)
        shares = np.diff(filled, axis=0)  # of each reach, that each batch fills
        self._impedance = impedances(line, wave_speed) @ shares
        vapour = np.array([batch.product.vapour_pressure for batch in line.batches])
        self._boiling = ((shares.T > 0) * vapour).max(axis=1) - ATMOSPHERE

        # The starting flow is in the table, so that the start is exactly steady.
        self._flows = np.union1d(3600 * line.area * _SPEEDS, [flow or 1.0])
        self._lengths = shares * edges[-1] / count
        self._pure = [replace(line, batches=[Batch(b.product)]) for b in line.batches]
        self._climb = self._losses(0.0)
        self._flow = np.full(count + 1, float(flow))
        self._pressure = inlet - np.r_[0, np.cumsum(self._losses(flow))]

    def _losses(self, flow: float) -> Array:
        """Return each reach's fall in pressure at a steady `flow`."""
        return np.asarray([each.loss(flow) for each in self._pure] @ self._lengths)

    @cached_property
    def _resistances(self) -> list[Array]:
        """Each batch's friction per flow, which only a line that is run needs."""
        return [
            (np.array([each.loss(q) for q in self._flows]) - each.loss(0)) / self._flows
            for each in self._pure
        ]

    @property
    def margin(self) -> float:
        """The least pressure above the vapour pressure, in psi."""
        lower = np.minimum(self._pressure[:-1], self._pressure[1:])
        return float((lower - self._boiling).min())

    def _friction(self) -> tuple[Array, Array]:
        """Return each reach's friction per flow, at the flows of its two ends."""
        size, start, end = np.abs(self._flow), 0.0, 0.0
        for length, table in zip(self._lengths, self._resistances, strict=True):
            resistance = np.interp(size, self._flows, table)
            start, end = start + length * resistance[:-1], end + length * resistance[1:]
        return np.asarray(start), np.asarray(end)

    def propagate(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """Move the waves on by one reach. The caller must then `close` the two ends.

        Returns
        -------
        inlet, outlet
            For each end, the c and b of p = c + b q at the inlet, and of p = c − b q at
            the outlet.
        """
        p, q, impedance = self._pressure, self._flow, self._impedance
        # Friction acts on the new flow, which is stable however large the friction is.
        b_plus, b_minus = (impedance + friction for friction in self._friction())
        c_plus = p[:-1] + impedance * q[:-1] - self._climb
        c_minus = p[1:] - impedance * q[1:] + self._climb
        q[1:-1] = (c_plus[:-1] - c_minus[1:]) / (b_plus[:-1] + b_minus[1:])
        p[1:-1] = c_plus[:-1] - b_plus[:-1] * q[1:-1]
        inlet = float(c_minus[0]), float(b_minus[0])
        return inlet, (float(c_plus[-1]), float(b_plus[-1]))

    def close(self, inlet: tuple[float, float], outlet: tuple[float, float]) -> None:
        """Set the pressure and the flow at each end."""
        self._pressure[0], self._flow[0] = inlet
        self._pressure[-1], self._flow[-1] = outlet
