"""Differences between methods that saw the same experiments."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .columns import size_column
from .manifest import METHOD_SETTINGS, SETTINGS, ScenarioRecord
from .stored import ResultView


def _pairs(view: ResultView) -> Iterator[tuple[ScenarioRecord, ScenarioRecord]]:
    """Each scenario with its baseline: the first in the study file to share its data, domain and goal."""
    records = {record.id: record for record in view.manifest.scenarios}
    baselines: dict[tuple[Any, ...], ScenarioRecord] = {}
    for name in dict.fromkeys(name for names in view.manifest.sweeps.values() for name in names):
        shared = tuple(value for key, value in records[name].settings.items() if key not in METHOD_SETTINGS)
        if (baseline := baselines.setdefault(shared, records[name])) is not records[name]:
            yield records[name], baseline


def paired_differences(view: ResultView, level: float) -> pd.DataFrame:
    """Coverage and size minus the baseline's, with the standard errors of those paired differences."""
    if not (pairs := list(_pairs(view))):
        return pd.DataFrame()
    size = size_column(level) if view.manifest.study["size"] and level in view.manifest.levels else None
    table = view.experiments(["scenario", "experiment", "covering_level", *filter(None, [size])])
    positions = table.groupby("scenario").indices
    numbers = table["experiment"].to_numpy()
    measures = {
        "coverage": (table["covering_level"].to_numpy() <= level).astype(float),
        "size": table[size].to_numpy() if size else np.full(len(table), np.nan),
    }
    rows = []
    for record, baseline in pairs:
        ours, theirs = (positions.get(each.id, np.empty(0, int)) for each in (record, baseline))
        _, in_ours, in_theirs = np.intersect1d(numbers[ours], numbers[theirs], assume_unique=True, return_indices=True)
        row = {"scenario": record.id, **{key: record.settings[key] for key in SETTINGS}}
        row |= {"baseline": baseline.id, "level": level, "pairs": len(in_ours)}
        for name, values in measures.items():
            gaps = values[ours[in_ours]] - values[theirs[in_theirs]]
            gaps = gaps[~np.isnan(gaps)]
            row[f"{name}_difference"] = gaps.mean() if len(gaps) else np.nan
            row[f"{name}_se"] = gaps.std(ddof=1) / np.sqrt(len(gaps)) if len(gaps) > 1 else np.nan
        rows.append(row)
    return pd.DataFrame(rows)
