"""The scales on which a response can be fitted."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..problem.polynomials import Floats


class Transform(NamedTuple):
    name: str | None
    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    demand: str = ""  # what it needs of a response


def _exp(values: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.exp(values)


UNCHANGED = Transform(None, np.asarray, np.asarray)
TRANSFORMS = {
    "log": Transform("log", np.log, _exp, "above 0"),
    "sqrt": Transform("sqrt", np.sqrt, lambda values: np.maximum(values, 0) ** 2, "of 0 or more"),
}
