"""Under a random truth: a summary of the experiments in each bin of what was drawn."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...errors import InputError
from ..results.rows import ERRORS, Columns, measure_column
from ..results.stored import ResultView
from ..results.tables import Tally
from .settings import setting_names

FEWEST_IN_BIN = 50  # with fewer, a 95% interval for a coverage of 0.9 is over 0.17 wide
_WANTED_IN_BIN = 150
_MOST_BINS = {1: 12, 2: 8}  # along each axis, by the number of axes


def binned(view: ResultView, rows: pd.DataFrame, names: Sequence[str]) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """For the summary's rows, a row for each bin that has experiments; and the bins' edges along each name.

    Each name's column holds the middle of the bin. The bins are equal, and are the same for every scenario.
    """
    manifest, levels = view.manifest, sorted(rows["level"].unique())
    measures = manifest.study.get("measures", [])
    by_level = [name for name in ("size", "span") if name in measures or manifest.study.get(name)]
    columns = ["status", "covering_level", *ERRORS, *manifest.measures, *manifest.details, *names]
    columns += [measure_column(name, level) for name in by_level for level in levels if level in manifest.levels]
    wanted = set(rows["scenario"])
    found = {
        scenario: _drawn(experiments, names)
        for scenario, experiments in view.by_scenario(list(dict.fromkeys(columns)))
        if scenario in wanted
    }
    found = {scenario: experiments for scenario, experiments in found.items() if len(experiments["status"])}
    if not found:
        raise InputError(f"None of these scenarios has experiments with a random {' and '.join(names)}.")

    fewest = min(len(experiments["status"]) for experiments in found.values())
    count = int(np.clip((fewest / _WANTED_IN_BIN) ** (1 / len(names)), 3, _MOST_BINS[len(names)]))
    edges = [_edges(view, found, name, count) for name in names]
    summaries = []
    for scenario, experiments in found.items():
        places = np.column_stack(
            [np.digitize(experiments[x], ends[1:-1]) for x, ends in zip(names, edges, strict=True)]
        )
        for place in np.unique(places, axis=0):
            inside = (places == place).all(axis=1)
            tally = Tally(levels, 1, 0, manifest.details, measures)
            tally.add(
                {name: values[inside] for name, values in experiments.items()} | {"group": np.zeros(inside.sum(), int)}
            )
            middles = {x: (ends[j] + ends[j + 1]) / 2 for x, ends, j in zip(names, edges, place, strict=True)}
            summaries.append(pd.DataFrame({"scenario": scenario, **tally.summary(), **middles}))
    settings = rows.drop_duplicates("scenario")[["scenario", *(x for x in setting_names(rows) if x not in names)]]
    frame = settings.merge(pd.concat(summaries), on="scenario")
    return frame.assign(is_sparse=frame["experiments"] < FEWEST_IN_BIN), edges


def _drawn(experiments: Columns, names: Sequence[str]) -> Columns:
    known = ~np.isnan([experiments[name] for name in names]).any(axis=0)
    return {name: values[known] for name, values in experiments.items()}


def _edges(view: ResultView, found: dict[str, Columns], name: str, count: int) -> np.ndarray:
    """Over a parameter's whole range, or over the values that a true optimum took."""
    ranges = [record.random[name] for record in view.manifest.scenarios if record.id in found and name in record.random]
    values = np.ravel(ranges) if ranges else np.concatenate([experiments[name] for experiments in found.values()])
    return np.histogram_bin_edges(values, count)
