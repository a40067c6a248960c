"""The columns of the experiments table."""

import numpy as np

Columns = dict[str, np.ndarray]

OK = "ok"


def size_column(level: float) -> str:
    return f"size_{level:.12g}"
