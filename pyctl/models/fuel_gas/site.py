"""The header with its case and its instruments: what a controller is up against."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyctl.arrays import Array
from pyctl.display.summaries import Fields, Shown, Summary
from pyctl.errors import InputError, require_not_negative
from pyctl.models.changes import Changes, changed, require_no_disturbance
from pyctl.models.compiled import Compiled
from pyctl.models.equations import Equations
from pyctl.models.fuel_gas.case import Case, Conditions
from pyctl.models.fuel_gas.gas import FEEDS, PRICES, SPECIFICATIONS, VARYING
from pyctl.models.fuel_gas.instruments import (
    READINGS,
    SAMPLE_TIME,
    TABLE_5,
    Instrumentation,
    Instruments,
)
from pyctl.models.fuel_gas.plant import CONSUMER_LAG, TEMPERATURE, FuelGas, delivered
from pyctl.models.summaries import plant_summary
from pyctl.models.variables import Variables


@dataclass(frozen=True, eq=False, repr=False)
class Outcome(Fields):
    """What truly happened. Time is on the first axis of each.

    Attributes
    ----------
    hours
        The time of each sample.
    moles, outputs
        The header's state in kmol, and its qualities and pressure.
    feeds, demand
        The true flows, in kNm³/h.
    """

    hours: Array
    moles: Array
    outputs: Array
    feeds: Array
    demand: Array

    @property
    def purchase(self) -> Array:
        """The price of the feeds, for each unit of demand."""
        return self.feeds @ PRICES / self.demand

    @property
    def violations(self) -> Array:
        """How far each output is beyond its limits, as a share of their span."""
        limits = SPECIFICATIONS
        beyond = np.maximum(limits.min - self.outputs, self.outputs - limits.max)
        return np.maximum(beyond, 0) / limits.span


@dataclass(frozen=True, eq=False, repr=False)
class Site(Shown):
    """A plant for `simulate`, whose outputs are `Readings` and never the truth.

    Its inputs are the six commanded feeds. Time is in s, with a sample every 20.

    Attributes
    ----------
    case
        What happens, and when.
    seed
        Draws the noise, the calibration errors and the bad analyses.
    consumers
        Whether the consumers hold their duty.
    errors
        Without them the instruments are exact, though still slow.
    instrumentation
        The meters' errors and noise, and the analyser's timing.
    consumer_lag
        The time constant of the consumers' flow, in s.
    changes
        What `with_variable` has changed.
    """

    case: Case
    seed: int = 0
    consumers: bool = False
    errors: bool = True
    instrumentation: Instrumentation = field(default=TABLE_5, kw_only=True)
    consumer_lag: float = field(default=CONSUMER_LAG, kw_only=True)
    changes: Changes = field(default=(), kw_only=True)

    time_unit = "s"

    def __post_init__(self) -> None:
        require_not_negative(seed=self.seed)
        require_no_disturbance(self, self.changes)

    def _summary(self) -> Summary:
        return plant_summary(self, f"case {self.case.name!r}", f"seed {self.seed}")

    @property
    def inputs(self) -> Variables:
        """The feeds."""
        return changed(FEEDS, self.changes)

    @property
    def outputs(self) -> Variables:
        """The readings."""
        return changed(READINGS, self.changes)

    @property
    def duration(self) -> float:
        """The time of the case's last sample, in s."""
        return SAMPLE_TIME * (round(self.case.duration * 3600 / SAMPLE_TIME) - 1)

    @cached_property
    def biases(self) -> Array:
        """How much more each feed delivers than its meter shows, in kNm³/h."""
        random = np.random.default_rng([self.seed, self.case.drift_seed, 0])
        largest = self.instrumentation.largest_biases[:6]
        return self.errors * random.uniform(-largest, largest)

    def conditions(self, hours: Array) -> Conditions:
        """Return the case at these times, with the availability as true flows.

        Returns
        -------
        Conditions
            As from `Case.at`. The times are in h.
        """
        asked = self.case.at(hours)
        return asked._replace(availability=delivered(asked.availability, self.biases))

    def start(self, dt: float) -> "_SiteProcess":
        """Return the site at the start of its case.

        Returns
        -------
        Process
            For one scenario. `dt` must be 20 s.
        """
        if dt != SAMPLE_TIME:
            raise InputError(f"A site is sampled every {SAMPLE_TIME:g} s, not {dt:g}.")
        return _SiteProcess(self)

    def outcome(self, commands: Array) -> Outcome:
        """Return the truth behind a run, from its table of commanded feeds.

        Returns
        -------
        Outcome
            With a sample for each row of `commands`, which has the six feeds in kNm³/h.
        """
        moles, outputs, demand, asked = _SiteProcess(self).replay(commands)
        hours = np.arange(len(asked)) * SAMPLE_TIME / 3600
        return Outcome(hours, moles, outputs, delivered(asked, self.biases), demand)


