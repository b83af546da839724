"""The fuel gas blending benchmark of Sibiya, Wiid, le Roux and Craig."""

from pyctl.models.fuel_gas.case import Case, Event
from pyctl.models.fuel_gas.gas import (
    COMPONENTS,
    FEEDS,
    PRICES,
    SPECIFICATIONS,
    TYPICAL,
    qualities,
)
from pyctl.models.fuel_gas.instruments import Readings
from pyctl.models.fuel_gas.plant import FuelGas, delivered
from pyctl.models.fuel_gas.site import Site

__all__ = [
    "COMPONENTS",
    "FEEDS",
    "PRICES",
    "SPECIFICATIONS",
    "TYPICAL",
    "Case",
    "Event",
    "FuelGas",
    "Readings",
    "Site",
    "delivered",
    "qualities",
]
