"""The files that users keep."""

from pyctl.files.case_file import read_case
from pyctl.files.mdl import read_mdl
from pyctl.files.model_file import read_model, write_model
from pyctl.files.station_file import read_station

__all__ = ["read_case", "read_mdl", "read_model", "read_station", "write_model"]
