"""Choosing figures: the one that a user asks for, and the standard set for any study."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...errors import InputError, suggest
from ...results.columns import size_column
from ...results.manifest import SETTINGS, Manifest, ScenarioRecord
from ...results.stored import ResultView
from ..settings import phrase, varying
from .coverage import coverage_figure
from .region import region_figure, surface_figure
from .style import COLOURS
from .sweeps import heat_map, nested_loop

KINDS = ("lines", "heatmap", "nested-loop", "size")
_MOST_FOR_LINES = 48  # scenarios in one figure of lines
_MOST_OF_A_KIND = 18  # figures in a report
_MOST_SURFACES = 6


def custom_figure(
    view: ResultView, *, kind: str | None, x: str | None, hue: str | None, col: str | None, level: float | None
) -> Figure:
    chosen = list(filter(None, (x, hue, col)))
    if kind is None:
        kind = "lines" if chosen or len(view.manifest.scenarios) <= _MOST_FOR_LINES else "heatmap"
    if kind not in KINDS:
        raise InputError(f"There is no kind of figure called '{kind}'. {suggest(kind, KINDS)}")
    if kind == "size" or x == "mean_size":
        if not view.manifest.study["size"] or level not in (None, *view.manifest.levels):
            raise InputError(
                "Sizes are stored only with size = true, at the study's levels. Change it and run it again."
            )
        kind, x = "lines", "mean_size"
    known = [*SETTINGS, *(("level", "mean_size") if kind == "lines" else ())]
    for name in chosen:
        if name not in known or (name == "mean_size" and name != x):
            raise InputError(f"'{name}' is not a setting that this figure can show. {suggest(name, SETTINGS)}")
    at_level = view.at(view.main_level if level is None else level)
    if kind == "heatmap":
        return heat_map(
            at_level, list(dict.fromkeys(filter(None, (col, x)))), [hue] if hue and hue not in (x, col) else []
        )
    if kind == "nested-loop":
        return nested_loop(at_level, hue, [name for name in dict.fromkeys((col, x)) if name and name != hue])
    x = x or _default_x(view.summary if level is None and "level" not in chosen else at_level, hue, col)
    return coverage_figure(view.summary if "level" in (x, hue, col) else at_level, x, hue, col)


def _default_x(rows: pd.DataFrame, hue: str | None = None, col: str | None = None) -> str:
    """The level, unless there is only one, or the setting left for the colours has too many values for them."""
    innermost = (varying(rows, [name for name in (hue, col) if name and name in SETTINGS]) or ["method"])[-1]
    crowded = not hue and rows[innermost].nunique() > len(COLOURS)
    return innermost if crowded or rows["level"].nunique() == 1 else "level"


def replay_figure(manifest: Manifest, scenario: str, experiment: int, level: float, remark: str = "") -> Figure:
    from ...analysis.replayed import as_experiment
    from ...regions.outline import Outline
    from ...study.replay import replay

    replayed = replay(manifest, scenario, experiment)
    settings = replayed.scenario.labels
    title = f"{phrase(settings, ('surface', 'n', 'sigma'))}, experiment {experiment}{remark}\n"
    title += f"{100 * level:g}% {settings['method']} region"
    return region_figure(
        as_experiment(replayed), Outline(replayed.region(), level), title, np.array(replayed.scenario.truth.optimum)
    )


@dataclass(frozen=True)
class Plan:
    """A figure of the standard set, not yet drawn."""

    section: str
    name: str
    draw: Callable[[], Figure]


def standard_figures(view: ResultView) -> list[Plan]:
    plans: dict[str, Plan] = {}
    for section, words, draw in (*_coverage_plans(view), *_surface_plans(view)):
        name = re.sub(r"[^a-z0-9]+", "-", words.lower()).strip("-")[:80]
        while name in plans:
            name = f"{name}-{len(plans)}"
        plans[name] = Plan(section, name, draw)
    return list(plans.values())


_Planned = tuple[str, str, Callable[[], Figure]]


def _coverage_plans(view: ResultView) -> Iterator[_Planned]:
    at_level, manifest = view.at(view.main_level), view.manifest
    groups = list(_groups(view))
    legible = len(groups) <= _MOST_OF_A_KIND and all(
        rows["scenario"].nunique() <= _MOST_FOR_LINES for _, rows in groups
    )
    if len(at_level) > _MOST_FOR_LINES or not legible:
        yield "Overview", "heatmap", partial(heat_map, at_level, [], [])
        yield "Overview", "nested-loop", partial(nested_loop, at_level, None, [])
    for words, rows in groups if legible else ():
        main = rows[rows["level"] == view.main_level]
        x = _default_x(rows)
        yield "Coverage", f"coverage {words}", partial(coverage_figure, rows if x == "level" else main, x)
        if manifest.study["size"] and rows["method"].nunique() > 1:
            yield "Coverage against size", f"size {words}", partial(coverage_figure, main, "mean_size")
    if not legible and manifest.study["size"] and at_level["method"].nunique() > 1:
        yield "Coverage against size", "size", partial(coverage_figure, at_level, "mean_size", "method")


def _groups(view: ResultView) -> Iterator[tuple[str, pd.DataFrame]]:
    """The summary rows of each sweep, split by surface unless that is all that varies."""
    for sweep, scenarios in view.manifest.sweeps.items():
        rows = view.summary[view.summary["scenario"].isin(scenarios)]
        if rows["surface"].nunique() == len(scenarios) <= len(COLOURS):
            yield sweep, rows
        else:
            yield from ((f"{sweep} {surface}", part) for surface, part in rows.groupby("surface"))


def _surface_plans(view: ResultView) -> Iterator[_Planned]:
    """For the first few surfaces: the truth, and a region from their first scenario."""
    from ...plugins.registry import BUILT_IN

    records = {record.id: record for record in view.manifest.scenarios}
    firsts: dict[str, ScenarioRecord] = {}
    for scenarios in view.manifest.sweeps.values():
        for record in map(records.__getitem__, scenarios):
            if len(record.optimum) <= 2:
                firsts.setdefault(record.settings["surface"], record)
    sound = set(view.summary.query("experiments > 0 and failed == 0")["scenario"])
    for surface, record in list(firsts.items())[:_MOST_SURFACES]:
        yield "Surfaces and regions", f"surface {surface}", partial(surface_figure, record)
        method = BUILT_IN.get(record.settings["method"])
        if method and method.revision == record.revision and record.id in sound:
            yield "Surfaces and regions", f"region {surface}", partial(_typical_region, view, record.id)


def _typical_region(view: ResultView, scenario: str) -> Figure:
    """The region of median size; or, where sizes are not stored, the first."""
    size = [size_column(view.main_level)] * view.manifest.study["size"]
    rows = view.experiments_of(scenario)
    typical = rows.sort_values(size, kind="stable").iloc[len(rows) // 2] if size else rows.iloc[0]
    return replay_figure(
        view.manifest, scenario, int(typical["experiment"]), view.main_level, " (of median size)" * len(size)
    )
