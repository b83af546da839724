"""A nonlinear MPC's problem in CasADi's SQP method, as a real-time iteration."""

import casadi
import numpy as np

from tests.benchmarks.peers.buffered import Buffered
from tests.benchmarks.peers.casadi_nlp import Program
from tests.benchmarks.peers.nonlinear_problem import function

OPTIONS = {
    "qpsol": "daqp",
    "max_iter": 1,
    "max_iter_ls": 0,
    "no_nlp_grad": True,
    "print_header": False,
    "print_iteration": False,
    "print_status": False,
}
FINISHED = "Solve_Succeeded", "Maximum_Iterations_Exceeded"
# DAQP needs curvature on every unknown. This much is moved from a move to its size,
# which leaves the optimum where it is.
TRAVEL_CURVATURE = 1e-3


class RealTimeSQP:
    """Single shooting, with one full Gauss-Newton step at each sample.

    Left to itself, the method would differentiate the forecast twice for one step. So
    the forecast's Jacobian is a parameter, renewed every `linearize_every` samples as
    ours is. With `slacks`, the outputs' limits are constraints, and else a penalty.
    """

    name = f"SQP method of CasADi {casadi.__version__}"

    def __init__(self, problem, *, slacks, linearize_every):
        p, program = problem, Program()
        terms, curvatures = _algebra(p, program, slacks)
        forecast, jacobian = _single_shooting(p)
        self.linearize, self.every = Buffered(jacobian), linearize_every
        self.planned, self.steps, self.qp_time = jacobian.nnz_in(0), 0, 0.0

        unknowns = casadi.MX.sym("unknowns", terms.nnz_in(0))
        sizes = len(p.start), len(p.inputs), len(p.loads), forecast.nnz_out(0)
        known = [casadi.MX.sym("known", n) for n in (*sizes, jacobian.nnz_out(0))]
        state, before, loads, offsets, entries = known
        known = casadi.vertcat(*known)
        outputs = forecast(unknowns[: self.planned], state, loads) + offsets
        effect = casadi.MX(jacobian.sparsity_out(0), entries)
        others = casadi.MX(outputs.numel(), unknowns.numel() - self.planned)
        effect = casadi.horzcat(effect, others)

        # Each derivative is a direct part, and a part that acts through the outputs.
        cost, rows, *slopes = terms(unknowns, outputs, before)
        cost_direct, cost_through, rows_direct, rows_through = slopes
        gradient = casadi.densify(cost_direct + effect.T @ cost_through)
        first = [cost, gradient, rows, rows_direct + rows_through @ effect]
        # With slacks the curvatures are constant, and need no forecast.
        direct, through = curvatures(offsets if slacks else outputs)
        weights = [casadi.MX.sym("f"), casadi.MX.sym("g", rows.numel())]
        second = [direct + effect.T @ (through @ effect)]
        point = [unknowns, known]
        options = OPTIONS | {
            "jac_fg": casadi.Function("nlp_jac_fg", point, first),
            "hess_lag": casadi.Function("nlp_hess_l", point + weights, second),
        }
        nlp = {"x": unknowns, "p": known, "f": cost, "g": rows}
        self.solver = program.solver("sqpmethod", nlp, options)

    def plan(self, state, before, loads, offsets, high):
        self.solver.limit_inputs(high)
        if self.steps % self.every == 0:
            guess = self.solver.guess[: self.planned]
            self.effect = self.linearize(guess, state, loads)
        self.steps += 1
        return self.solver.solve(state, before, loads, offsets, self.effect)

    def effort(self):
        stats = self.solver.stats()
        assert stats["return_status"] in FINISHED
        # Called through a buffer, the solver never sets its clocks back to zero.
        earlier, self.qp_time = self.qp_time, stats["t_wall_QP"]
        return {"solver": self.qp_time - earlier, "iterations": stats["iter_count"]}


def _algebra(p, program, slacks):
    """Return the cost and the rows with their slopes, and then the cost's curvatures.

    Both functions take the predicted outputs as given, so they hold no dynamics.
    """
    plan = [program.inputs(p.inputs) for _ in p.blocks]
    before = casadi.SX.sym("before", len(p.inputs))
    outputs, cost = casadi.SX.sym("outputs", len(p.low), p.horizon), 0
    for block, inputs in enumerate(plan):
        move = inputs - [before, *plan][block]
        travel = program.variable(np.zeros(len(p.charged)))
        program.require(p.travel_rows(travel, move), high=np.inf)
        cost += p.input_cost(block, inputs, move, travel)
        spare = casadi.sumsqr(travel) - casadi.sumsqr(move[p.charged])
        cost += TRAVEL_CURVATURE * spare
    for y in casadi.horzsplit(outputs):
        if slacks:
            beyond = program.variable(np.zeros(len(p.low)))
            program.require(y + beyond, p.low, p.high)
        else:
            beyond = p.beyond(y)
        cost += casadi.sumsqr(p.tracking * y) + casadi.sumsqr(p.limit * beyond)

    unknowns, rows = program.stacked()
    both = unknowns, casadi.vec(outputs)
    slopes = [casadi.gradient(cost, by) for by in both]
    slopes += [casadi.jacobian(rows, by) for by in both]
    terms = function([*both, before], [cost, rows, *slopes])
    return terms, function([both[1]], [casadi.hessian(cost, by)[0] for by in both])


def _single_shooting(p):
    """Return the outputs and their Jacobian, as functions of plan, state and loads."""
    x, u, d = p.advance.sx_in()
    later, count = p.advance(x, u, d), len(p.inputs)
    step = function([x, u, d], [later, p.observe(later)])
    by_both = casadi.jacobian(later, casadi.vertcat(x, u))
    linear = function([x, u, d], [later, by_both])
    sensed = function([x], [casadi.jacobian(p.observe(x), x)])

    plan = casadi.MX.sym("plan", count * len(p.blocks))
    first, loads = casadi.MX.sym("x", x.numel()), casadi.MX.sym("d", d.numel())
    block_of_sample = np.repeat(np.arange(len(p.blocks)), p.held).tolist()
    inputs = casadi.reshape(plan, count, -1)[:, block_of_sample]
    outputs = step.mapaccum(p.horizon)(first, inputs, loads)[1]

    # The chain rule, a sample at a time, is quicker than differentiating it all.
    picks = casadi.vertsplit(casadi.DM.eye(plan.numel()), count)
    state, effect, rows = first, casadi.MX(x.numel(), plan.numel()), []
    for k, block in enumerate(block_of_sample):
        state, slopes = linear(state, inputs[:, k], loads)
        effect = slopes @ casadi.vertcat(effect, picks[block])
        rows.append(sensed(state) @ effect)
    results = casadi.vec(outputs), casadi.vertcat(*rows)
    return [casadi.Function("f", [plan, first, loads], [each]) for each in results]
