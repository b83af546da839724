"""PI tunings for a vessel whose job is to absorb changes of flow."""

from dataclasses import dataclass

from pyctl.design.rules import lambda_pid
from pyctl.design.tuning import Tuning
from pyctl.errors import InputError, require_positive
from pyctl.models import Channel


@dataclass(frozen=True)
class Buffer:
    """A surge tank or gas header, whose outflow is set to keep its content in bounds.

    The *level* is whatever measures the content, such as a height or a pressure.

    Attributes
    ----------
    gain
        How fast the level rises for one unit of surplus flow.
    flow
        The usual flow.
    flow_margin, level_margin
        How far the outflow and the level may move either way.
    feed_margin
        How far the inflow is expected to move either way.
    gain_factor
        Multiplies the gain of `simc`, and so of the controllers that are built on it.

    Examples
    --------
    >>> tank = Buffer(gain=0.5, flow=10, flow_margin=4, level_margin=20, feed_margin=6)
    >>> tank.simc().gain, tank.simc().integral_time
    (-0.2, 40.0)
    """

    gain: float
    flow: float
    flow_margin: float
    level_margin: float
    feed_margin: float
    gain_factor: float = 1.0

    def __post_init__(self) -> None:
        require_positive(**{k: v for k, v in vars(self).items() if k != "flow"})

    def imc(self, dead_time: float, lag: float) -> Tuning:
        """Return King's IMC tuning for tight control, with 15% overshoot.

        `dead_time` and `lag` are those of the level's response, in its time unit.

        Returns
        -------
        Tuning
            A PI, in flow per unit of level. Its gain is negative, since more outflow
            lowers the level.

        References
        ----------
        King (2016).
        """
        if min(dead_time, lag) < 0 or dead_time + lag == 0:
            raise InputError("dead_time and lag must not be negative, nor both zero.")
        ramp = Channel.from_lags(-self.gain, dead_time=dead_time, integrating=True)
        return lambda_pid(ramp, closed_loop_time=0.31 * dead_time + 0.88 * lag)

    def simc(self) -> Tuning:
        """Return the SIMC tuning that spends the flow margin over the level margin.

        Returns
        -------
        Tuning
            A PI, in flow per unit of level. Its gain is negative, since more outflow
            lowers the level.

        References
        ----------
        Skogestad (2003).
        """
        gain = self.gain_factor * self.flow_margin / self.level_margin
        return Tuning(-gain, 4 / (self.gain * gain))
