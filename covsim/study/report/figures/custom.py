"""The one figure that a user asks for."""

from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from ....errors import InputError, as_spelt, suggest
from ....plotting.layout import PAGE, Target
from ....plotting.style import PLAIN_TEXT, styled, using
from ....waiting import waiting
from ...results.stored import ResultView
from ..bins import binned
from ..selection import Where, levels_asked, select
from ..settings import combinations, ranks, setting_names, varying
from .aesthetics import FEW_HUES
from .coverage import coverage_figure, distribution_figure, size_figure, with_least_sizes, with_published
from .coverage_map import coverage_map
from .heat_map import heat_map
from .nested_loop import nested_loop

KINDS = ("lines", "size", "distribution", "heatmap", "nested-loop", "map")
MOST_FOR_LINES = 48  # scenarios, unless the user places them


@waiting("Drawing")
def custom_figure(
    view: ResultView,
    target: Target,
    *,
    kind: str | None = None,
    x: str | None = None,
    y: str | None = None,
    hue: str | None = None,
    col: str | None = None,
    level: float | None = None,
    where: Where | None = None,
) -> Figure:
    """In covsim's style; or in the user's own, if it goes into their axes."""
    with using(PLAIN_TEXT | ({"figure.dpi": target.dpi} if target.dpi else {})):
        return (_draw if target.ax else styled(_draw))(view, target, kind, x, y, hue, col, level, where)


