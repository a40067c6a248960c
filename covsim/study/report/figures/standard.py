"""The standard set of figures for any study, split so that each can be read."""

import multiprocessing
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ....errors import CovsimWarning, InputError
from ....methods import BUILT_IN
from ....names import size_column
from ....plotting.layout import Target
from ....plotting.style import render, styled
from ...engine.interrupts import follow_parent
from ...results.manifest import Manifest, ScenarioRecord
from ...results.stored import ResultView
from ..bins import binned
from ..selection import select
from ..settings import combinations, labels, own_settings, ranks, value_text, varying
from .aesthetics import MOST_LINES, assign
from .coverage import coverage_figure, distribution_figure, size_figure, with_least_sizes, with_published
from .coverage_map import coverage_map
from .custom import MOST_FOR_LINES, default_x
from .heat_map import fits_page, heat_map
from .nested_loop import nested_loop
from .surfaces import replay_figure, truth_figure

OVERVIEW, COVERAGE, SIZE = "Overview", "Coverage", "Coverage against size"
LEVELS, SURFACES = "Every level at once", "Surfaces and regions"
RANDOM = "Over a random truth"
MOST = {OVERVIEW: 12, RANDOM: 12, COVERAGE: 24, SIZE: 12, LEVELS: 6, SURFACES: 12}  # figures in each section
_MOST_PANELS, _MOST_CELLS, _MANY_LEVELS = 12, 450, 8
# A forked worker has the libraries loaded. Any other takes as long to start as several figures take to draw.
_START, _FIGURES_EACH = ("fork", 2) if sys.platform == "linux" else ("spawn", 8)


@dataclass(frozen=True)
class Plan:
    """A figure of the standard set, not yet drawn."""

    section: str
    name: str  # of its file
    caption: str
    draw: Callable[[], Figure]


def standard_figures(view: ResultView) -> tuple[list[Plan], list[str]]:
    """The figures in the report's order, and the sections that had more than there is room for."""
    every = select(view, None, view.manifest.levels)
    sweeps = {name: every[every["scenario"].isin(ids)] for name, ids in view.manifest.sweeps.items()}
    main = every[every["level"] == view.main_level]
    sections = {
        OVERVIEW: _overview_plans(main),
        RANDOM: (plan for name, rows in sweeps.items() for plan in _random_plans(view, name, rows)),
        COVERAGE: (plan for sweep in sweeps.items() for plan in _coverage_plans(view, *sweep)),
        SIZE: (plan for sweep in sweeps.items() for plan in _size_plans(view, *sweep)),
        LEVELS: _distribution_plans(view, *next(iter(sweeps.items()))),
        SURFACES: _surface_plans(view),
    }
    plans: dict[str, Plan] = {}
    cut = []
    for section, planned in sections.items():
        for _, plan in zip(range(MOST[section]), planned, strict=False):
            name = re.sub(r"[^a-z0-9]+", "-", plan.name.lower()).strip("-")[:80]
            while name in plans:
                name = f"{name}-{len(plans)}"
            plans[name] = replace(plan, name=name)
        cut += [section] if next(planned, None) is not None else []
    return list(plans.values()), cut


def _split(
    rows: pd.DataFrame, fits: Callable[[pd.DataFrame], bool], kept: list[str]
) -> Iterator[tuple[list[str], pd.DataFrame]]:
    """Parts that fit one figure, with a phrase for each cut. Cuts go by the outermost settings but those `kept`."""
    if fits(rows) or not (names := varying(rows, kept)):
        yield [], rows
        return
    places = ranks(rows, names[:1])
    for place, words in enumerate(labels(rows, names[:1])):
        for further, part in _split(rows[places == place], fits, kept):
            yield [words, *further], part


