"""Settings of the factors, in any of the forms that a user may hand them over."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..files.names import find_name
from ..problem.polynomials import Floats


def as_settings(points: Any, factors: Sequence[str]) -> Floats:
    """An (m, k) array. Named values are matched to the factors by name, and others by position."""
    k, table = len(factors), points
    if isinstance(points, pd.Series) and (k > 1 or list(points.index) == list(factors)):
        table = points.to_frame().T
    elif isinstance(points, dict):
        try:
            table = pd.DataFrame(dict(zip(points, np.broadcast_arrays(*map(np.ravel, points.values())), strict=True)))
        except ValueError:
            raise InputError("The points' columns differ in length. Give each the same number of values.") from None
    if isinstance(table, pd.DataFrame) and list(table.columns) != list(range(k)):
        names = list(map(str, table.columns))
        table = table.iloc[:, [find_name(factor, names, what="column") for factor in factors]]
    try:
        array = np.asarray(table, dtype=float)
    except (TypeError, ValueError):
        raise InputError("The points must be numbers, in an (m, k) array or a data frame.") from None
    if array.ndim < 2 and (k == 1 or array.size in (0, k)):
        array = array.reshape(-1, k)
    if array.ndim != 2 or array.shape[1] != k:
        raise InputError(f"The points have shape {array.shape}. Give a column for each of {', '.join(factors)}.")
    if np.isnan(array).any():
        raise InputError("A point has a missing value. Drop it, or fill it in.")
    return array
