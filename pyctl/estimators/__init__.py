"""What works out, at every sample, the things that are not measured."""

from pyctl.estimators.composition import CompositionEstimator

__all__ = [
    "CompositionEstimator",
]