def _parts(
    view: ResultView, sweep: str, rows: pd.DataFrame, x: str, *, by_surface: bool
) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """A sweep's rows in parts that have few panels: words for a file's name, words for a caption, and the rows."""

    def fits(part: pd.DataFrame) -> bool:
        names = varying(part, [x])
        if by_surface and "surface" in names and len(names) > 1:
            return False
        if any(combinations(part, [name]) > (MOST_LINES if name == "method" else _MOST_PANELS) for name in names):
            return False
        roles = assign(part, x)
        return not roles.spare and combinations(part, roles.panel) <= _MOST_PANELS

    where = f" in the sweep \N{LEFT DOUBLE QUOTATION MARK}{sweep}\N{RIGHT DOUBLE QUOTATION MARK}"
    for cuts, part in _split(rows, fits, [x]):
        alone = (
            [value_text(part["surface"].iloc[0])]
            if not cuts and combinations(part, ["surface"]) == 1 < len(part)
            else []
        )
        words = where * (len(view.manifest.sweeps) > 1) + (f": {', '.join(cuts)}" if cuts else "")
        yield " ".join([sweep, *alone, *cuts]).replace("\N{GREEK SMALL LETTER SIGMA}", "sigma"), words, part


def _overview_plans(main: pd.DataFrame) -> Iterator[Plan]:
    most = max(_MOST_CELLS, len(main) / 4)
    for cuts, part in (
        _split(main, lambda part: len(part) <= most and fits_page(part), []) if len(main) > MOST_FOR_LINES else ()
    ):
        name, words = " ".join(cuts), (f": {', '.join(cuts)}" if cuts else "")
        caption = f"Coverage minus nominal in each scenario{words}. Red is too low, and blue is higher than asked."
        yield Plan(OVERVIEW, f"heatmap {name}", caption, partial(heat_map, part, [], [], Target()))
        caption = f"Coverage in each scenario, in nested order{words}."
        yield Plan(OVERVIEW, f"nested-loop {name}", caption, partial(nested_loop, part, None, [], Target()))


def _standard_x(rows: pd.DataFrame) -> str:
    """The level, if it has values enough to make a curve. Or else a number that has three, n by choice."""
    levels, names = rows["level"].nunique(), varying(rows)
    if levels < _MANY_LEVELS:
        for name in ("replicates", "sigma", "k", *own_settings(rows, names)):
            values = rows[name].unique()
            if len(values) > 2 and all(isinstance(value, int | float) and not np.isnan(value) for value in values):
                return "n" if name == "replicates" else name
    return default_x(rows, levels == 1, [])


def _coverage_plans(view: ResultView, sweep: str, rows: pd.DataFrame) -> Iterator[Plan]:
    x = _standard_x(rows)
    rows = rows if x == "level" else rows[rows["level"] == view.main_level]
    against = "the nominal level" if x == "level" else x
    for name, words, part in _parts(view, sweep, rows, x, by_surface=x == "level"):
        draw = partial(coverage_figure, with_published(view.manifest, part), x, None, None, Target())
        yield Plan(COVERAGE, f"coverage {name}", f"Coverage against {against}{words}.", draw)


def _random_plans(view: ResultView, sweep: str, rows: pd.DataFrame) -> Iterator[Plan]:
    """A map over the first two random parameters, and coverage against each."""
    rows = rows[(rows["level"] == view.main_level) & (rows["experiments"] > 0)]
    records = {record.id: record for record in view.manifest.scenarios}
    for _, of_surface in rows.groupby("surface", observed=True):
        drawn = list(records[of_surface["scenario"].iloc[0]].random)
        for name, words, part in _parts(view, sweep, of_surface, "level", by_surface=True) if drawn else ():
            if len(drawn) > 1 and len(part) <= _MOST_PANELS:
                caption = f"Coverage over {drawn[0]} and {drawn[1]}{words}."
                yield Plan(RANDOM, f"map {name}", caption, partial(_binned_figure, view, part, drawn[:2]))
            for x in drawn:
                caption = f"Coverage against {x}{words}."
                yield Plan(RANDOM, f"coverage {name} {x}", caption, partial(_binned_figure, view, part, [x]))


def _binned_figure(view: ResultView, rows: pd.DataFrame, names: list[str]) -> Figure:
    frame, edges = binned(view, rows, names)
    if len(names) == 1:
        return coverage_figure(frame, names[0], None, None, Target())
    return coverage_map(frame, names[0], names[1], edges, None, Target())


def _size_plans(view: ResultView, sweep: str, rows: pd.DataFrame) -> Iterator[Plan]:
    if view.manifest.study["size"] and combinations(rows, ["method"]) > 1:
        main = rows[rows["level"] == view.main_level]
        for name, words, part in _parts(view, sweep, main, "mean_size", by_surface=True):
            caption = f"Coverage against mean size{words}. The best method is furthest left while at the level."
            yield Plan(SIZE, f"size {name}", caption, partial(_size_figure, view.manifest, part))


