"""The least mean size that a valid region can have, for the scenarios of a figure."""

from contextlib import suppress

import numpy as np
import pandas as pd

from ...errors import InputError
from ...results.manifest import Manifest
from ..settings import own_settings, ranks, setting_names

_MOST_PROBLEMS = 48  # each takes up to a second, and a figure with more has no room for their lines


def with_least_sizes(manifest: Manifest, rows: pd.DataFrame) -> pd.DataFrame:
    """Adds the column `least_size`, which is NaN where no limit is known."""
    from ...study.limit import least_size  # these load the kernels, which no other figure of coverage needs
    from ...study.replay import problem_of

    problems = ranks(rows, [name for name in setting_names(rows) if name not in ("method", *own_settings(rows))])
    levels, sizes = rows["level"].to_numpy(), np.full(len(rows), np.nan)
    for number, first in enumerate(
        np.unique(problems, return_index=True)[1] if problems.max() < _MOST_PROBLEMS else ()
    ):
        with suppress(InputError):  # its surface or errors come from a plugin that is not loaded
            problem = problem_of(manifest, rows["scenario"].iloc[first])
            for level in np.unique(levels[problems == number]):
                least = least_size(problem, level)
                sizes[(problems == number) & (levels == level)] = np.nan if least is None else least
    return rows.assign(least_size=sizes)
