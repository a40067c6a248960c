"""Differences between scenarios that saw the same experiments."""

from collections import Counter
from collections.abc import Collection
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ...names import size_column
from .manifest import Manifest
from .rows import Columns
from .stored import ResultView

STATISTICS = ("pairs", "coverage_difference", "coverage_se", "size_difference", "size_se")


def paired_differences(view: ResultView, *levels: float, among: Collection[str] | None = None) -> pd.DataFrame:
    """Coverage and size minus the baseline's, with the standard errors of those paired differences.

    There is a row for each level and each scenario, of those `among`, that has a baseline.
    """
    manifest, baselines = view.manifest, _baselines(view.manifest, among)
    sizes = {level: size_column(level) for level in levels if manifest.study["size"] and level in manifest.levels}
    uses = Counter(chain(*baselines.items()))
    held: dict[str, Columns] = {}
    waiting: list[str] = []
    rows = []
    for scenario, columns in view.by_scenario(["experiment", "covering_level", *sizes.values()]) if baselines else ():
        if uses[scenario]:
            held[scenario] = columns
        waiting += [scenario] if scenario in baselines else []
        for name in [name for name in waiting if baselines[name] in held]:
            waiting.remove(name)
            for level in levels:
                found = _differences(held[name], held[baselines[name]], level, sizes.get(level))
                rows.append({"scenario": name, "baseline": baselines[name], "level": level, **found})
            uses.subtract((name, baselines[name]))
        held = {name: each for name, each in held.items() if uses[name]}
    pairs = pd.DataFrame(rows, columns=["scenario", "baseline", "level", *STATISTICS])
    settings = view.summary.drop_duplicates("scenario")[["scenario", *manifest.setting_columns]]
    return settings.merge(pairs, on="scenario")


def _baselines(manifest: Manifest, among: Collection[str] | None) -> dict[str, str]:
    """Each scenario's baseline: the first in the study file with the same data, domain and goal.

    The first of those `among` takes its place, unless that would leave nothing to compare.
    """
    shared = [name for name in manifest.setting_columns if name not in ("model", *manifest.method_settings)]
    records = {record.id: record for record in manifest.scenarios}
    cases: dict[tuple[Any, ...], list[str]] = {}
    for scenario in dict.fromkeys(chain(*manifest.sweeps.values())):
        cases.setdefault(tuple(records[scenario].settings.get(name) for name in shared), []).append(scenario)
    baselines: dict[str, str] = {}
    for scenarios in cases.values():
        chosen = [name for name in scenarios if among is None or name in among]
        first = (chosen if len(chosen) > 1 else scenarios)[0]
        baselines |= {name: first for name in chosen if name != first}
    return baselines


def _differences(ours: Columns, theirs: Columns, level: float, size: str | None) -> dict[str, Any]:
    _, a, b = np.intersect1d(ours["experiment"], theirs["experiment"], assume_unique=True, return_indices=True)
    covered = (ours["covering_level"][a] <= level) * 1.0 - (theirs["covering_level"][b] <= level)
    sizes = ours[size][a] - theirs[size][b] if size else np.empty(0)
    row: dict[str, Any] = {"pairs": len(a)}
    for name, gaps in (("coverage", covered), ("size", sizes[~np.isnan(sizes)])):
        row[f"{name}_difference"] = gaps.mean() if len(gaps) else np.nan
        row[f"{name}_se"] = gaps.std(ddof=1) / np.sqrt(len(gaps)) if len(gaps) > 1 else np.nan
    return row
