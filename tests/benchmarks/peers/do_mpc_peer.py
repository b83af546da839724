"""What the three problems in do-mpc share."""

import warnings
from importlib.metadata import version

import casadi

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # about optional parts that we do not use
    import do_mpc

casadi.GlobalOptions.setNumpyMode(-1)  # do-mpc relies on CasADi's older behaviour

Model = do_mpc.model.Model


class DoMPC:
    """A peer whose `mpc` is do-mpc's controller."""

    name = f"do-mpc {version('do-mpc')}"

    def make_controller(self, model, horizon, dt, **ipopt):
        """Return `mpc`, silent, starting warm and storing no more than it must."""
        mpc = self.mpc = do_mpc.controller.MPC(model)
        mpc.settings.n_horizon, mpc.settings.t_step = horizon, dt
        mpc.settings.store_lagr_multiplier = False
        mpc.settings.supress_ipopt_output()
        ipopt["warm_start_init_point"] = "yes"
        mpc.settings.nlpsol_opts |= {f"ipopt.{key}": v for key, v in ipopt.items()}
        mpc.settings.nlpsol_opts["record_time"] = True
        return mpc

    def effort(self):
        stats = self.mpc.solver_stats
        assert stats["success"]
        model = sum(v for key, v in stats.items() if key.startswith("t_wall_nlp_"))
        seconds = stats["t_wall_total"] - model
        return {"solver": seconds, "iterations": stats["iter_count"]}
