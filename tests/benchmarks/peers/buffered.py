"""Calls into CasADi that convert nothing."""

import numpy as np


class Buffered:
    """A CasADi function that reads and writes flat NumPy arrays in place.

    `arguments` and `results` hold them, under CasADi's names. A matrix is stored by
    column, without its structural zeros.
    """

    def __init__(self, function):
        self._buffer, self.evaluate = function.buffer()
        self.arguments = {n: np.zeros(function.nnz_in(n)) for n in function.name_in()}
        self.results = {n: np.zeros(function.nnz_out(n)) for n in function.name_out()}
        for i, argument in enumerate(self.arguments.values()):
            self._buffer.set_arg(i, argument.data)
        for i, result in enumerate(self.results.values()):
            self._buffer.set_res(i, result.data)
        self.stats = self._buffer.stats

    def __call__(self, *arguments):
        """Return the first result, which the next call overwrites."""
        for place, argument in zip(self.arguments.values(), arguments, strict=True):
            place[:] = argument
        self.evaluate()
        return self.results["o0"]
