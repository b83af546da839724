"""What the benchmarks of predictive controllers share."""

import time
import warnings
from importlib.metadata import version

import casadi
import numpy as np

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # about optional parts that we do not use
    import do_mpc

casadi.GlobalOptions.setNumpyMode(-1)  # do-mpc relies on CasADi's older behaviour

DO_MPC = f"do-mpc {version('do-mpc')}"


def peer_controller(model, horizon, dt, **ipopt):
    """Return do-mpc's controller, silent and storing no more than it must."""
    peer = do_mpc.controller.MPC(model)
    peer.settings.n_horizon, peer.settings.t_step = horizon, dt
    peer.settings.store_lagr_multiplier = False
    peer.settings.supress_ipopt_output()
    peer.settings.nlpsol_opts |= {f"ipopt.{key}": v for key, v in ipopt.items()}
    return peer


class Timed:
    """A controller that is made, and then stepped, against a stopwatch."""

    def __init__(self, make):
        start = time.perf_counter()
        self.controller = make()
        self.setup, self.times = time.perf_counter() - start, []
        self.dt, self.reset = self.controller.dt, self.controller.reset

    def step(self, *signals):
        start = time.perf_counter()
        inputs = self.controller.step(*signals)
        self.times.append(time.perf_counter() - start)
        return inputs


def figures(ours, peer):
    """Return the median, mean, 99th percentile and set-up time of two controllers."""
    result = {"peer_name": DO_MPC, "steps": len(ours.times)}
    for name, timed in (("ours", ours), ("peer", peer)):
        result[name] = float(np.median(timed.times))
        result[f"{name}_mean"] = float(np.mean(timed.times))
        result[f"{name}_p99"] = float(np.percentile(timed.times, 99))
        result[f"{name}_setup"] = timed.setup
    return result
