"""What is worked out before a controller runs."""

from pyctl.design.decoupling import decoupler
from pyctl.design.interaction import niederlinski, pairing, relative_gain
from pyctl.design.reduction import isaksson_graebe
from pyctl.design.tuning import Tuning, imc_pid, peak_sensitivity

__all__ = [
    "Tuning",
    "decoupler",
    "imc_pid",
    "isaksson_graebe",
    "niederlinski",
    "pairing",
    "peak_sensitivity",
    "relative_gain",
]
