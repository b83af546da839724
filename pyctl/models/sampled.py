"""Linear models in discrete time, with dead time kept as a delay line."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import scipy

from pyctl.arrays import Array
from pyctl.errors import require_positive
from pyctl.models.channel import Channel, hold
from pyctl.models.variables import Variables, wrong_count
from pyctl.sizes import MOST_DELAY, require_few_numbers, require_few_samples

Method = Literal["zoh", "tustin"]


@dataclass(frozen=True, eq=False)
class SampledModel:
    """x[k+1] = A x[k] + B w[k] and y[k] = C x[k] + D w[k], in deviations.

    Each entry of w is a tap: one input as it was some samples ago. A long dead time
    therefore adds nothing to the size of the matrices.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    taps: tuple[tuple[int, int], ...]  # (input's index, samples ago)
    input_count: int

    def longest_delays(self) -> list[int]:
        """Return how many samples back each input still matters."""
        return [
            max((ago for i, ago in self.taps if i == j), default=0)
            for j in range(self.input_count)
        ]

    def state_space(self) -> tuple[Array, Array, Array, Array]:
        """Return plain A, B, C and D, with the past inputs as further states."""
        n, m = len(self.A), self.input_count
        longest = self.longest_delays()
        past = [(j, ago) for j in range(m) for ago in range(1, longest[j] + 1)]
        size = n + len(past)
        place = {tap: n + i for i, tap in enumerate(past)}
        place |= {(j, 0): size + j for j in range(m)}
        update, output = np.zeros((size, size + m)), np.zeros((len(self.C), size + m))
        columns = [place[tap] for tap in self.taps]
        update[:n, :n], update[:n, columns] = self.A, self.B
        output[:, :n], output[:, columns] = self.C, self.D
        for j, ago in past:
            update[place[j, ago], place[j, ago - 1]] = 1.0
        return update[:, :size], update[:, size:], output[:, :size], output[:, size:]


def _split(dead_time: float, dt: float) -> tuple[int, float]:
    """Return the dead time as whole samples and a fraction of one."""
    require_few_samples("A dead time", dead_time, dt, MOST_DELAY)
    samples = round(dead_time / dt, 9)  # 0.3 / 0.1 falls just short of 3
    return math.floor(samples), samples % 1


@lru_cache(maxsize=1024)  # A search simulates the same plant again and again.
def _held(channel: Channel, dt: float, late: float) -> tuple[Array, ...]:
    """Sample exactly, for a held input that arrives a fraction `late` into a sample."""
    A, b, c, d = channel.realization()
    (early, rest), (from_old, from_new) = hold(
        A, b[:, None], [late * dt, (1 - late) * dt]
    )
    # A sample is taken just before the input changes, so d acts on the older input.
    return rest @ early, np.hstack([from_new, rest @ from_old]), c, np.array([0, d])


def _tustin(channel: Channel, dt: float, late: float) -> tuple[Array, ...]:
    """Apply the trapezoidal rule, to an input interpolated between two samples."""
    A, b, c, d = channel.realization()
    inverse = np.linalg.inv(np.eye(len(A)) - A * dt / 2)
    shares = np.array([1 - late, late])
    return (
        2 * inverse - np.eye(len(A)),
        np.outer(inverse @ b * dt, shares),
        c @ inverse,
        (d + c @ inverse @ b * dt / 2) * shares,
    )


def sample(
    channels: Mapping[tuple[int, int], Channel],
    shape: tuple[int, int],
    dt: float,
    method: Method,
) -> SampledModel:
    """Sample the channels of a matrix, keyed by row and column, every `dt`."""
    require_positive(dt=dt)
    convert: Any = {"zoh": _held, "tustin": _tustin}[method]
    size = sum(channel.order for channel in channels.values())
    blocks, C = [np.zeros((0, 0))], np.zeros((shape[0], size))
    effects: dict[tuple[int, int], Array] = {}  # each tap's column of B over D
    start = 0
    for (row, column), channel in channels.items():
        whole, late = _split(channel.dead_time, dt)
        A, B, c, d = convert(channel, float(dt), late)
        states = slice(start, start := start + channel.order)
        blocks.append(A)
        C[row, states] = c
        for older in (0, 1):
            if B[:, older].any() or d[older]:
                tap = (column, whole + older)
                effect = effects.setdefault(tap, np.zeros(size + shape[0]))
                effect[states] = B[:, older]
                effect[size + row] = d[older]
    stacked = np.reshape(list(effects.values()), (len(effects), size + shape[0])).T
    return SampledModel(
        scipy.linalg.block_diag(*blocks),
        stacked[:size],
        C,
        stacked[size:],
        tuple(effects),
        shape[1],
    )