def custom_pages(view: ResultView, target: Target, where: Where | None, **choices: Any) -> list[Figure]:
    """The figure, halved by its outermost settings until each part fits a page."""
    figure = custom_figure(view, target, where=where, **choices)
    if figure.get_figheight() <= PAGE:
        return [figure]
    rows = select(view, where, [view.main_level])
    placed = [name for name in (choices["x"], choices["hue"]) if name in setting_names(rows)]
    if not (names := varying(rows, placed)):
        return [figure]
    plt.close(figure)
    if not any(choices[key] for key in ("kind", "x", "y", "hue", "col")):
        choices["kind"] = _default_kind(rows, False)
    places = ranks(rows, names[:1])
    halves = (rows[places <= places.max() // 2], rows[places > places.max() // 2])
    return [
        page
        for half in halves
        for page in custom_pages(view, target, {**(where or {}), "scenario": list(half["scenario"])}, **choices)
    ]


def _default_kind(rows: pd.DataFrame, is_arranged: bool) -> str:
    return "lines" if is_arranged or rows["scenario"].nunique() <= MOST_FOR_LINES else "heatmap"


def _draw(
    view: ResultView, target: Target, kind: str | None, x: str | None, y: str | None, hue: str | None,
    col: str | None, level: float | None, where: Where | None,
) -> Figure:  # fmt: skip
    chosen, asked = list(filter(None, (x, hue, col))), levels_asked(where, level)
    rows = select(view, where, asked or [view.main_level])
    kind = as_spelt(kind, KINDS)
    drawn = view.manifest.random_columns
    if kind == "map" or y in drawn:
        return _map(view, rows, kind, x, y, hue, col, target)
    y = _statistic(view, rows, y, kind, x)
    if x == "mean_size":
        kind, x = "size" if kind in (None, *KINDS) else kind, None
    kind = kind or _default_kind(rows, bool(chosen) or y != "coverage")
    if kind not in KINDS:
        raise InputError(f"There is no kind of figure called '{kind}'. {suggest(kind, KINDS)}")
    if kind == "distribution" and x not in (None, "level"):
        raise InputError("The distribution of covering levels has the level on x. Leave out x, and use hue or col.")
    known = [*setting_names(rows), *(["level"] if kind in ("lines", "size") else [])]
    for name in filter(None, (None if kind == "distribution" else x, hue, col)):
        if name not in known and not (name == x and x in drawn and kind == "lines"):
            raise InputError(f"'{name}' is not a setting that this figure can show. {suggest(name, [*known, *drawn])}")
    if kind == "lines" and not x:
        one_level = y != "coverage" or len(asked) == 1 or "level" in chosen or len(asked or view.manifest.levels) == 1
        x = default_x(rows, one_level, list(filter(None, (hue, col))))
    if "level" in (x, hue, col) and kind != "distribution":
        rows = rows if "level" in (where or ()) else select(view, where, view.manifest.levels)
    elif len(asked) > 1:
        raise InputError("This figure shows one level. Choose one, or put level on x, hue or col of a lines figure.")
    if kind == "size":
        if not view.manifest.study["size"] or not set(asked) <= set(view.manifest.levels):
            raise InputError(
                "Sizes are stored only with size = true, at the study's levels. Change it and run it again."
            )
        return size_figure(with_least_sizes(view.manifest, rows), hue, col, target)
    if kind == "distribution":
        return distribution_figure(rows, view.covering_levels, hue, col, target)
    outer = list(dict.fromkeys(filter(None, (col, x))))
    if kind == "heatmap":
        return heat_map(rows, outer, [hue] if hue and hue not in outer else [], target)
    if kind == "nested-loop":
        return nested_loop(rows, hue, [name for name in outer if name != hue], target)
    if x in drawn:
        rows, _ = binned(view, rows, [str(x)])
        if y not in rows:
            raise InputError(f"'{y}' cannot be drawn in bins. Choose coverage, or the mean of a measure.")
    else:
        rows = with_published(view.manifest, rows)
    return coverage_figure(rows, x or "level", hue, col, target, y)


def _statistic(view: ResultView, rows: pd.DataFrame, y: str | None, kind: str | None, x: str | None) -> str:
    """The summary's column for the y axis. A measure's name stands for its mean."""
    known = [str(name) for name in rows if name not in ("scenario", "level", *setting_names(rows))]
    y = y or "coverage"
    y = f"mean_{y}" if y not in known and f"mean_{y}" in known else y
    if y not in known:
        advice = 'Add measures = ["span"] to the study, and run it again.' if "span" in y else suggest(y, known)
        raise InputError(f"y: the summary has no statistic called '{y}'. {advice}")
    if y != "coverage" and (kind not in (None, "lines") or x == "mean_size"):
        raise InputError(f"Only a figure of lines shows {y}, and the others show coverage. Leave out kind, or y.")
    if rows[y].isna().all():
        raise InputError(f"None of these scenarios has a value of {y} at that level. Choose another statistic.")
    return y


def _map(
    view: ResultView, rows: pd.DataFrame, kind: str | None, x: str | None, y: str | None, hue: str | None,
    col: str | None, target: Target,
) -> Figure:  # fmt: skip
    drawn = view.manifest.random_columns
    if len(drawn) < 2:
        raise InputError("A map needs a random truth. Give a surface's formula random parameters, and run it again.")
    x = x or next(name for name in drawn if name != y)
    y = y or next(name for name in drawn if name != x)
    for name in (x, y):
        if name not in drawn:
            raise InputError(f"'{name}' is not a random parameter, so a map cannot show it. {suggest(name, drawn)}")
    if x == y or hue or kind not in (None, "map") or rows["level"].nunique() > 1:
        raise InputError("A map shows two different random parameters, at one level. Its colours are for coverage.")
    if col and col not in setting_names(rows):
        raise InputError(f"'{col}' is not a setting that this figure can show. {suggest(col, setting_names(rows))}")
    frame, edges = binned(view, rows, [x, y])
    return coverage_map(frame, x, y, edges, col, target)


def default_x(rows: pd.DataFrame, one_level: bool, placed: list[str]) -> str:
    """The level, unless there is only one, or the setting left for the colours has too many values for them."""
    innermost = (varying(rows, placed) or ["method"])[-1]
    crowded = not placed and combinations(rows, [innermost]) > FEW_HUES and innermost != "method"
    return innermost if crowded or one_level else "level"
