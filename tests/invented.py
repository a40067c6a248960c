"""Results that were never simulated, for tests of tables and figures that need many scenarios."""

from pathlib import Path

import numpy as np
import pandas as pd

from covsim.study.api import Results
from covsim.study.resolve import resolve
from covsim.study.results.tables import wilson_interval

CASES = Path(__file__).parent / "study" / "report" / "cases"


def invented(source, count=200):
    """A study's results in which no two rows have the same coverage, so that a point names its row."""
    manifest = resolve(source).manifest
    rows = pd.DataFrame(
        {"scenario": record.id, **manifest.settings_of(record), "level": level}
        for record in manifest.scenarios
        for level in manifest.levels
    )
    rng = np.random.default_rng(0)
    coverage = rng.permutation(np.linspace(0.5, 0.99, len(rows)))
    low, high = wilson_interval(coverage * count, count)
    results = Results.__new__(Results)
    results._manifest = manifest
    results.summary = rows.assign(
        experiments=count, failed=0, coverage=coverage, mcse=np.sqrt(coverage * (1 - coverage) / count),
        wilson_low=low, wilson_high=high, group_se=0.01, mean_size=rng.random(len(rows)), unreachable=np.nan,
        se_size=0.012, rmse=0.1, se_rmse=0.01, mean_loss=1.0, se_loss=0.1,
    )  # fmt: skip
    return results
