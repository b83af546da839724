"""The four rules that a network's connections must obey."""

from collections.abc import Iterable, Sequence
from graphlib import CycleError, TopologicalSorter

import control
import numpy as np

from pyctl.errors import InputError, suggestion
from pyctl.models.gas_network.ports import QUANTITIES, partner, ports


class Wiring:
    """What feeds each input of some components. Signals are named ``part.signal``."""

    def __init__(self, parts: Sequence[control.StateSpace]) -> None:
        self.parts = parts
        self.inputs = [f"{p.name}.{x}" for p in parts for x in p.input_labels]
        self.outputs = [f"{p.name}.{x}" for p in parts for x in p.output_labels]
        self.ports = {f"{p.name}.{x}": k for p in parts for x, k in ports(p).items()}
        self.feeds: dict[str, str | None] = {}  # None for a signal from outside

    def link(self, one: str, other: str) -> None:
        """Connect two ports, or an output and an input, in either order."""
        for end in (one, other):
            require_known(
                end, [*self.ports, *self.inputs, *self.outputs], "port or signal"
            )
        if one in self.ports and other in self.ports:
            if (kind := self.ports[one]) == self.ports[other]:
                wanted = QUANTITIES[f"_{kind}"]
                raise InputError(
                    f"Rule I: {one} and {other} are both {kind}-ports, so each waits "
                    f"for the other to set the {wanted}. Connect a p-port to a q-port"
                    + (", or put a tank between them." if kind == "p" else ".")
                )
            for ending in QUANTITIES:
                self.link(one + ending, other + ending)
            return
        if one in self.ports or other in self.ports:
            port, signal = (one, other) if one in self.ports else (other, one)
            raise InputError(
                f"Rule III: {port} is a port, with a pressure and a flow, but {signal} "
                "is a single signal. Connect a port to a port."
            )
        source, target = (one, other) if one in self.outputs else (other, one)
        if source not in self.outputs or target not in self.inputs:
            both = "outputs" if source in self.outputs else "inputs"
            raise InputError(
                f"Rule II: {one} and {other} are both {both}. Connect an output to an "
                "input."
            )
        quantity = self._quantity(target)
        if quantity and quantity != self._quantity(source):
            raise InputError(
                f"Rule II: {target} takes a {quantity}, but {source} is not the "
                f"{quantity} of a port."
            )
        self.feed(target, source)

    def feed(self, target: str, source: str | None = None) -> None:
        """Give an input its one source."""
        require_known(target, self.inputs, "input")
        if target in self.feeds:
            first, second = (x or "outside" for x in (self.feeds[target], source))
            raise InputError(
                f"Rule I: {target} is fed twice, from {first} and from {second}. To "
                "join or divide flows, use a joint, a branch or a tank."
            )
        self.feeds[target] = source

    def check(self) -> None:
        """Refuse half a port, a loose input or an algebraic loop."""
        for target, source in self.feeds.items():
            if not (source and self._quantity(target)):
                continue
            if self.feeds.get(partner(source)) != partner(target):
                raise InputError(
                    f"Rule III: {source} feeds {target}, so {partner(target)} must "
                    f"feed {partner(source)}. A port's pressure and flow go together."
                )
        if loose := [x for x in self.inputs if x not in self.feeds]:
            names = ", ".join(
                f"the port {x[:-2]} (input {x})" if self._quantity(x) else x
                for x in loose
            )
            raise InputError(
                f"Rule IV: nothing is connected to {names}. Link each, or name its "
                "input in `inputs` or `held`."
            )
        needs = {target: [source] for target, source in self.feeds.items() if source}
        for part in self.parts:
            for label, row in zip(part.output_labels, part.D, strict=True):
                direct = (part.input_labels[j] for j in np.flatnonzero(row))
                needs[f"{part.name}.{label}"] = [f"{part.name}.{x}" for x in direct]
        try:
            TopologicalSorter(needs).prepare()
        except CycleError as error:
            raise InputError(
                f"Rule IV: {' -> '.join(error.args[1])} is an algebraic loop. Put a "
                "pipe in it."
            ) from None

    def _quantity(self, signal: str) -> str | None:
        return QUANTITIES.get(signal[-2:]) if signal[:-2] in self.ports else None


def require_known(name: str, choices: Iterable[str], what: str) -> None:
    """Refuse a name that is not among the choices, and list those of its component."""
    choices = list(choices)
    if name not in choices:
        part = str(name).partition(".")[0]
        own = ", ".join(x for x in choices if x.startswith(f"{part}."))
        hint = suggestion(str(name), choices) + (f" There are: {own}." if own else "")
        raise InputError(f"The network has no {what} {name!r}.{hint}")
