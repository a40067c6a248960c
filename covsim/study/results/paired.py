"""Differences between scenarios that saw the same experiments."""

from collections import Counter
from collections.abc import Collection
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ...names import size_column, span_column
from .manifest import Manifest
from .rows import ERRORS, Columns, measure_values
from .stored import ResultView


def paired_measures(manifest: Manifest) -> list[str]:
    return ["coverage", "size", "rmse", "loss", *manifest.study.get("measures", ())]


def statistics(manifest: Manifest) -> list[str]:
    """The columns of the paired differences."""
    return ["pairs", *(f"{name}_{part}" for name in paired_measures(manifest) for part in ("difference", "se"))]


def paired_differences(view: ResultView, *levels: float, among: Collection[str] | None = None) -> pd.DataFrame:
    """Coverage and each measure minus the baseline's, with the standard errors of those paired differences.

    There is a row for each level and each scenario, of those `among`, that has a baseline.
    """
    manifest, baselines = view.manifest, _baselines(view.manifest, among)
    measures, sized = paired_measures(manifest), manifest.levels if manifest.study["size"] else []
    names = ["experiment", "covering_level", *ERRORS, *manifest.measures]
    names += [size_column(level) for level in levels if level in sized]
    names += [span_column(level) for level in levels if level in manifest.span_levels]
    uses = Counter(chain(*baselines.items()))
    held: dict[str, Columns] = {}
    waiting: list[str] = []
    rows = []
    for scenario, columns in view.by_scenario(names) if baselines else ():
        if uses[scenario]:
            held[scenario] = columns
        waiting += [scenario] if scenario in baselines else []
        for name in [name for name in waiting if baselines[name] in held]:
            waiting.remove(name)
            for level in levels:
                found = _differences(held[name], held[baselines[name]], level, measures)
                rows.append({"scenario": name, "baseline": baselines[name], "level": level, **found})
            uses.subtract((name, baselines[name]))
        held = {name: each for name, each in held.items() if uses[name]}
    pairs = pd.DataFrame(rows, columns=["scenario", "baseline", "level", *statistics(manifest)])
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


def _differences(ours: Columns, theirs: Columns, level: float, measures: list[str]) -> dict[str, Any]:
    _, a, b = np.intersect1d(ours["experiment"], theirs["experiment"], assume_unique=True, return_indices=True)
    ours, theirs = ({**rows, "coverage": (rows["covering_level"] <= level) * 1.0} for rows in (ours, theirs))
    row: dict[str, Any] = {"pairs": len(a)}
    for name in measures:
        pairs = np.array([measure_values(ours, name, level)[a], measure_values(theirs, name, level)[b]])
        pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
        count = pairs.shape[1]
        if name == "rmse" and count:  # sqrt(m) is m0 / 2 + m / (2 m0) to first order, about m = m0^2
            roots = np.sqrt(pairs.mean(axis=1, keepdims=True))
            pairs = roots / 2 + pairs / np.where(roots > 0, 2 * roots, 1)
        gaps = pairs[0] - pairs[1]
        row[f"{name}_difference"] = gaps.mean() if count else np.nan
        row[f"{name}_se"] = gaps.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan
    return row
