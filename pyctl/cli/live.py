"""What ``pyctl plant`` and ``pyctl control`` do with their arguments."""

import math
import os
import sys
from argparse import Namespace
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from pyctl.display.columns import printable
from pyctl.errors import InputError, located, require_positive
from pyctl.realtime import catalogue
from pyctl.realtime.control import live_samples
from pyctl.realtime.display import Display
from pyctl.realtime.links.scaling import Scale
from pyctl.realtime.live_plant import LivePlant
from pyctl.realtime.log import open_log
from pyctl.realtime.scenario import Event, Scenario, read_scenario
from pyctl.realtime.serve import serve
from pyctl.realtime.timing import Timing

_PORTS = {"modbus": 5020, "opcua": 4840}


def _split(
    word: str, separator: str, counts: set[int], form: str
) -> tuple[str, list[float]]:
    name, _, rest = word.rpartition("=")
    try:
        numbers = [float(part) for part in rest.split(separator)]
    except ValueError:
        numbers = []
    if not name or len(numbers) not in counts:
        raise InputError(f"Write it as {form}.")
    return name, numbers


def _scenario(arguments: Namespace, kind: str) -> Scenario:
    scenario = read_scenario(arguments.scenario) if arguments.scenario else Scenario()
    events = list(scenario.events)
    for word in getattr(arguments, kind):
        with located(f"--{kind} {word}"):
            name, (value, *at) = _split(
                word, "@", {1, 2}, "NAME=VALUE or NAME=VALUE@TIME"
            )
            events.append(Event(at[0] if at else 0.0, **{kind: {name: value}}))  # type: ignore[arg-type]
    return replace(scenario, events=events)


def _scales(arguments: Namespace, scaled: bool) -> dict[str, Scale]:
    if arguments.range and not scaled:
        raise InputError("--range is for Modbus. OPC UA carries the values unscaled.")
    scales = {}
    for word in arguments.range:
        with located(f"--range {word}"):
            form = "NAME=LOW:HIGH or NAME=LOW:HIGH:COUNT:COUNT"
            name, (low, high, *counts) = _split(word, ":", {2, 4}, form)
            if any(count % 1 for count in counts):
                raise InputError("Counts are whole numbers.")
            scales[name] = Scale(low, high, *map(int, counts))
    return catalogue.chosen_scales(arguments.model, scales)


def plant(arguments: Namespace) -> None:
    """Serve a plant."""
    model, protocol, duration = arguments.model, arguments.protocol, arguments.duration
    if duration is not None:
        require_positive(duration=duration)
    live = LivePlant(
        catalogue.load_plant(model),
        catalogue.default_step(model) if arguments.dt is None else arguments.dt,
        None if arguments.lock_step else arguments.speed,
        _scenario(arguments, "disturbance"),
    )
    port = _PORTS[protocol] if arguments.port is None else arguments.port
    scales = _scales(arguments, protocol == "modbus")
    serve(
        live,
        protocol,
        arguments.host,
        port,
        scales,
        duration or math.inf,
        arguments.wait,
    )


def control(arguments: Namespace) -> None:
    """Control a plant, show its values and log them."""
    model, scaled = arguments.model, arguments.connect.lower().startswith("modbus:")
    served, scenario = catalogue.load_plant(model), _scenario(arguments, "setpoint")
    if arguments.duration is not None:
        scenario = replace(scenario, duration=arguments.duration)
    scales, timing = _scales(arguments, scaled), Timing()
    controller, warnings = catalogue.controller_and_warnings(
        model, arguments.controller, arguments.dt, within=scales if scaled else None
    )
    for warning in warnings:
        print(f"pyctl: {printable(warning)}", file=sys.stderr, flush=True)
    samples = live_samples(
        model,
        controller,
        arguments.connect,
        scenario,
        timing,
        scales=scales,
        timeout=arguments.timeout,
        patience=arguments.patience,
        notify=lambda message: print(message, file=sys.stderr, flush=True),
    )
    name = f"control-{datetime.now():%Y%m%d-%H%M%S}-{os.getpid()}.csv"
    path, display = arguments.log or Path(name), Display(served, timing)
    with open_log(path, served) as log, closing(samples):
        try:
            for sample in samples:
                log(sample)
                display.show(sample)
        finally:
            if timing.samples:
                print(f"{timing}\nWrote {path}", flush=True)
