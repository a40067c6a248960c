"""The one figure that a user asks for."""

import pandas as pd
from matplotlib.figure import Figure

from ....errors import InputError, as_spelt, suggest
from ....plotting.layout import Target
from ....plotting.style import PLAIN_TEXT, styled, using
from ...results.stored import ResultView
from ..selection import Where, levels_asked, select
from ..settings import combinations, setting_names, varying
from .aesthetics import FEW_HUES
from .coverage import coverage_figure, distribution_figure, size_figure, with_least_sizes
from .heat_map import heat_map
from .nested_loop import nested_loop

KINDS = ("lines", "size", "distribution", "heatmap", "nested-loop")
MOST_FOR_LINES = 48  # scenarios, unless the user places them


def custom_figure(
    view: ResultView,
    target: Target,
    *,
    kind: str | None = None,
    x: str | None = None,
    hue: str | None = None,
    col: str | None = None,
    level: float | None = None,
    where: Where | None = None,
) -> Figure:
    """In covsim's style; or in the user's own, if it goes into their axes."""
    with using(PLAIN_TEXT | ({"figure.dpi": target.dpi} if target.dpi else {})):
        return (_draw if target.ax else styled(_draw))(view, target, kind, x, hue, col, level, where)


def _draw(
    view: ResultView, target: Target, kind: str | None, x: str | None, hue: str | None, col: str | None,
    level: float | None, where: Where | None,
) -> Figure:  # fmt: skip
    chosen, asked = list(filter(None, (x, hue, col))), levels_asked(where, level)
    rows = select(view, where, asked or [view.main_level])
    kind = as_spelt(kind, KINDS)
    if x == "mean_size":
        kind, x = "size" if kind in (None, *KINDS) else kind, None
    kind = kind or ("lines" if chosen or rows["scenario"].nunique() <= MOST_FOR_LINES else "heatmap")
    if kind not in KINDS:
        raise InputError(f"There is no kind of figure called '{kind}'. {suggest(kind, KINDS)}")
    if kind == "distribution" and x not in (None, "level"):
        raise InputError("The distribution of covering levels has the level on x. Leave out x, and use hue or col.")
    known = [*setting_names(rows), *(["level"] if kind in ("lines", "size") else [])]
    for name in filter(None, (None if kind == "distribution" else x, hue, col)):
        if name not in known:
            raise InputError(f"'{name}' is not a setting that this figure can show. {suggest(name, known)}")
    if kind == "lines" and not x:
        one_level = len(asked) == 1 or "level" in chosen or len(asked or view.manifest.levels) == 1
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
    return coverage_figure(rows, x or "level", hue, col, target)


def default_x(rows: pd.DataFrame, one_level: bool, placed: list[str]) -> str:
    """The level, unless there is only one, or the setting left for the colours has too many values for them."""
    innermost = (varying(rows, placed) or ["method"])[-1]
    crowded = not placed and combinations(rows, [innermost]) > FEW_HUES and innermost != "method"
    return innermost if crowded or one_level else "level"
