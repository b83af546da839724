"""The fuel gas blending benchmark of Sibiya, Wiid, le Roux and Craig."""

from pyctl.models.fuel_gas.case import Case, Event
from pyctl.models.fuel_gas.gas import (
    COMPONENTS,
    FEEDS,
    PRICES,
    SPECIFIC_GRAVITIES,
    SPECIFICATIONS,
    TYPICAL,
    qualities,
)
from pyctl.models.fuel_gas.instruments import Instrumentation, Readings
from pyctl.models.fuel_gas.plant import (
    BIASES,
    DEMAND,
    MOLES_PER_FLOW,
    RATED_HEATING_VALUE,
    FuelGas,
    delivered,
)
from pyctl.models.fuel_gas.site import Site

__all__ = [
    "BIASES",
    "COMPONENTS",
    "DEMAND",
    "FEEDS",
    "MOLES_PER_FLOW",
    "PRICES",
    "RATED_HEATING_VALUE",
    "SPECIFICATIONS",
    "SPECIFIC_GRAVITIES",
    "TYPICAL",
    "Case",
    "Event",
    "FuelGas",
    "Instrumentation",
    "Readings",
    "Site",
    "delivered",
    "qualities",
]
