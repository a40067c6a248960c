"""Everything that a formula may do. Each operation also takes complex numbers, for complex-step derivatives."""

from collections.abc import Callable
from typing import Any

import numpy as np

CONSTANTS = {"pi": np.pi, "π": np.pi, "e": np.e}

OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "negate": np.negative,
}


def _absolute(x: Any) -> Any:
    return np.where(np.real(x) < 0, -x, x)


def _smaller(x: Any, y: Any) -> Any:
    return np.where((np.real(x) <= np.real(y)) | np.isnan(x), x, y)


def _larger(x: Any, y: Any) -> Any:
    return -_smaller(-x, -y)


_NUMPY_NAMES = "exp expm1 log log2 log10 log1p sqrt sin cos tan arcsin arccos arctan sinh cosh tanh"
OF_ONE: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _NUMPY_NAMES.split()},
    "abs": _absolute,
}
OF_SEVERAL: dict[str, Callable[..., Any]] = {"min": _smaller, "max": _larger}
SPELLINGS = {"ln": "log", "asin": "arcsin", "acos": "arccos", "atan": "arctan", "minimum": "min", "maximum": "max"}
OPERATIONS = OPERATORS | OF_ONE | OF_SEVERAL


def operand_count(operation: str) -> int:
    return 1 if operation in OF_ONE or operation == "negate" else 2
