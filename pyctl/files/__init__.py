"""The files that users keep."""

from pyctl.files.case_file import read_case
from pyctl.files.mdl import read_mdl
from pyctl.files.model_file import read_model, write_model
from pyctl.files.station_file import read_station
from pyctl.files.table import read_table
from pyctl.files.units import to_valve_units

__all__ = [
    "read_case",
    "read_mdl",
    "read_model",
    "read_station",
    "read_table",
    "to_valve_units",
    "write_model",
]
