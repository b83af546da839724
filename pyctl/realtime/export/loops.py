"""What the exported code needs to know of a controller, with users' names made safe."""

import re
import textwrap
import unicodedata
from dataclasses import dataclass

import numpy as np

from pyctl import __version__
from pyctl.arrays import Array
from pyctl.controllers import PID, Controller, Decoupled
from pyctl.controllers.part import Part
from pyctl.errors import InputError
from pyctl.models import TransferMatrix, Variable
from pyctl.models.sampled import SampledModel

# Structured Text cannot write an infinity, and the compiler of OpenPLC and Beremiz
# (matiec) refuses any literal beyond the range of single precision, even for an LREAL.
NO_LIMIT = 1e38

MEANINGS = {
    "GAIN": "Kc, in units of input per unit of output",
    "RESET_RATE": "dt / Ti",
    "TRACKING_RATE": "Reset feedback: dt / Ti, and at most 1",
    "LAG_RATE": "dt / (lag + dt)",
    "DERIVATIVE_GAIN": "Td / dt",
    "DERIVATIVE_RATE": "dt / (Td / N + dt)",
    "P_WEIGHT": "Share of a set-point change that the proportional action sees",
    "D_WEIGHT": "Share of a set-point change that the derivative action sees",
    "LOW_LIMIT": "Lowest inputs, where -1.0E+38 means no limit",
    "HIGH_LIMIT": "Highest inputs, where 1.0E+38 means no limit",
}


def _ascii(text: str) -> str:
    spelled = unicodedata.normalize("NFKD", text.replace("°", "deg"))
    return "".join(c for c in spelled if not unicodedata.combining(c))


def identifier(text: str) -> str:
    """Return a short tail for an identifier, which needs a prefix of our own.

    Examples
    --------
    >>> "pv1" + identifier("Température (*top*)")
    'pv1_temperature_top'
    """
    words = re.findall("[a-z0-9]+", _ascii(text).lower())
    return "".join(f"_{word}" for word in words)[:21].rstrip("_")


def remark(text: str) -> str:
    """Return one line of ASCII that can neither end a comment nor begin anything."""
    plain = re.sub(r"[^A-Za-z0-9_.,%+/-]+", " ", _ascii(text))
    return re.sub("/+", "/", plain)[:60].strip()


def describe(variable: Variable) -> str:
    """Return a variable's label and unit, for a comment."""
    return ", ".join(filter(None, map(remark, (variable.label, variable.unit))))


def number(value: float) -> str:
    """Return a literal of both languages, which reads back as the same double."""
    digits, _, power = repr(float(value)).partition("e")
    return digits + ("" if "." in digits else ".0") + (f"E{power}" if power else "")


def wrap(text: str, indent: int) -> str:
    """Break a list of numbers into indented lines."""
    return textwrap.indent(textwrap.fill(text, 80 - indent), " " * indent)


@dataclass(frozen=True, eq=False)
class Loops:
    """Sampled PID loops. Loop i holds `outputs[i]` by moving `inputs[i]`."""

    name: str  # a safe identifier
    dt: float
    time_unit: str
    outputs: list[Variable]
    inputs: list[Variable]
    settings: dict[str, Array]  # by the keys of MEANINGS, with a value for each loop
    decoupler: SampledModel | None

    @property
    def heading(self) -> list[str]:
        """The lines of a file's first comment."""
        pairs = enumerate(zip(self.outputs, self.inputs, strict=True), 1)
        unit = remark(self.time_unit) or "time units"
        kind = "Decoupled PID" if self.decoupler else "PID"
        return [
            f"{kind} control in velocity form, written by pyctl {__version__}.",
            f"Run it once every {self.dt:.12g} {unit}. Signals are in their own units.",
            *(
                f"Loop {i} holds [{describe(y)}] with [{describe(u)}]."
                for i, (y, u) in pairs
            ),
        ]

    @property
    def matrices(self) -> dict[str, Array]:
        """The decoupler's matrices, with an idle state if they would be empty."""
        model = self.decoupler
        if model is None:
            return {}
        idle = int(not len(model.A))
        return {
            "MATRIX_A": np.pad(model.A, (0, idle)),
            "MATRIX_B": np.pad(model.B, ((0, idle), (0, 0))),
            "MATRIX_C": np.pad(model.C, ((0, 0), (0, idle))),
            "MATRIX_D": model.D,
        }

    @property
    def sizes(self) -> dict[str, int]:
        """The lengths of the arrays."""
        sizes = {"LOOPS": len(self.inputs)}
        if self.decoupler:
            sizes["STATES"] = len(self.matrices["MATRIX_A"])
            sizes["TAPS"] = len(self.decoupler.taps)
            sizes["HISTORY"] = 1 + max(self.decoupler.longest_delays())
        return sizes


def read_loops(name: str, plant: TransferMatrix, controller: Controller) -> Loops:
    """Take the coefficients from the very controller that runs in Python."""
    outputs, inputs = list(plant.outputs), list(plant.inputs.manipulated)
    if isinstance(controller, Part):
        outputs = [outputs[i] for i in controller.outputs]
        inputs = [inputs[i] for i in controller.inputs]
        controller = controller.controller
    pid = controller.pid if isinstance(controller, Decoupled) else controller
    # A subclass has a law of its own, which the exported code would not follow.
    if type(pid) is not PID or type(controller) not in (PID, Decoupled):
        raise InputError("Only plain PID loops and their decouplers can be exported.")
    assert isinstance(controller, PID | Decoupled)
    decoupler = controller.model if isinstance(controller, Decoupled) else None
    if decoupler and np.isfinite(np.append(pid.low, pid.high)).any():
        raise InputError("To export decoupled loops, give the limits to Decoupled.")
    if len(outputs) != len(inputs) or len(pid.coefficients.gain) not in (
        1,
        len(inputs),
    ):
        raise InputError("The plant needs one input and one output for each loop.")
    values = pid.coefficients._asdict()
    for key, limits in ("low_limit", controller.low), ("high_limit", controller.high):
        values[key] = np.clip(limits, -NO_LIMIT, NO_LIMIT)
    settings = {key: np.zeros(len(inputs)) + values[key.lower()] for key in MEANINGS}
    return Loops(
        "pid" + (identifier(name) or "_loops"),
        pid.dt,
        plant.time_unit,
        outputs,
        inputs,
        settings,
        decoupler,
    )
