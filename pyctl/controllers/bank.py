"""One controller for each scenario of a batch."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pyctl.arrays import Array
from pyctl.controllers.protocol import Controller, tell
from pyctl.errors import InputError


class Bank:
    """Lets controllers that serve one plant each, such as MPCs, run a batch.

    The signals' first axis has an entry for each controller. Further axes of scenarios
    are passed on, so a bank can also run several schemes on one batch.
    """

    def __init__(self, controllers: Sequence[Controller]) -> None:
        if len({controller.dt for controller in controllers}) != 1:
            raise InputError("A bank needs controllers that share one sample time.")
        self.controllers, self.dt = list(controllers), controllers[0].dt
        self._held: dict[int, Array] = {}  # the last outputs of those that have retired

    def reset(self, inputs: Array, measurement: Array, setpoint: Array) -> None:
        """Let each controller take over its own plant."""
        if np.shape(inputs)[:-1][:1] != (len(self.controllers),):
            raise InputError(f"This bank needs {len(self.controllers)} scenarios.")
        self._held, self._last = {}, np.array(inputs, float)
        for i, controller in enumerate(self.controllers):
            controller.reset(inputs[i], measurement[i], setpoint[i])

    def track(self, applied: Array) -> None:
        """Say what became of the last output, if something downstream changed it."""
        for controller, own in zip(self.controllers, applied, strict=True):
            tell(controller, own)

    def _retire(self, ended: NDArray[np.bool_]) -> None:
        """Spare the work for the scenarios that `average` has finished with."""
        self._held = {i: self._last[i] for i, own in enumerate(ended) if own.all()}
        for controller, own in zip(self.controllers, ended, strict=True):
            if isinstance(controller, Bank):
                controller._retire(own)

    def step(
        self, measurement: Array, setpoint: Array, disturbances: Array | None = None
    ) -> Array:
        """Return each controller's inputs, a row for each.

        Returns
        -------
        ndarray, shape (controllers, ..., inputs)
            In engineering units.
        """
        loads = [None] * len(self.controllers) if disturbances is None else disturbances
        rows = zip(self.controllers, measurement, setpoint, loads, strict=True)
        held = self._held
        self._last = np.array(
            [
                held[i] if i in held else controller.step(y, r, d)
                for i, (controller, y, r, d) in enumerate(rows)
            ]
        )
        return self._last.copy()
