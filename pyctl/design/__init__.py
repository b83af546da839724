"""What is worked out before a controller runs."""

from pyctl.design.averaging import Buffer
from pyctl.design.cv_curve import CvFit, fit_cv_curve
from pyctl.design.decoupling import decoupler
from pyctl.design.fir import FirFit, fit_fir, prbs
from pyctl.design.forms import from_parallel, from_series, to_parallel, to_series
from pyctl.design.half_rule import half_rule
from pyctl.design.hankel import (
    hankel_reduction,
    hankel_singular_values,
    split_integrators,
)
from pyctl.design.interaction import niederlinski, pairing, relative_gain
from pyctl.design.linearizer import Breakpoints, PowerCurve
from pyctl.design.lqg import LQG, lqg_regulator
from pyctl.design.multiloop import Multiloop, detuned
from pyctl.design.plant_fit import ChannelFit, Estimate, PlantFit, fit_plant_test
from pyctl.design.reduction import isaksson_graebe
from pyctl.design.rules import (
    TunedLoop,
    lambda_pid,
    simc_pid,
    tune_loop,
    ziegler_nichols,
)
from pyctl.design.step_fit import CurveFit, ModelFit, fit_curve, fit_model
from pyctl.design.survey import Survey
from pyctl.design.truncation import Truncation, balanced_truncation
from pyctl.design.tuning import Tuning, imc_pid, peak_sensitivity

__all__ = [
    "LQG",
    "Breakpoints",
    "Buffer",
    "ChannelFit",
    "CurveFit",
    "CvFit",
    "Estimate",
    "FirFit",
    "ModelFit",
    "Multiloop",
    "PlantFit",
    "PowerCurve",
    "Survey",
    "Truncation",
    "TunedLoop",
    "Tuning",
    "balanced_truncation",
    "decoupler",
    "detuned",
    "fit_curve",
    "fit_cv_curve",
    "fit_fir",
    "fit_model",
    "fit_plant_test",
    "from_parallel",
    "from_series",
    "half_rule",
    "hankel_reduction",
    "hankel_singular_values",
    "imc_pid",
    "isaksson_graebe",
    "lambda_pid",
    "lqg_regulator",
    "niederlinski",
    "pairing",
    "peak_sensitivity",
    "prbs",
    "relative_gain",
    "simc_pid",
    "split_integrators",
    "to_parallel",
    "to_series",
    "tune_loop",
    "ziegler_nichols",
]
