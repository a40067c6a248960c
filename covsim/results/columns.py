"""The columns of the experiments table, and the levels that name some of them."""

import numpy as np

from ..errors import InputError

Columns = dict[str, np.ndarray]

OK = "ok"


def check_level(level: float) -> float:
    if not 0 < level <= 1:
        hint = f" {level:g} probably means {level / 100:g}." if 1 < level <= 100 else " Use a share such as 0.95."
        raise InputError(f"a level must be above 0 and at most 1, not {level:g}.{hint}")
    return level


def size_column(level: float) -> str:
    return f"size_{level:.12g}"
