"""The compressor with recycle of Ramadurai (2024)."""

import tomllib
from typing import Any, Literal

import control

from pyctl.errors import InputError, require_positive
from pyctl.models.gas_network.compressors import CompressorMap, compressor, drive
from pyctl.models.gas_network.filters import anti_aliasing_filter
from pyctl.models.gas_network.network import connect
from pyctl.models.gas_network.pipes import PipeSpec, branch
from pyctl.models.gas_network.sources import conserving_source, thesis_source
from pyctl.models.gas_network.valves import flow_valve
from pyctl.resources import data_file

_SOURCES = {"thesis": thesis_source, "conserving": conserving_source}


def station_pipes() -> dict[str, PipeSpec]:
    """Return the station's pipes, ``P1`` to ``P6``, and the ``well``.

    Returns
    -------
    dict of PipeSpec
        By name, at the station's operating point, in m, Pa and kg/s.

    References
    ----------
    Ramadurai (2024).
    """
    data = _data()
    return {
        name: PipeSpec(
            each["length"],
            each["diameter"],
            data["pressure"],
            each["direction"] * data["flow"],
            data["friction"],
        )
        for name, each in data["pipes"].items()
    }


def compressor_station(
    flow_coefficient: float = -17236.9,
    tank_volume: float = 10.0,
    *,
    source: Literal["thesis", "conserving"] = "thesis",
    filters: bool = True,
    flows: bool = False,
    drive_lag: float | None = None,
) -> control.StateSpace:
    """Return the station, with the outputs ``suction`` and ``discharge`` in Pa.

    The inputs are ``speed`` (rpm), ``recycle`` (kg/s), and the wells' pressures
    ``well_1`` and ``well_2`` (Pa). None of them moves the pole at the origin.

    Parameters
    ----------
    flow_coefficient
        The slope of the compressor's curve, in Pa per kg/s.
    tank_volume
        In m³. A very large tank stands for a packed pipeline.
    source
        With ``"conserving"`` the wells' pressures are states, and the flows ``draw_1``
        and ``draw_2`` (kg/s) take their place. See `conserving_source`.
    filters
        Whether each output passes through an `anti_aliasing_filter`. The filters' 16
        states follow the plant's 18.
    flows
        Whether every flow across the boundary is an input: ``draw_1``, ``draw_2`` and
        the customer's ``demand``, in kg/s. These do move the pole at the origin.
    drive_lag
        The time constant of the drive, in s. The default is the thesis's, 0.5 s.

    Returns
    -------
    control.StateSpace
        Continuous, in deviations from the operating point. Time is in s.

    References
    ----------
    Ramadurai (2024).

    Examples
    --------
    >>> plant = compressor_station()
    >>> plant.nstates, plant.input_labels
    (34, ['speed', 'recycle', 'well_1', 'well_2'])
    """
    require_positive(tank_volume=tank_volume)
    if source not in _SOURCES:
        raise InputError(f"source must be 'thesis' or 'conserving', not {source!r}.")
    data, P = _data(), station_pipes()
    drive_lag = data["drive_lag"] if drive_lag is None else drive_lag
    require_positive(drive_lag=drive_lag)
    ratio, speed_gain = (data["compressor"][key] for key in ("ratio", "speed_gain"))
    supply = _SOURCES[source]("source", P["well"], tank_volume, data["wells"])
    parts = [
        supply,
        branch("inlet", P["P1"], P["P3"], P["P2"]),
        compressor("compressor", CompressorMap(ratio, flow_coefficient, speed_gain)),
        branch("outlet", P["P5"], P["P6"], P["P4"]),
        flow_valve("valve"),
        drive("drive", drive_lag),
    ]
    links = [
        ("source.outlet", "inlet.trunk"),
        ("inlet.first", "compressor.left"),
        ("compressor.right", "outlet.trunk"),
        ("outlet.second", "valve.left"),
        ("valve.right", "inlet.second"),
        ("drive.speed", "compressor.speed"),
    ]
    inputs = {"speed": "drive.command", "recycle": "valve.command"}
    inputs |= {x: f"source.{x}" for x in supply.input_labels if x != "outlet_q"}
    inputs["demand"] = "outlet.first_q"
    shut = ("demand", "draw") if source == "thesis" else ("demand",)
    held = [inputs.pop(x) for x in list(inputs) if x.startswith(shut) and not flows]
    outputs = {"suction": "inlet.first_p", "discharge": "compressor.right_p"}
    for name, signal in outputs.items() if filters else ():
        parts.append(anti_aliasing_filter(f"{name}_filter"))
        links.append((signal, f"{name}_filter.true"))
        outputs[name] = f"{name}_filter.filtered"
    return connect(parts, links, inputs, outputs, held, "station")


def _data() -> dict[str, Any]:
    text = data_file("compressor/station.toml").read_text(encoding="utf-8")
    return tomllib.loads(text)
