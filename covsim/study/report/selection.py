"""Choosing the scenarios and levels that a table or figure shows."""

from collections.abc import Iterable, Mapping, Sequence
from math import isclose
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, suggest
from ..results.manifest import Manifest
from ..results.stored import ResultView
from .settings import UNUSED, ranks, scenario_frame, setting_names, value_text

Where = Mapping[str, Any]  # a column's name, and one value or several


def select(view: ResultView, where: Where | None, levels: Sequence[float]) -> pd.DataFrame:
    """The summary's rows for the chosen scenarios, in the study file's order. The index is their stored order."""
    stored = all(level in view.manifest.levels for level in levels)
    rows = view.summary[view.summary["level"].isin(levels)] if stored else pd.concat(map(view.at, levels))
    return with_settings(rows, scenarios_where(view.manifest, where))


def with_settings(rows: pd.DataFrame, scenarios: pd.DataFrame) -> pd.DataFrame:
    """Those of the rows that belong to `scenarios`, with their settings, in the study file's order."""
    names = setting_names(scenarios)
    frame = scenarios.merge(rows.drop(columns=names, errors="ignore"), on="scenario")
    return frame.iloc[np.argsort(ranks(frame, [*names, "level"]))]


def scenarios_where(manifest: Manifest, where: Where | None) -> pd.DataFrame:
    """The scenarios that have one of the values given for each column. The level is `levels_asked`'s to read."""
    everything = scenario_frame(manifest)
    keep, names = np.ones(len(everything), dtype=bool), setting_names(everything)
    for name, wanted in _checked(where).items():
        if name in names:
            column = everything[name]
            values = [*column.cat.categories, *[None] * int(column.hasnans)]
            found = _matches(name, wanted, values)
            keep &= (
                column.isin([value for value in found if value is not None]) | column.isna() & (None in found)
            ).array
        elif name == "sweep":
            sweeps = _matches(name, wanted, list(manifest.sweeps))
            keep &= everything["scenario"].isin([each for sweep in sweeps for each in manifest.sweeps[sweep]]).array
        elif name == "scenario":
            keep &= everything["scenario"].isin(_matches(name, wanted, list(everything["scenario"]))).array
        elif name != "level":
            advice = suggest(str(name), [*names, "level", "sweep", "scenario"])
            raise InputError(f"where: there is no setting called '{name}'. {advice}")
    if not keep.any():
        raise InputError(f"where: no scenario has all of these {', '.join(_checked(where))}. Leave one of them out.")
    return everything[keep]


def levels_asked(where: Where | None, level: float | None) -> list[float]:
    """The levels named by `level` or in `where`, if any."""
    where = _checked(where)
    if "level" not in where:
        if not isinstance(level, Real | None):
            raise InputError(f"A level is a number such as 0.95, not {level!r}.")
        return [] if level is None else [float(level)]
    if level is not None:
        raise InputError("The level is given twice, by level and by where. Give one of them.")
    parts = [part for value in where["level"] for part in str(value).split(",")]
    levels = list(map(_number, parts))
    if np.isnan(levels).any():
        raise InputError(f"where: a level is a number such as 0.95, not '{','.join(parts)}'.")
    return sorted(set(levels))


def _checked(where: Where | None) -> dict[str, list[Any]]:
    if not isinstance(where, Mapping | None):
        raise InputError(f"where must be a dict such as {{'method': ['percentile', 'inversion']}}, not {where!r}.")
    listed = {
        name: list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        for name, value in (where or {}).items()
    }
    for name in (name for name, values in listed.items() if not values):
        raise InputError(f"where: '{name}' has no value. Give at least one, or leave it out.")
    return listed


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return np.nan


def _matches(name: str, wanted: list[Any], values: list[Any]) -> list[Any]:
    """The `values` that are wanted. Text that is no value by itself is read as a list with commas."""
    texts = [value_text(value) or UNUSED for value in values]

    def named(item: Any) -> list[Any]:
        text = value_text(item) or UNUSED if item is None or np.isscalar(item) else repr(item)
        found = [value for value, own in zip(values, texts, strict=True) if text == own]
        found = found or [value for value in values if isclose(_number(value), _number(text), rel_tol=1e-9)]
        if not found and "," in text:
            return [value for part in text.split(",") if part.strip() for value in named(part.strip())]
        if not found:
            listing = f"Choose from: {', '.join(texts[:30])}{', ...' * (len(texts) > 30)}."
            advice = suggest(text, texts) if np.isnan(_number(text)) else ""
            raise InputError(f"where: no scenario has {name} = '{text}'. {advice if 'Did' in advice[:3] else listing}")
        return found

    return [value for item in wanted for value in named(item)]
