"""How long our controllers spend inside DAQP, measured from outside them."""

import time
from contextlib import contextmanager
from unittest import mock

import daqp

METHODS = "setup", "soft_weights", "update", "solve"  # of daqp.Model
FUNCTIONS = ("solve",)  # of daqp itself


class SolverClock:
    """Adds up the time of the calls that it watches."""

    def __init__(self):
        self._seconds = 0.0

    def watch(self, call):
        """Return a stand-in for `call`. Its own overhead falls outside the count."""

        def watched(*arguments, **options):
            start = time.perf_counter()
            result = call(*arguments, **options)
            stop = time.perf_counter()
            self._seconds += stop - start
            return result

        return watched

    def effort(self):
        """Return the time since it was last asked for."""
        seconds, self._seconds = self._seconds, 0.0
        return {"solver": seconds}


@contextmanager
def watching_daqp():
    """Yield a clock of every call into DAQP. The stand-ins slow the caller a little."""
    clock = SolverClock()
    methods = {name: clock.watch(getattr(daqp.Model, name)) for name in METHODS}
    functions = {name: clock.watch(getattr(daqp, name)) for name in FUNCTIONS}
    model = type("Model", (daqp.Model,), methods)
    with mock.patch.multiple(daqp, Model=model, **functions):
        yield clock
