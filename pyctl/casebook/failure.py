"""The errors that end a run or a build."""

from pyctl.errors import InputError


class RunError(Exception):
    """Good input did not lead to a result. The message says what failed, and where."""

    def __init__(self, message: str, cell_traceback: str = "") -> None:
        super().__init__(message)
        self.cell_traceback = cell_traceback


class CellInputError(RunError, InputError):
    """A chapter's own code refused its input."""
