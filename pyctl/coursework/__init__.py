"""What an assignment's notebook uses: specifications, and the self-check."""

from pyctl.coursework.checks import self_check
from pyctl.coursework.specs import at_least, at_most, close_to

__all__ = ["at_least", "at_most", "close_to", "self_check"]
