"""Whether two computations of the same experiments agree, allowing for rounding."""

import numpy as np

from .columns import OK, Columns

# Another processor moves single-precision bandwidths by about 1e-6 of themselves, and the rest by far less.
_RELATIVE, _ABSOLUTE = 1e-4, 1e-7
# Rounding can still flip a rank or a tie, and so a whole row, but in well under this share of the rows.
_MOST_FLIPPED = 0.1


def differing_rows(one: Columns, other: Columns, level_error: float = 0.0) -> np.ndarray:
    """For each row that both have, whether it differs in any column that both have. See `Method.level_error`."""
    count = min(len(one["status"]), len(other["status"]))
    differs = (one["status"][:count] == OK) != (other["status"][:count] == OK)
    for name in (one.keys() & other.keys()) - {"status"}:
        allowed = _ABSOLUTE + (level_error if name == "covering_level" else 0)
        differs |= ~np.isclose(one[name][:count], other[name][:count], _RELATIVE, allowed, equal_nan=True)
    return np.asarray(differs)


def disagree(one: Columns, other: Columns, level_error: float = 0.0) -> bool:
    """Whether more rows differ than rounding explains. One among several never does."""
    differs = differing_rows(one, other, level_error)
    return bool(differs.all() or differs.sum() > max(1, _MOST_FLIPPED * len(differs)))
