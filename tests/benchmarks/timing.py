"""How the benchmarks of predictive controllers time ours and its peers."""

import time
from collections import defaultdict

import numpy as np

from tests.benchmarks.bare_solver import watching_daqp

ROUNDS = 3
STATISTICS = {
    "median": np.median,
    "mean": np.mean,
    "p99": lambda times: np.percentile(times, 99),
}


class Timed:
    """A controller that is made, and then stepped, against a stopwatch.

    A peer's `effort()` checks its last solve, and returns the seconds in its bare
    `solver` and its `iterations`. It is called while the stopwatch stands still.
    """

    def __init__(self, make):
        start = time.perf_counter()
        self.controller = make()
        self.setup, self.log = time.perf_counter() - start, defaultdict(list)
        self.dt, self.reset = self.controller.dt, self.controller.reset
        self.effort = getattr(self.controller, "effort", dict)

    def step(self, *signals):
        start = time.perf_counter()
        inputs = self.controller.step(*signals)
        self.log["step"].append(time.perf_counter() - start)
        for key, value in self.effort().items():
            self.log[key].append(value)
        return inputs


class Race:
    """Controllers that take turns, each to run its own closed loop `ROUNDS` times.

    `play(controller)` runs the loop and returns its answer. `peers` and `variants` of
    ours map a key to a function that makes the controller, as `ours` does. The loops
    repeat exactly, so each step counts with its shortest time, which is the one that
    other work on the machine disturbed least.
    """

    def __init__(self, play, ours, peers, variants):
        self.peers, self.answers, self._runs = list(peers), {}, defaultdict(list)
        for _ in range(ROUNDS):
            for key, make in ({"ours": ours} | peers | variants).items():
                timed = Timed(make)
                self.answers[key] = play(timed)
                self._runs[key].append(timed)
                assert getattr(timed.controller, "failed_solves", 0) == 0
            self._watch_our_solver(play, ours)

    def _watch_our_solver(self, play, ours):
        with watching_daqp() as clock:
            timed = Timed(ours)
            clock.effort()  # the set-up is no part of a step
            timed.effort = clock.effort
            play(timed)
        assert any(timed.log["solver"]), "bare_solver.py saw no call into DAQP."
        self._runs["ours"][-1].log["solver"] = timed.log["solver"]

    def series(self, key, quantity="step"):
        """Return a controller's least value of a quantity, for each step."""
        return np.min([run.log[quantity] for run in self._runs[key]], axis=0)

    def figures(self, statistic):
        """Return every time. By `statistic`, the quickest peer is also `peer`."""
        typical = STATISTICS[statistic]
        ranked = sorted(self.peers, key=lambda key: typical(self.series(key)))
        result = {"statistic": statistic, "steps": len(self.series("ours"))}
        for prefix, key in [("ours", "ours"), ("peer", ranked[0])]:
            result |= self._figures(prefix, key, typical)
        for key in ranked:
            result |= self._figures(key, key, typical)
            result[f"{key}_ratio"] = result[key] / result["ours"]
        return result

    def _figures(self, prefix, key, typical):
        runs, times = self._runs[key], self.series(key)
        solver = typical(self.series(key, "solver"))
        numbers = {name: each(times) for name, each in STATISTICS.items()}
        numbers["setup"] = min(run.setup for run in runs)
        numbers |= {"solver": solver, "solver_multiple": typical(times) / solver}
        result = {prefix: float(typical(times))}
        if key in self.peers:
            result[f"{prefix}_name"] = runs[0].controller.name
            numbers["iterations"] = self.series(key, "iterations").mean()
        return result | {f"{prefix}_{name}": float(v) for name, v in numbers.items()}
