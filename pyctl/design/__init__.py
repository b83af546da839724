"""What is worked out before a controller runs."""

from pyctl.design.averaging import Buffer
from pyctl.design.cv_curve import CvFit, fit_cv_curve
from pyctl.design.decoupling import decoupler
from pyctl.design.fir import FirFit, fit_fir, prbs
from pyctl.design.hankel import (
    hankel_reduction,
    hankel_singular_values,
    split_integrators,
)
from pyctl.design.interaction import niederlinski, pairing, relative_gain
from pyctl.design.linearizer import Breakpoints, PowerCurve
from pyctl.design.lqg import LQG, lqg_regulator
from pyctl.design.reduction import isaksson_graebe
from pyctl.design.step_fit import CurveFit, ModelFit, fit_curve, fit_model
from pyctl.design.truncation import Truncation, balanced_truncation
from pyctl.design.tuning import Tuning, imc_pid, peak_sensitivity

__all__ = [
    "LQG",
    "Breakpoints",
    "Buffer",
    "CurveFit",
    "CvFit",
    "FirFit",
    "ModelFit",
    "PowerCurve",
    "Truncation",
    "Tuning",
    "balanced_truncation",
    "decoupler",
    "fit_curve",
    "fit_cv_curve",
    "fit_fir",
    "fit_model",
    "hankel_reduction",
    "hankel_singular_values",
    "imc_pid",
    "isaksson_graebe",
    "lqg_regulator",
    "niederlinski",
    "pairing",
    "peak_sensitivity",
    "prbs",
    "relative_gain",
    "split_integrators",
]
