"""The columns of the experiments table, and the levels that name some of them."""

import re

import numpy as np

from ..errors import InputError

Columns = dict[str, np.ndarray]

OK = "ok"

_RESULTS = re.compile(
    r"scenario|level|group|experiments?|failed|covered|coverage|mcse|wilson_(low|high)|group_se|unreachable"
    r"|leaves_domain|(mean|se)_(size|h\d+)|baseline|pairs|(coverage|size)_(difference|se)"
    r"|entry|source|statistic|published(_se)?|ours|our_se|z|verdict|note"
)


def is_result_column(name: str) -> bool:
    """Whether a table of results has a column of this name, so that no setting can."""
    return bool(_RESULTS.fullmatch(name))


def check_level(level: float) -> float:
    if not 0 < level <= 1:
        hint = f" {level:g} probably means {level / 100:g}." if 1 < level <= 100 else " Use a share such as 0.95."
        raise InputError(f"a level must be above 0 and at most 1, not {level:g}.{hint}")
    return level


def size_column(level: float) -> str:
    return f"size_{level:.12g}"
