"""The plants that the testbed serves, and the controllers that it runs on them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pyctl import design
from pyctl.controllers import PID, Controller, Decoupled, LinearMPC, MPCTuning
from pyctl.controllers.part import Part
from pyctl.errors import InputError, suggestion
from pyctl.files import read_model
from pyctl.files.text import read_toml
from pyctl.models import Channel, TransferMatrix, Variable
from pyctl.realtime.scaling import Scale
from pyctl.resources import data_file

NAMES = ("debutanizer", "debutanizer-2x2")
_LOOPS = {"rvp": "reboiler_temperature", "c5": "overhead_pressure"}


def _data(name: str) -> dict[str, Any]:
    return read_toml(data_file(f"debutanizer/{name}.toml"))


def load_plant(model: str | Path) -> TransferMatrix:
    """Return ``debutanizer``, ``debutanizer-2x2`` or the plant in a model file.

    The first is the plant of the MPC chapter, with its regulatory loops. The second
    is that of the PID chapter, paired along its diagonal.
    """
    if model not in NAMES:
        if not Path(model).exists():
            raise InputError(
                f"There is no model file {model}, and the built-in plants are "
                f"{' and '.join(NAMES)}.{suggestion(str(model), NAMES)}"
            )
        return read_model(model)
    column = read_model(data_file("debutanizer/column.toml"))
    if model == "debutanizer-2x2":
        return column.select(list(_LOOPS), list(_LOOPS.values()))
    inner = _data("mpc")["regulatory"]
    p, i, d, n = (
        inner[k] for k in ("proportional", "integral", "derivative", "filter")
    )
    top = [p / n + d, p + i / n, i]
    bottom = np.polyadd(np.convolve([1 / n, 1, 0], [inner["lag"], 1]), top)
    regulated = {
        (y, u): Channel(
            np.convolve(c.numerator, top), np.convolve(c.denominator, bottom)
        )
        for (y, u), c in column.channels.items()
        if u in column.inputs.manipulated.names
    }
    return replace(column, channels={**column.channels, **regulated})


def default_controller(
    model: str | Path, kind: str, dt: float | None = None
) -> Controller:
    """Return the ``"pid"`` or ``"mpc"`` controller for a plant of `load_plant`.

    The debutanizer gets the thesis's tuning, which knows no input limits. A model file
    gets a tuning that is worked out from it. `dt` replaces the default sample time,
    in the model's time unit.
    """
    if kind not in ("pid", "mpc"):
        raise InputError(f"The controller is 'pid' or 'mpc', not {kind!r}.")
    plant = load_plant(model)
    if model in NAMES:
        if kind == "mpc":
            return _thesis_mpc(plant, 1.0 if dt is None else dt)
        return _on(plant, _thesis_pid(0.5 if dt is None else dt), _LOOPS)
    raise InputError("A model file has no default tuning.")


def _on(plant: TransferMatrix, loops: Controller, pairs: dict[str, str]) -> Controller:
    """Connect loops to their own outputs and inputs, unless those are all there are."""
    inputs = plant.inputs.manipulated
    if (list(pairs), list(pairs.values())) == (plant.outputs.names, inputs.names):
        return loops
    reads = [plant.outputs.position(name) for name in pairs]
    return Part(loops, reads, [inputs.position(name) for name in pairs.values()])


def _thesis_pid(dt: float) -> Decoupled:
    printed = _data("published/pid")["tuning"]["values"]
    tuning = [
        design.Tuning(
            gain=float(printed[f"{name}, gain"]),
            integral_time=1 / float(printed[f"{name}, reset rate"]),
            derivative_time=float(printed[f"{name}, derivative time"]),
        )
        for name in _LOOPS
    ]
    decoupler = design.decoupler(load_plant("debutanizer-2x2"))
    return Decoupled(PID(tuning, dt, derivative_weight=1.0), decoupler)


def _thesis_mpc(plant: TransferMatrix, dt: float) -> LinearMPC:
    thesis, own = _data("mpc"), _data("testbed")["mpc"]
    inputs, count = plant.inputs.manipulated, len(plant.outputs)
    tuning = MPCTuning(
        own["prediction_horizon"],
        own["control_horizon"],
        output_weights=thesis["output_weights"][:count],
        output_scales=thesis["output_scales"][:count],
        input_scales=inputs.span,
        move_weights=own["move_weight"],
        limit_weights=thesis["assumed"]["limit_penalty"] ** 0.5,
        bias_gain=thesis["assumed"]["bias_gain"],
    )
    return LinearMPC(plant.select(inputs=inputs.names).without_limits(), dt, tuning)


def default_scales(model: str | Path) -> dict[str, Scale]:
    """Return the Modbus range of each variable, by name, centred on its nominal value.

    The debutanizer's cover the thesis's cases. Those of a model file reach twice as
    far as a variable's limits, or without limits twice its nominal value and at least
    100 units.
    """
    plant = load_plant(model)
    reach = _data("testbed")["reach"][model] if model in NAMES else {}
    variables: Sequence[Variable] = [*plant.outputs, *plant.inputs]
    halves = {v.name: reach.get(v.name) or _reach(v) for v in variables}
    return {
        v.name: Scale(v.nominal - halves[v.name], v.nominal + halves[v.name])
        for v in variables
    }


def _reach(variable: Variable) -> float:
    away = np.abs(np.array([variable.min, variable.max]) - variable.nominal)
    unknown = max(abs(variable.nominal), 50.0)
    return 2 * float(np.where(np.isfinite(away), away, unknown).max() or unknown)
