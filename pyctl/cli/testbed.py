"""The arguments of ``pyctl plant``, ``pyctl control`` and ``pyctl export``."""

import math
import sys
from argparse import SUPPRESS, ArgumentParser, Namespace
from pathlib import Path

from pyctl.cli.subcommands import Commands


def _plant(arguments: Namespace) -> None:
    from pyctl.realtime.attached import end_with_input

    if arguments.attached:  # before the slow imports, during which the owner may die
        end_with_input()

    from pyctl.cli.live import plant

    plant(arguments)


def _control(arguments: Namespace) -> None:
    from pyctl.cli.live import control

    control(arguments)


def _export(arguments: Namespace) -> None:
    from pyctl.display.columns import printable
    from pyctl.files.folders import require_writable
    from pyctl.realtime import export_controller, load_plant
    from pyctl.realtime.catalogue import NAMES, controller_and_warnings, default_step

    model, folder = arguments.model, arguments.output
    require_writable(folder)
    plant = load_plant(model)
    controller, warnings = controller_and_warnings(model, "pid", arguments.dt)
    # A model file's loops are tuned for their sample time, but the thesis's are fixed.
    if model in NAMES and controller.dt > (longest := 10 * default_step(model)):
        warnings.append(
            f"The loops are tuned for samples at most {longest:g} {plant.time_unit} "
            "apart. With longer ones they may be unstable."
        )
    for warning in warnings:
        print(f"pyctl: {printable(warning)}", file=sys.stderr)
    languages = [arguments.language] if arguments.language else ["c", "st"]
    for path in export_controller(
        Path(model).stem, plant, controller, folder, languages
    ):
        print(f"Wrote {path}")


def _add_shared(parser: ArgumentParser, signal: str, meaning: str) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="debutanizer, debutanizer-2x2 or a model file")
    add("--dt", type=float, metavar="T", help="the sample time, in the model's unit")
    add("--duration", type=float, metavar="T", help="stop after this much model time")
    add("--scenario", type=Path, metavar="FILE", help="a TOML file of timed events")
    add(
        signal,
        action="append",
        default=[],
        metavar="NAME=VALUE[@TIME]",
        help=f"{meaning}, from a time of the plant's clock on (may be repeated)",
    )
    add(
        "--range",
        action="append",
        default=[],
        metavar="NAME=LOW:HIGH[:COUNT:COUNT]",
        help="a variable's Modbus scaling on this side (may be repeated)",
    )


def add_commands(command: Commands) -> None:
    """Add the three commands."""
    plant = command("plant", _plant, "serve a simulated plant in real time")
    add = plant.add_argument
    add("--protocol", choices=["modbus", "opcua"], required=True)
    add(
        "--port",
        type=int,
        metavar="N",
        help="0 for any free one (default: 5020 for Modbus, 4840 for OPC UA)",
    )
    add(
        "--host",
        default="127.0.0.1",
        help="where to listen, with no authentication (default: 127.0.0.1)",
    )
    pace = plant.add_mutually_exclusive_group().add_argument
    pace(
        "--speed",
        type=float,
        default=1.0,
        metavar="X",
        help="how many times faster than real time (default: 1)",
    )
    pace("--lock-step", action="store_true", help="advance only when told to")
    add("--wait", action="store_true", help="start the clock at the first write")
    add("--attached", action="store_true", help=SUPPRESS)  # ends when its input does
    _add_shared(plant, "--disturbance", "a disturbance's value")

    control = command("control", _control, "control a live plant, and log each sample")
    add = control.add_argument
    add("--controller", choices=["pid", "mpc"], required=True)
    add(
        "--connect",
        required=True,
        metavar="URL",
        help="modbus://HOST:PORT or opc.tcp://HOST:PORT",
    )
    add(
        "--log",
        type=Path,
        metavar="FILE",
        help="a new CSV file (default: one here, named by the date and time)",
    )
    add(
        "--timeout",
        type=float,
        default=2.0,
        metavar="S",
        help="seconds after which an answer or a sample is overdue (default: 2)",
    )
    add(
        "--patience",
        type=float,
        default=math.inf,
        metavar="S",
        help="give up after an outage of so many seconds (default: never)",
    )
    _add_shared(control, "--setpoint", "an output's set point")

    export = command("export", _export, "write the PID loops as C and Structured Text")
    export.add_argument(
        "model", metavar="MODEL", help="debutanizer-2x2, debutanizer or a model file"
    )
    export.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path(),
        metavar="DIR",
        help="where to write (default: here)",
    )
    export.add_argument(
        "--language", choices=["c", "st"], help="write only one (default: both)"
    )
    export.add_argument(
        "--dt", type=float, metavar="T", help="the sample time, in the model's unit"
    )
