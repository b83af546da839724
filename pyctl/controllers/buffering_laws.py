"""The formulas of the buffering controllers, which CasADi traces."""

from typing import Any

from casadi import if_else

from pyctl.models.symbolic import between, finite, magnitude


def within_gap(ratio: float, gap: float, error: Any) -> Any:
    """Return the factor on the gain of `Gap`."""
    return if_else(magnitude(error) < gap, ratio, 1.0)


def growing(weight: float, margin: float, error: Any) -> Any:
    """Return the factor on the gain of `ErrorSquared`."""
    return weight / margin * magnitude(error) + (1 - weight)


def _lagged(before: Any, feed: Any, flow: Any, rate: Any) -> Any:
    """Return the feed's deviation from the usual flow, through a first-order filter."""
    change = feed - flow - before
    return before + rate * if_else(finite(change), change, 0)


def quartic(level: Any, feed: Any, shift: Any, slope: Any) -> Any:
    """Return the outflow of `Polynomial`. It, the level and the feed go from 0 to 1."""
    flat = 0.5 + shift * (feed - 0.5)
    # About the flat point only the third and fourth powers are free, and the two
    # ends of the curve, (0, 0) and (1, 1), fix them.
    rest, away = 1 - flat, level - flat
    below = (feed - slope * flat) / (flat * flat * flat)
    above = (1 - feed - slope * rest) / (rest * rest * rest)
    return feed + away * (slope + away * away * (below + (above - below) * level))


def along_curve(memory: list[Any], constants: list[Any], signals: list[Any]) -> Any:
    """Return the lagged feed, the level and that feed from 0 to 1, and the demand."""
    flow, rate, level_margin, feed_margin, shift, slope = constants
    measurement, setpoint, feed = signals
    lagged, error = _lagged(memory[0], feed, flow, rate), measurement - setpoint
    level = (between(error / level_margin, -1, 1) + 1) / 2
    feed = (between(lagged / feed_margin, -1, 1) + 1) / 2
    demand = flow + feed_margin * (2 * quartic(level, feed, shift, slope) - 1)
    return [lagged, level, feed, if_else(finite(error), demand, memory[-1])]


def moved_setpoint(memory: list[Any], constants: list[Any], signals: list[Any]) -> Any:
    """Return the lagged feed, and the set point of `VariableSetpoint`."""
    (flow, rate, slope), (setpoint, feed) = constants, signals
    lagged = _lagged(memory[0], feed, flow, rate)
    return [lagged, setpoint + slope * lagged]
