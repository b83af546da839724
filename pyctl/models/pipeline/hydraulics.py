"""The liquids, the lines that carry them and the pumps that push them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from fluids.friction import Churchill_1977
from scipy import constants

from pyctl.errors import InputError, require_positive, require_within

ATMOSPHERE = constants.atm / constants.psi
PSI_PER_HEAD = constants.g / constants.psi  # for 1 m of a liquid of 1 kg/m³


@dataclass(frozen=True)
class Product:
    """A liquid.

    Attributes
    ----------
    name
        What batches call it.
    density, viscosity
        In kg/m³ and cP.
    vapour_pressure, critical_pressure
        In psi absolute. They set where it boils, cavitates and chokes.
    """

    name: str
    density: float
    viscosity: float
    vapour_pressure: float = 0.0
    critical_pressure: float = 400.0

    def __post_init__(self) -> None:
        require_within(100, 3000, density=self.density)
        require_within(1e-3, 1e6, viscosity=self.viscosity)
        require_positive(critical_pressure=self.critical_pressure)
        require_within(0, self.critical_pressure, vapour_pressure=self.vapour_pressure)


@dataclass(frozen=True)
class Batch:
    """A `product` that fills a `share` of a line's length."""

    product: Product
    share: float = 1.0

    def __post_init__(self) -> None:
        require_within(0, 1, share=self.share)


@dataclass(frozen=True)
class Line:
    """The pipe between this station and the next, or the one before.

    Attributes
    ----------
    pressure
        At its far end, where the other station holds it, in psi.
    length, diameter, roughness
        In km, m (inside) and mm.
    batches
        What fills it, in the direction of flow. The shares add up to 1.
    rise
        How far it climbs in the direction of flow, in m, at an even slope.
    """

    pressure: float
    length: float
    diameter: float
    roughness: float
    batches: Sequence[Batch]
    rise: float = 0.0

    def __post_init__(self) -> None:
        require_within(-ATMOSPHERE, 1e5, pressure=self.pressure)
        require_within(-1e4, 1e4, rise=self.rise)
        require_within(1e-3, 1e4, length=self.length)
        require_within(0.01, 3, diameter=self.diameter)
        require_within(0, 50 * self.diameter, roughness=self.roughness)
        if abs((total := sum(batch.share for batch in self.batches)) - 1) > 1e-3:
            raise InputError(f"The batches' shares add up to {total:g}, not 1.")

    @property
    def area(self) -> float:
        """The cross-section, in m²."""
        return math.pi * self.diameter**2 / 4

    def loss(self, flow: float) -> float:
        """Return the fall in pressure along the line, by friction and climb, in psi.

        Each batch moves at the same speed. The friction factor is Churchill's, which
        runs smoothly from laminar flow to Colebrook's curve.

        Returns
        -------
        float
            In psi, for a `flow` in m³/h.

        References
        ----------
        Churchill (1977).
        """
        speed = flow / 3600 / self.area
        relative = self.roughness / 1e3 / self.diameter
        velocity_heads = (
            1e3 * self.length / self.diameter * speed**2 / (2 * constants.g)
        )
        total = 0.0
        for batch in self.batches:
            liquid = batch.product
            reynolds = 1e3 * liquid.density * speed * self.diameter / liquid.viscosity
            if reynolds > 100:
                factor = Churchill_1977(reynolds, relative)
            else:  # where his formula is 64 / Re, but overflows
                factor = 64 / max(reynolds, 1e-100)
            head = factor * velocity_heads + self.rise
            total += batch.share * liquid.density * head
        return float(total * PSI_PER_HEAD)


@dataclass(frozen=True)
class Pump:
    """A centrifugal pump, whose curve is a parabola fitted to three points or more.

    Attributes
    ----------
    flows, heads
        The points, in m³/h and m.
    minimum_flow
        Below this it overheats, and an alarm sounds.
    """

    flows: Sequence[float]
    heads: Sequence[float]
    minimum_flow: float = 0.0

    def __post_init__(self) -> None:
        if len(self.flows) != len(self.heads) or len(set(self.flows)) < 3:
            raise InputError("A pump needs three flows or more, and a head for each.")
        for flow, head in zip(self.flows, self.heads, strict=True):
            require_within(
                0, 1e6, flows=flow, heads=head, minimum_flow=self.minimum_flow
            )
        if self.head(max(self.flows)) >= self.head(min(self.flows)):
            raise InputError("A pump's head must fall as its flow rises.")

    @cached_property
    def _parabola(self) -> list[float]:
        return [float(c) for c in np.polyfit(self.flows, self.heads, 2)]

    def head(self, flow: float) -> float:
        """Return the head, in m. Beyond its turning point a parabola is held level.

        Returns
        -------
        float
            In m of the liquid, for a `flow` in m³/h.
        """
        square, linear, shut_off = self._parabola
        if square > 0:
            flow = min(flow, -linear / (2 * square))
        return shut_off + flow * (linear + flow * square)
