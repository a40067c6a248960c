"""Checking the values that describe a domain."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..model.equalities import Linear
from ..model.formulas import read_constraint
from ..names import factor_names


def numbers(key: str, value: Any, names: Sequence[str]) -> Floats:
    """A finite number for each factor. One number serves for all."""
    values = list(value) if isinstance(value, list | tuple | np.ndarray) else [value] * len(names)
    if not all(map(_is_number, values)):
        raise InputError(f"'{key}' must be finite, and given in numbers, not {value!r}.")
    if len(values) != len(names):
        raise InputError(f"'{key}' has {len(values)} value(s), but there are {len(names)} factors. Give one for each.")
    return np.array(values, dtype=float)


def _is_number(value: Any) -> bool:
    is_real: bool = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
    return is_real and bool(abs(value) < 1e150)


def bounds(lower: Any, upper: Any, names: Sequence[str]) -> tuple[Floats, Floats]:
    low, high = numbers("lower", lower, names), numbers("upper", upper, names)
    if (low > high).any():
        name = names[int(np.argmax(low > high))]
        raise InputError(f"the lower bound of '{name}' is above its upper bound. Each lower must be below its upper.")
    return low, high


def constraints_of(given: Any, names: Sequence[str]) -> list[Linear]:
    """Each is text, or (normal, offset, text) if it has been read already."""
    found = []
    for each in given if isinstance(given, list | tuple) else [given]:
        parts = [each] if isinstance(each, tuple) else [(*pair, each) for pair in read_constraint(each, names)]
        found += [Linear.of(*part) for part in parts]
    return found


def written_out(constraint: Linear, sign: str) -> str:
    """Text in x1, x2, ... that reads back as exactly these numbers."""
    named = zip(constraint.normal, factor_names(len(constraint.normal)), strict=True)
    total = " + ".join(f"{weight!r}*{name}" for weight, name in named if weight)
    return f"{total.replace('+ -', '- ')} {sign} {constraint.offset!r}"
