"""The ways to fit one response, each in a file of its own."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .fit import ResponseEstimator

# For each value of `model` that is not fitted by least squares: the file here that defines its ESTIMATOR.
ESTIMATORS: dict[str, str] = {}


def find_estimator(model: str) -> type["ResponseEstimator"]:
    estimator: type[ResponseEstimator]
    estimator = import_module(f".{ESTIMATORS.get(model.strip().lower(), 'least_squares')}", __name__).ESTIMATOR
    return estimator
