"""A quadratic program that is solved again and again, each time from the last."""

import math

import daqp
import numpy as np

from pyctl.arrays import Array

_HARD, _SOFT = 0, 8  # DAQP's codes for a row
_SETTINGS = {"primal_tol": 1e-9, "eps_prox": 0.0, "iter_limit": 5000}


class QP:
    """Minimize ½ z' H z + f' z, with limits on z and on the `rows` times z.

    Passing a limit by s costs `quadratic` s² + `linear` s. The limit is hard where
    `quadratic` is infinite. Both arrays, like the limits, have an entry for each
    variable and then for each row.
    """

    def __init__(
        self, hessian: Array, rows: Array, quadratic: Array, linear: Array | None = None
    ) -> None:
        self._sense = np.where(np.isfinite(quadratic), _SOFT, _HARD).astype(np.intc)
        self._softness = np.where(np.isfinite(quadratic), 0.5 / quadratic, 1.0)
        self._linear = np.zeros(len(quadratic)) if linear is None else linear
        self.multipliers = np.zeros(len(quadratic))  # positive at an upper limit
        self.forget()
        self.change(hessian, rows)

    def change(self, hessian: Array, rows: Array) -> None:
        """Replace the matrices by others of the same shapes."""
        self._matrices = np.ascontiguousarray(hessian), np.ascontiguousarray(rows)
        self._changed = True

    def forget(self) -> None:
        """Start the next solve from nothing."""
        self._solver: daqp.Model | None = None

    def solve(self, gradient: Array | None, low: Array, high: Array) -> Array | None:
        """Return the minimizer, or None if there is none or it was not found.

        A problem that never has a gradient is solved sooner with None than with zeros.
        """
        if self._solver is not None:
            # DAQP reads these arrays in place, so they must outlive the call.
            self._vectors = gradient, high, low
            hessian, rows = self._matrices if self._changed else (None, None)
            self._changed = False
            if rows is not None and not rows.size:  # which DAQP's update cannot take
                rows = None
            if self._solver.update(hessian, gradient, rows, high, low) >= 0:
                solution = self._finish(self._solver)
                if solution is not None:
                    return solution
        # Rounding builds up over many warm starts, and a cold one may still succeed.
        solver = self._solver = daqp.Model()
        self._vectors, self._changed = (gradient, high, low), False
        hessian, rows = self._matrices
        if solver.setup(hessian, gradient, rows, high, low, self._sense.copy())[0] >= 0:
            solver.settings = _SETTINGS
            solver.soft_weights(*[self._softness] * 2, *[self._linear] * 2)
            solution = self._finish(solver)
            if solution is not None:
                return solution
        self.forget()
        return None

    def _finish(self, solver: daqp.Model) -> Array | None:
        solution, cost, status, details = solver.solve()
        if status <= 0 or not math.isfinite(cost):  # DAQP calls NaN a success
            return None
        self.multipliers = details["lam"]
        return solution

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_solver": None}  # DAQP's workspace cannot be copied
