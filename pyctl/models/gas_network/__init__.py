"""Linear gas networks, built from python-control systems with named ports.

A port ``x`` is a pressure ``x_p`` in Pa and a mass flow ``x_q`` in kg/s, both as
deviations from the operating point. At a **p-port** the pressure is an input, and the
output is the flow *into* the component. At a **q-port** the flow *out of* the component
is an input, and the pressure is the output. Any continuous ``control.StateSpace`` whose
signals are named in this way is a component. Time is in seconds.
"""

from pyctl.models.gas_network.compressors import (
    CompressorMap,
    compressor,
    drive,
    plenum_compressor,
    static_compressor,
)
from pyctl.models.gas_network.filters import anti_aliasing_filter
from pyctl.models.gas_network.gas import Gas
from pyctl.models.gas_network.network import connect
from pyctl.models.gas_network.pipes import PipeSpec, branch, joint, pipe, tank
from pyctl.models.gas_network.ports import ports
from pyctl.models.gas_network.sources import conserving_source, thesis_source, well
from pyctl.models.gas_network.station import compressor_station, station_pipes
from pyctl.models.gas_network.valves import flow_valve, orifice_valve, static_valve

__all__ = [
    "CompressorMap",
    "Gas",
    "PipeSpec",
    "anti_aliasing_filter",
    "branch",
    "compressor",
    "compressor_station",
    "connect",
    "conserving_source",
    "drive",
    "flow_valve",
    "joint",
    "orifice_valve",
    "pipe",
    "plenum_compressor",
    "ports",
    "static_compressor",
    "static_valve",
    "station_pipes",
    "tank",
    "thesis_source",
    "well",
]
