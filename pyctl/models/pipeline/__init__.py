"""A pump station on a liquid pipeline. Flows are in m³/h, pressures in psi gauge."""

from pyctl.models.pipeline.elastic import ElasticStation
from pyctl.models.pipeline.hydraulics import Batch, Line, Product, Pump
from pyctl.models.pipeline.settings import Alarms, Control, Operation
from pyctl.models.pipeline.station import Point, Station
from pyctl.models.pipeline.valve import Actuator, Valve, flow_coefficient, pressure_drop

__all__ = [
    "Actuator",
    "Alarms",
    "Batch",
    "Control",
    "ElasticStation",
    "Line",
    "Operation",
    "Point",
    "Product",
    "Pump",
    "Station",
    "Valve",
    "flow_coefficient",
    "pressure_drop",
]