def _size_figure(manifest: Manifest, rows: pd.DataFrame) -> Figure:
    return size_figure(with_least_sizes(manifest, rows), None, None, Target())


def _distribution_plans(view: ResultView, sweep: str, rows: pd.DataFrame) -> Iterator[Plan]:
    for name, words, part in _parts(view, sweep, rows[rows["level"] == view.main_level], "level", by_surface=False):
        caption = f"The share of experiments covered at each level{words}. An exact method stays within the band."
        draw = partial(distribution_figure, part, view.covering_levels, None, None, Target())
        yield Plan(LEVELS, f"distribution {name}", caption, draw)


def _surface_plans(view: ResultView) -> Iterator[Plan]:
    """For each surface that a plane can show: the truth, and a region from its first scenario."""
    records = {record.id: record for record in view.manifest.scenarios}
    firsts: dict[str, ScenarioRecord] = {}
    for scenarios in view.manifest.sweeps.values():
        for record in map(records.__getitem__, scenarios):
            if len(record.lower) <= 2 and not record.random:
                firsts.setdefault(record.settings["surface"], record)
    summary = view.summary
    sound = set(summary["scenario"][(summary["experiments"] > 0) & (summary["failed"] == 0)])
    for surface, record in firsts.items():
        caption = f"The true surface {surface}, with its optimum."
        yield Plan(SURFACES, f"surface {surface}", caption, partial(truth_figure, view.manifest, record))
        name = record.settings["method"]
        if name in BUILT_IN and record.id in sound and _replays(view, record):
            caption = f"One experiment on {surface}, with its {name} region."
            yield Plan(SURFACES, f"region {surface}", caption, partial(_typical_region, view, record.id))


def _replays(view: ResultView, record: ScenarioRecord) -> bool:
    from ...replay import replay

    try:
        return bool(replay(view.manifest, record.id, 0))
    except InputError:  # it has been revised since, or needs a plugin
        return False


def _typical_region(view: ResultView, scenario: str) -> Figure:
    """The region of median size; or, where sizes are not stored, the first."""
    size = [size_column(view.main_level)] * view.manifest.study["size"]
    rows = view.experiments_of(scenario, ["experiment", *size])
    typical = np.argsort(rows[size[0]], kind="stable")[len(rows["experiment"]) // 2] if size else 0
    experiment, remark = int(rows["experiment"][typical]), " (of median size)" * len(size)
    return replay_figure(view.manifest, scenario, experiment, view.main_level, remark)


@dataclass(frozen=True)
class Drawn:
    files: dict[str, bytes] = field(default_factory=dict)  # by format
    cautions: list[str] = field(default_factory=list)
    failure: str = ""


def _failed(error: BaseException) -> Drawn:
    return Drawn(failure=f"{type(error).__name__}: {error}")


def _draw(plan: Plan, formats: list[str], dpi: float) -> Drawn:
    before = set(plt.get_fignums())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CovsimWarning)
        try:
            files = render(styled(plan.draw)(), formats, dpi, small=True)
        except Exception as error:
            for number in set(plt.get_fignums()) - before:
                plt.close(number)
            return _failed(error)
    return Drawn(files, [str(each.message) for each in caught if each.category is CovsimWarning])


@contextmanager
def drawing(plans: Sequence[Plan], formats: list[str], dpi: float, jobs: int) -> Iterator[Iterator[Drawn]]:
    """Starts drawing, so that the caller can do other work before it takes the figures, in the plans' order."""
    count = min(jobs, len(plans) // _FIGURES_EACH)
    if count < 2:
        yield (_draw(plan, formats, dpi) for plan in plans)
        return
    pool = ProcessPoolExecutor(count, multiprocessing.get_context(_START), follow_parent, (os.getpid(),))
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of forking beside idle threads
            # Regions come last and take longest, so they start first.
            futures = [pool.submit(_draw, plan, formats, dpi) for plan in reversed(plans)]
        yield map(_outcome, reversed(futures))
    finally:
        pool.shutdown(cancel_futures=True)


def _outcome(future: "Future[Drawn]") -> Drawn:
    return _failed(error) if (error := future.exception()) else future.result()
