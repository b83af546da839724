"""The files that users keep."""

from pyctl.files.case_file import read_case
from pyctl.files.mdl import read_mdl
from pyctl.files.model_file import read_model, write_model

__all__ = ["read_case", "read_mdl", "read_model", "write_model"]