@lru_cache(maxsize=8)
def _truth(consumers: bool, lag: float) -> Equations:
    return Equations(FuelGas(consumers, fractions=True, consumer_lag=lag))


class _SiteProcess:
    def __init__(self, site: Site) -> None:
        self._site = site
        count = round(site.duration / SAMPLE_TIME) + 1
        self._case = case = site.case.at(np.arange(count) * SAMPLE_TIME / 3600)
        self._parameters = np.column_stack(
            [
                np.full(count, TEMPERATURE),
                case.carbon_number,
                np.tile(np.append(site.biases, 0.0), (count, 1)),
                case.compositions[:, VARYING].reshape(count, -1),
            ]
        )
        equations = _truth(site.consumers, site.consumer_lag)
        sizes = [symbol.numel() for symbol in equations.symbols]
        self._step = Compiled(equations.step(SAMPLE_TIME), sizes, [sizes[0], 10])
        self._k, self.state = 0, equations.plant.initial_state
        self.outputs = equations.observe(self.state, self._parameters[0]).full()[:, 0]
        random = np.random.default_rng([site.seed, site.case.drift_seed, 1])
        self._instruments = Instruments(
            random if site.errors else None, site.instrumentation
        )
        self._read()

    @property
    def demand(self) -> float:
        consumers = self._site.consumers
        return float(self.state[6] if consumers else self._case.demand[self._k])

    def _read(self) -> None:
        case, k = self._case, self._k
        self._readings = self._instruments.read(
            self.outputs,
            self.demand,
            TEMPERATURE,
            case.availability[k],
            case.compositions[k],
            bool(case.analyser[k]),
        )

    def _inputs(self, commands: ArrayLike, k: Any) -> Array:
        """Return the commands in effect and the demand, at one sample or more."""
        asked = np.minimum(np.maximum(commands, 0.0), self._case.availability[k])
        return np.concatenate((asked, self._case.demand[k, None]), -1)

    def replay(self, commands: ArrayLike) -> tuple[Array, Array, Array, Array]:
        """Return the moles, outputs, demand and commands in effect, at each sample."""
        k = np.minimum(np.arange(len(np.asarray(commands))), len(self._case.demand) - 1)
        inputs = self._inputs(commands, k)
        states, outputs = np.empty((len(k), len(self.state))), np.empty((len(k), 10))
        now: Sequence[Array] = self.state, self.outputs
        for i, given in enumerate(zip(inputs, self._parameters[k], strict=True)):
            states[i], outputs[i] = now
            now = self._step.borrow(now[0], *given)
        demand = (states if self._site.consumers else inputs)[:, 6]
        return states[:, :6], outputs[:, :4], demand, inputs[:, :6]

    def measure(self) -> Array:
        return self._readings

    def advance(self, inputs: Array, disturbances: Array) -> None:
        if inputs.ndim > 1:
            raise InputError("A site is one scenario: run several one at a time.")
        k = self._k
        given = self.state, self._inputs(inputs, k), self._parameters[k]
        self.state, self.outputs = self._step(*given)
        self._k = min(k + 1, len(self._parameters) - 1)  # past its end, it stands still
        self._read()
