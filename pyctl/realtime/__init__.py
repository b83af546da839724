"""The real-time testbed: a plant and its controller as separate processes."""

from pyctl.realtime.catalogue import default_controller, default_scales, load_plant
from pyctl.realtime.scaling import Scale

__all__ = ["Scale", "default_controller", "default_scales", "load_plant"]
