"""Set points, disturbances and noise, as functions of time."""

import bisect
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import accumulate, chain, pairwise, repeat
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyctl.arrays import Array
from pyctl.errors import InputError, located, require_positive
from pyctl.models import Variables

#: Numbers in the order of the variables, or a number or a function for each by name.
Values = ArrayLike | Mapping[str, ArrayLike | Callable[[float], ArrayLike]]
#: Values that are constant, or a function of time that gives them.
Signal = Values | Callable[[float], Values]

_ROUNDING = 1 + 1e-12  # so that 3 × 0.3 has reached 0.9


class _Steps:
    def __init__(
        self, times: list[float], levels: Sequence[Any], given: Sequence[Any] = ()
    ) -> None:
        self.times, self.levels = times, levels
        self.given = given or levels  # with any labels that a pandas series had

    def __call__(self, time: float) -> Any:
        return self.levels[bisect.bisect_right(self.times, time * _ROUNDING) - 1]


def _updated(before: Mapping[str, Any], now: Mapping[str, Any]) -> dict[str, Any]:
    """Put the newest values last, where they win over a label for the same variable."""
    return {k: v for k, v in before.items() if k not in now} | {**now}


def last_step(signal: Signal | None) -> float:
    """Return the time of a signal's last step, as far as `steps` has made it."""
    parts = signal.values() if isinstance(signal, Mapping) else [signal]
    return max([0.0, *(part.times[-1] for part in parts if isinstance(part, _Steps))])


def steps(
    levels: Mapping[float, ArrayLike | Mapping[str, ArrayLike]],
) -> Callable[[float], Any]:
    """Make a signal that takes each level at its time, and holds it.

    Parameters
    ----------
    levels
        For each time, in the plant's time unit, the values in engineering units. By
        name, a variable keeps its value until a later level names it, and stays at its
        operating point until the first does. Without names, time 0 needs a level.

    Returns
    -------
    function
        From a time to the level then: an array, or a dict by name.

    Examples
    --------
    >>> setpoint = steps({0: [65.0], 100: [63.0]})
    >>> setpoint(99), setpoint(100)
    (array([65.]), array([63.]))
    >>> steps({100: {"top": 96.5}, 200: {"bottom": 0.4}})(250)
    {'top': 96.5, 'bottom': 0.4}
    """
    if not all(isinstance(time, Real) and not math.isnan(time) for time in levels):
        raise InputError('steps takes times first, as in steps({100: {"heat": 10}}).')
    times = sorted(levels)
    given = [levels[time] for time in times]
    if named := [level for level in given if isinstance(level, Mapping)]:
        if len(named) < len(given):
            raise InputError("Give every level of steps by name, or none of them.")
        so_far = accumulate(named, _updated, initial=dict[str, Any]())
        return _Steps([-math.inf, *times], list(so_far))
    if not times or times[0] > 0:
        raise InputError("A signal made of steps needs a level at time 0.")
    return _Steps(
        times, np.broadcast_arrays(*(np.asarray(v, float) for v in given)), given
    )


def _by_name(values: Any, variables: Variables) -> bool:
    """Tell whether values go by name, as those of pandas may."""
    if not hasattr(values, "keys"):
        return False
    if isinstance(values, Mapping):
        return True
    names = [variables.name_of(str(key)) for key in values.keys()]  # noqa: SIM118
    known = {
        i: variables.position(n) for i, n in enumerate(names) if n in variables.names
    }
    # Labels of the user's own go by position, unless a name among them is out of place.
    return len(known) == len(names) or any(i != place for i, place in known.items())


def in_order(
    values: Any, variables: Variables, default: ArrayLike, role: str, time: float = 0.0
) -> Array:
    """Return values with the variables on the last axis, however they were given.

    A variable that is not named gets its `default`. `role` is for messages.
    """
    if not _by_name(values, variables):
        return np.asarray(values, dtype=float)
    columns = {}
    with located(role):
        for name, value in values.items():
            place = variables.position(variables.name_of(str(name)))
            if (number := value(time) if callable(value) else value) is None:
                raise InputError(
                    f"{name!r} is None. Give it a number, or leave it out."
                )
            columns[place] = np.asarray(number, dtype=float)
        rest = np.asarray(default if len(columns) < len(variables) else 0.0)
        shape = scenario_shape(rest.shape[:-1], *(c.shape for c in columns.values()))
    ordered = np.empty((*shape, len(variables)))
    ordered[...] = rest
    for place, column in columns.items():
        ordered[..., place] = column
    return ordered


