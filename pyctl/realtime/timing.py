"""How well a controller keeps time."""

import math
from dataclasses import dataclass


@dataclass
class Timing:
    """Counts over a run.

    Attributes
    ----------
    samples
        How many samples the controller answered.
    missed
        How many it skipped, or answered when the plant had reached the next.
    outages
        How often the link was lost, values went stale or the plant restarted.
    worst_jitter
        The largest error of the interval between two answers, in seconds. Outages
        are left out, and so is lock-step, which has no clock.
    """

    samples: int = 0
    missed: int = 0
    outages: int = 0
    worst_jitter: float = 0.0
    _intervals: int = 0
    _squares: float = 0.0

    def add_interval(self, taken: float, due: float) -> None:
        """Count an interval between two answers. Both are in seconds."""
        self._intervals += 1
        self._squares += (taken - due) ** 2
        self.worst_jitter = max(self.worst_jitter, abs(taken - due))

    @property
    def jitter(self) -> float:
        """The root mean square error of the intervals, in seconds."""
        return math.sqrt(self._squares / max(self._intervals, 1))

    def __str__(self) -> str:
        text = (
            f"Samples: {self.samples}. Missed deadlines: {self.missed}. "
            f"Outages: {self.outages}."
        )
        if self._intervals:
            rms, worst = 1000 * self.jitter, 1000 * self.worst_jitter
            text += f" Jitter: {rms:.2f} ms rms, {worst:.2f} ms at worst."
        return text
