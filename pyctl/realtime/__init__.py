"""The real-time testbed: a plant and its controller as separate processes."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyctl.realtime.catalogue import default_controller, default_scales, load_plant
    from pyctl.realtime.control import run_control
    from pyctl.realtime.export import export_controller
    from pyctl.realtime.process import plant_process
    from pyctl.realtime.scaling import Scale
    from pyctl.realtime.scenario import Event, Scenario

__all__ = [
    "Event",
    "Scale",
    "Scenario",
    "default_controller",
    "default_scales",
    "export_controller",
    "load_plant",
    "plant_process",
    "run_control",
]

_HOMES = {
    "catalogue": ["default_controller", "default_scales", "load_plant"],
    "control": ["run_control"],
    "export": ["export_controller"],
    "process": ["plant_process"],
    "scaling": ["Scale"],
    "scenario": ["Event", "Scenario"],
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that a plant starts without the design methods."""
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