def scenario_shape(*shapes: tuple[int, ...]) -> tuple[int, ...]:
    """Return the shape that the scenarios of several signals make together."""
    if not any(shapes):
        return ()
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        sizes = " and ".join(map(str, dict.fromkeys(filter(None, shapes))))
        raise InputError(
            f"Arrays of the shapes {sizes} cannot go side by side."
        ) from None


def of_time(
    signal: Signal | None, variables: Variables, default: ArrayLike, role: str
) -> Callable[[float], Array]:
    """Return a signal as a function of time that gives a value for each variable."""
    zeros = np.zeros(len(variables))

    def whole(values: Any, time: float = 0.0) -> Array:
        if not zeros.size and (
            len(values) if hasattr(values, "keys") else np.any(values)
        ):
            raise InputError(
                f"The plant has no {role}. Mark an input as one, with disturbance = "
                "true in its file or by with_variable."
            )
        array = in_order(values, variables, default, role, time)
        if array.shape[-1:] not in ((), (1,), zeros.shape):
            raise InputError(f"{role} needs a value for each of {variables.names}.")
        return zeros + array

    if isinstance(signal, _Steps):  # so that a wrong name is found before the run
        return _Steps(signal.times, np.broadcast_arrays(*map(whole, signal.given)))
    if callable(signal):
        return lambda time: whole(signal(time), time)
    if isinstance(signal, Mapping) and any(map(callable, signal.values())):
        return lambda time: whole(signal, time)
    return _Steps([0.0], [whole(default if signal is None else signal)])


def sampled(
    signal: Callable[[float], Array], dt: float, count: int, blank: Array, own: bool
) -> Iterator[Array]:
    """Give `count` samples of what `of_time` made.

    `blank` is added to each, which gives it the scenarios' axes. With `own`, no two
    samples are the same array.
    """
    if not isinstance(signal, _Steps):
        values = (signal(k * dt) for k in range(count))
        return (v if v.shape[:-1] == blank.shape[:-1] else v + blank for v in values)
    starts = [
        bisect.bisect_left(range(count), time, key=lambda k: k * dt * _ROUNDING)
        for time in signal.times
    ]
    stretches = zip(signal.levels, pairwise([*starts, count]), strict=True)
    held = chain.from_iterable(repeat(v + blank, b - a) for v, (a, b) in stretches)
    return map(np.ndarray.copy, held) if own else held


def white_noise(
    deviation: ArrayLike | Mapping[str, ArrayLike], interval: float, seed: int
) -> Callable[[float], Any]:
    """Make Gaussian noise that takes a new value every `interval` time units.

    The value depends on the seed and the time alone, so controllers can be compared on
    the same noise.

    Parameters
    ----------
    deviation
        The standard deviations in engineering units, as an array or by name.

    Returns
    -------
    function
        From a time to the noise then, in the shape of `deviation`.
    """
    if isinstance(deviation, Mapping):
        sizes = np.broadcast_arrays(*deviation.values())
        noise = white_noise(sizes, interval, seed)
        return lambda time: dict(zip(deviation, noise(time), strict=True))
    require_positive(interval=interval)
    scale = np.asarray(deviation, dtype=float)
    length = 256  # values drawn at a time
    drawn: dict[int, Array] = {}

    def value(time: float) -> Array:
        block, place = divmod(math.floor(time * _ROUNDING / interval), length)
        if block not in drawn:
            drawn.clear()
            generator = np.random.default_rng([seed, block])
            drawn[block] = scale * generator.standard_normal((length, *scale.shape))
        return np.asarray(drawn[block][place])

    return value
