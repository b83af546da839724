"""What runs at every sample, in a simulation or against a live plant."""

from pyctl.controllers.decoupled import Decoupled
from pyctl.controllers.pid import PID
from pyctl.controllers.protocol import Controller

__all__ = ["PID", "Controller", "Decoupled"]