class Filter:
    """A sampled model at work: it starts at rest and remembers its inputs.

    Leading axes of the input are scenarios, which run side by side.
    """

    # One array holds the state, the present inputs, and then ever older ones. All that
    # a sample needs is gathered from it at once, and the next state is written further
    # forward. Scenarios are its columns, so that each of these parts is contiguous.

    def __init__(self, model: SampledModel) -> None:
        self._update = np.hstack([model.A, model.B])
        self._direct = bool(model.D.any())
        self._observe = np.hstack([model.C, model.D][: 1 + self._direct])
        n, m = self._sizes = len(model.A), model.input_count
        inputs, ago = np.array(model.taps, dtype=int).reshape(-1, 2).T
        self._needed = np.r_[np.arange(n), n + inputs + ago * m]
        kept = 1 + int(ago.max(initial=0))
        self._start = self._room = m * max(16, kept // 8)
        self._memory: Array = np.zeros(self._room + n + m * kept)
        self._scenarios: tuple[int, ...] = ()

    def output(self) -> Array:
        """Return the present output, for the input that was last set."""
        memory, start = self._memory, self._start
        values = self._observe.dot(
            memory[start:].take(self._needed, 0)
            if self._direct
            else memory[start : start + self._sizes[0]]
        )
        return values.T.reshape(*self._scenarios, -1) if self._scenarios else values

    def set_input(self, inputs: Array) -> None:
        """Set the present input."""
        n, m = self._sizes
        first = self._start + n
        if inputs.ndim == 1 and not self._scenarios:
            self._memory[first : first + m] = inputs
            return
        if inputs.ndim > len(self._scenarios) + 1:
            self._spread(inputs.shape[:-1])
        self._memory[first : first + m].T.reshape(*self._scenarios, m)[...] = inputs

    def _spread(self, scenarios: tuple[int, ...]) -> None:
        length = len(self._memory)
        advice = "Run fewer scenarios at a time, or use a longer sample time."
        require_few_numbers("The delay lines", math.prod(scenarios) * length, advice)
        rows = self._memory.T.reshape(*self._scenarios, length)
        rows = np.broadcast_to(rows, (*scenarios, length)).reshape(-1, length)
        self._memory, self._scenarios = rows.T.copy(), scenarios

    def advance(self) -> None:
        """Go on to the next sample."""
        memory, start, (n, m) = self._memory, self._start, self._sizes
        if not start:
            start = self._room
            memory[start:] = memory[: len(memory) - start]
        present = memory[start:].take(self._needed, 0)
        start = self._start = start - m
        self._update.dot(present, memory[start : start + n])


class LinearProcess:
    """A linear plant at work, in engineering units, from its operating point."""

    def __init__(
        self, model: SampledModel, inputs: Variables, outputs: Variables
    ) -> None:
        # The filter takes the manipulated inputs first, and then the disturbances.
        place = inputs.ungrouping
        taps = tuple((place[j], ago) for j, ago in model.taps)
        self._filter = Filter(replace(model, taps=taps))
        self._input_nominal = inputs.nominal[np.argsort(place)]
        self._inputs, self._output_nominal = inputs, outputs.nominal

    def measure(self) -> Array:
        """Return the outputs now."""
        return self._output_nominal + self._filter.output()

    def advance(self, inputs: Array, disturbances: Array) -> None:
        """Hold the manipulated inputs and the disturbances for one sample."""
        joined, loads = np.asarray(inputs), np.asarray(disturbances)
        if loads.size:
            joined = np.concatenate((joined, loads), -1)
        if joined.shape[-1] != len(self._input_nominal):
            raise wrong_count("advance was given", joined.shape[-1], self._inputs)
        self._filter.set_input(joined - self._input_nominal)
        self._filter.advance()
