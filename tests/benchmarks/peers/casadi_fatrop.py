"""A nonlinear MPC's problem in FATROP, through CasADi."""

import casadi
import numpy as np

from tests.benchmarks.peers.casadi_nlp import Program

# The two-point Radau method: how each point's slope adds to the state at each point.
RADAU = np.array([[5 / 12, -1 / 12], [3 / 4, 1 / 4]])


class Fatrop:
    """Multiple shooting with the Gauss-Newton Hessian, solved to a loose tolerance.

    FATROP wants the problem stage by stage, so each stage's state carries the inputs.
    The outputs' limits are a penalty, which is quicker for it than slack variables.
    With `collocation`, the Radau method stands in for the Runge-Kutta steps.
    """

    name = f"FATROP in CasADi {casadi.__version__}"

    def __init__(self, problem, *, collocation, **settings):
        self.problem, self.program = problem, Program()
        self.collocation = collocation
        known, cost, residuals = self.write_stages()
        unknowns, rows = self.program.stacked()

        weight, multipliers = casadi.SX.sym("f"), casadi.SX.sym("g", rows.numel())
        slopes = casadi.jacobian(residuals, unknowns)
        curvature = casadi.hessian(cost, unknowns)[0] + 2 * slopes.T @ slopes
        cost += casadi.sumsqr(residuals)
        lagrangian = weight * cost + casadi.dot(multipliers, rows)
        hessian = casadi.Function(
            "nlp_hess_l",
            [unknowns, known, weight, multipliers],
            [casadi.gradient(lagrangian, unknowns), weight * curvature],
            ["x", "p", "lam_f", "lam_g"],
            ["grad_gamma_x", "hess_gamma_x_x"],
            {"cse": True},
        )
        options = {
            "structure_detection": "auto",
            "cache": {"nlp_hess_l": hessian},
            "oracle_options": {"cse": True},
            "fatrop": {"print_level": 0, "linsol_it_ref": False} | settings,
        }
        nlp = {"x": unknowns, "p": known, "f": cost, "g": rows}
        self.solver = self.program.solver("fatrop", nlp, options)

    def write_stages(self):
        """Return the parameters, the cost's quadratic part, and its residuals."""
        p, program = self.problem, self.program
        count, outputs = len(p.start), len(p.low)
        at_rest = np.r_[np.zeros(count), p.inputs.nominal]
        first = casadi.SX.sym("first", len(at_rest))
        loads = casadi.SX.sym("loads", len(p.loads))
        offsets = casadi.SX.sym("offsets", outputs, p.horizon)
        stage, cost, residuals = program.variable(at_rest), 0, []

        for k in range(p.horizon + 1):
            state, inputs = stage[:count], stage[count:]
            limits = [(stage - first,)] if k == 0 else []
            if k in p.move_samples:
                before, inputs = inputs, program.inputs(p.inputs)
                travel = program.variable(np.zeros(len(p.charged)))
                move = inputs - before
                cost += p.input_cost(p.move_samples.index(k), inputs, move, travel)
                limits.append((p.travel_rows(travel, move), 0.0, np.inf))
            if k > 0:
                y = p.observe(state) + offsets[:, k - 1]
                residuals += [p.tracking * y, p.limit * p.beyond(y)]
            if k < p.horizon:
                later, equations = self.advance(state, inputs, loads)
                limits.append((equations,))
                stage = program.variable(at_rest)
                program.require(stage - casadi.vertcat(later, inputs))
            for limit in limits:  # FATROP expects them after the stage's dynamics
                program.require(*limit)
        return casadi.veccat(first, loads, offsets), cost, casadi.vertcat(*residuals)

    def advance(self, state, inputs, loads):
        """Return the state a sample later, and any equations that must then hold."""
        p = self.problem
        if not self.collocation:
            return p.advance(state, inputs, loads), casadi.SX(0, 1)
        points = [self.program.variable(np.zeros(len(p.start))) for _ in RADAU]
        slopes = casadi.horzcat(*[p.rates(point, inputs, loads) for point in points])
        gaps = casadi.horzcat(*points) - state - p.dt * slopes @ RADAU.T
        return points[-1], casadi.vec(gaps)

    def plan(self, state, before, loads, offsets, high):
        self.solver.limit_inputs(high)
        return self.solver.solve(state, before, loads, offsets)

    def effort(self):
        stats = self.solver.stats()
        assert stats["success"]
        times = stats["fatrop"]
        parts = "obj", "grad", "cv", "jac", "hess"
        model = sum(times[f"eval_{part}_time"] for part in parts)
        seconds = times["time_total"] - model
        return {"solver": seconds, "iterations": stats["iter_count"]}
