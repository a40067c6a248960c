"""Differences between methods that saw the same experiments."""

from itertools import chain, groupby
from typing import Any

import numpy as np
import pandas as pd

from .columns import Columns, size_column
from .manifest import METHOD_SETTINGS
from .stored import ResultView


def paired_differences(view: ResultView, level: float) -> pd.DataFrame:
    """Coverage and size minus the baseline's, with the standard errors of those paired differences.

    A scenario's baseline is the first in the study file to share its data, domain and goal.
    """
    manifest = view.manifest
    settings = {record.id: record.settings for record in manifest.scenarios}
    case = {name: [value for key, value in own.items() if key not in METHOD_SETTINGS] for name, own in settings.items()}
    rank = {name: place for place, name in enumerate(dict.fromkeys(chain(*manifest.sweeps.values())))}
    size = size_column(level) if manifest.study["size"] and level in manifest.levels else None
    stored = view.by_scenario(["experiment", "covering_level", *filter(None, [size])])
    rows = []
    # The manifest's order puts the scenarios of one case side by side.
    for _, group in groupby(stored, key=lambda item: case[item[0]]):
        (baseline, theirs), *others = sorted(group, key=lambda item: rank[item[0]])
        for name, ours in others:
            labels = {"scenario": name, **settings[name], "baseline": baseline, "level": level}
            rows.append(labels | _differences(ours, theirs, level, size))
    return pd.DataFrame(rows)


def _differences(ours: Columns, theirs: Columns, level: float, size: str | None) -> dict[str, Any]:
    _, a, b = np.intersect1d(ours["experiment"], theirs["experiment"], assume_unique=True, return_indices=True)
    covered = (ours["covering_level"][a] <= level) * 1.0 - (theirs["covering_level"][b] <= level)
    sizes = ours[size][a] - theirs[size][b] if size else np.empty(0)
    row: dict[str, Any] = {"pairs": len(a)}
    for name, gaps in (("coverage", covered), ("size", sizes[~np.isnan(sizes)])):
        row[f"{name}_difference"] = gaps.mean() if len(gaps) else np.nan
        row[f"{name}_se"] = gaps.std(ddof=1) / np.sqrt(len(gaps)) if len(gaps) > 1 else np.nan
    return row
