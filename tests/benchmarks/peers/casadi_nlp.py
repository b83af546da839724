"""What CasADi's solvers of nonlinear programs share."""

import casadi
import numpy as np

from tests.benchmarks.peers.buffered import Buffered


class Program:
    """Collects the variables and constraints of a nonlinear program, in order."""

    def __init__(self):
        self._variables, self._rows = [], []
        self._numbers = {key: [] for key in ("x0", "lbx", "ubx", "lbg", "ubg")}
        self._input_places = []

    def variable(self, guess, low=-np.inf):
        """Return a new vector of unknowns."""
        self._variables.append(casadi.SX.sym("w", len(guess)))
        self._note(len(guess), x0=guess, lbx=low, ubx=np.inf)
        return self._variables[-1]

    def inputs(self, variables):
        """Return the unknown inputs of the next block."""
        self._input_places.append(len(self._numbers["x0"]) + np.arange(len(variables)))
        return self.variable(variables.nominal, variables.min)

    def require(self, rows, low=0.0, high=0.0):
        """Keep the rows between two limits."""
        self._rows.append(rows)
        self._note(rows.numel(), lbg=low, ubg=high)

    def _note(self, size, **numbers):
        for key, values in numbers.items():
            self._numbers[key].extend(np.broadcast_to(values, size))

    def stacked(self):
        """Return all the unknowns, and all the rows."""
        rows = casadi.vertcat(casadi.SX(0, 1), *self._rows)
        return casadi.vertcat(*self._variables), rows

    def solver(self, plugin, nlp, options):
        """Return a silent solver that holds the guess and the limits."""
        equality = np.equal(self._numbers["lbg"], self._numbers["ubg"]).tolist()
        common = {"print_time": False, "calc_lam_p": False, "equality": equality}
        solver = casadi.nlpsol("solver", plugin, nlp, common | options)
        return WarmSolver(solver, self._numbers, np.array(self._input_places))


class WarmSolver(Buffered):
    """A solver that starts from its last solution, and from its last multipliers."""

    def __init__(self, solver, numbers, input_places):
        super().__init__(solver)
        for key, values in numbers.items():
            self.arguments[key][:] = values
        self.guess, self._places = self.arguments["x0"], input_places

    def limit_inputs(self, high):
        """Give the inputs new upper limits, and bring the guess within them."""
        self.arguments["ubx"][self._places] = high
        np.minimum(self.guess, self.arguments["ubx"], out=self.guess)

    def solve(self, *parameters):
        """Return the inputs of the first block."""
        np.concatenate(parameters, out=self.arguments["p"])
        self.evaluate()
        self.guess[:] = self.results["x"]
        self.arguments["lam_x0"][:] = self.results["lam_x"]
        self.arguments["lam_g0"][:] = self.results["lam_g"]
        return self.guess[self._places[0]]
