"""Coverage against the level, a setting or the region's size, in panels. Scenarios are never averaged."""

import textwrap
from dataclasses import dataclass
from itertools import cycle
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...errors import InputError
from ..settings import AXIS_TITLES, combinations, labels, shared, value_text, varying
from .style import COLOURS, DASHES, INK, MARKERS, panels, styled

_MOST_ROWS, _MOST_COLUMNS, _MOST_PANELS, _MOST_HUES = 6, 4, 48, 48
_MEASURES = ("level", "mean_size")


@dataclass(frozen=True)
class _Roles:
    """The settings behind colours, columns and rows. The `spare` ones make further lines of one colour."""

    hue: list[str]
    col: list[str]
    row: list[str]
    spare: list[str]


def _assign(frame: pd.DataFrame, x: str, hue: str | None, col: str | None) -> _Roles:
    rest = varying(frame, [name for name in (x, hue, col) if name and name not in _MEASURES])
    hues, cols, rows = [hue] if hue else [], [col] if col else [], list[str]()
    if not hue and rest:
        hues = [rest.pop()]
        # Settings share the colours when they are not crossed, as with a method and its own options.
        while rest and combinations(frame, both := [rest[-1], *hues]) <= len(COLOURS):
            if combinations(frame, both) == combinations(frame, hues) * combinations(frame, rest[-1:]):
                break
            hues.insert(0, rest.pop())
    if not col and rest and combinations(frame, rest[-1:]) <= _MOST_PANELS:
        cols = [rest.pop()]
    while rest and combinations(frame, cols) <= _MOST_ROWS and combinations(frame, [*rows, rest[0]]) <= _MOST_ROWS:
        rows.append(rest.pop(0))
    if rest and combinations(frame, every := [*rows, *rest, *cols]) <= _MOST_PANELS // 2:
        cols, rows, rest = every, [], []
    for names, most in ((hues, _MOST_HUES), (cols, _MOST_PANELS)):
        if (count := combinations(frame, names)) > most:
            raise InputError(
                f"'{names[0]}' has {count} values, too many to tell apart. Put it on x, or draw a heatmap."
            )
    return _Roles(hues, cols, rows, rest)


@styled
def coverage_figure(frame: pd.DataFrame, x: str, hue: str | None = None, col: str | None = None) -> Figure:
    """`frame` holds summary rows: all levels if level is on x, a colour or a panel, and otherwise one."""
    roles = _assign(frame, x, hue, col)
    ticks = None if x in _MEASURES else labels(frame, [x])
    data = frame.assign(
        position=frame[x] if ticks is None else ticks.cat.codes.astype(float),
        hue=labels(frame, roles.hue),
        unit=labels(frame, roles.spare),
        panel=labels(frame, roles.row + roles.col),
        across=labels(frame, roles.col).cat.codes,
        down=labels(frame, roles.row).cat.codes,
    )
    count = int(data["across"].max()) + 1
    columns = count if roles.row else ceil(count / ceil(count / _MOST_COLUMNS))
    data["cell"] = data["down"].astype(int) * columns + data["across"]
    rows = int(data["cell"].max()) // columns + 1
    wide = max(3.3 if columns > 1 else 5.0, 0 if ticks is None else min(0.25 * len(ticks.cat.categories), 12))
    size = (0.7 + wide * columns, 1.3 + (2.6 if rows > 1 else 3.3) * rows)
    figure, axes = panels(rows, columns, size, sharex=x != "mean_size", sharey=True)
    looks = _looks(list(data["hue"].cat.categories))
    for cell, ax in enumerate(axes.flat):
        if (panel := data[data["cell"] == cell]).empty:
            ax.set_visible(False)
            continue
        _draw_panel(ax, panel, x, looks, crowded=bool(roles.spare))
        lowest = not (data["cell"] == cell + columns).any()
        ax.set(xlabel=AXIS_TITLES.get(x, x.capitalize()) * lowest, ylabel="Coverage" * (cell % columns == 0))
        ax.set_title(textwrap.fill(panel["panel"].iloc[0], int(11 * wide)))
        ax.xaxis.set_tick_params(labelbottom=lowest or x == "mean_size")
        if ticks is not None:
            _name_ticks(ax, frame[x].groupby(ticks, observed=True).first(), wide)
    sns.despine(figure)
    levels = frame["level"].unique()
    title = (
        "Coverage"
        + (f" at level {levels[0]:g}" if len(levels) == 1 else "")
        + (f": {common}" if (common := shared(frame)) else "")
    )
    note = (
        f"One line for each value of {' and '.join(roles.spare)}." if roles.spare else "Bars are 95% Wilson intervals."
    )
    figure.suptitle(textwrap.fill(title, int(11 * size[0])) + "\n" + note, fontsize="medium")
    _add_legend(figure, looks, size[0], lines=x != "mean_size")
    return figure


def _looks(names: list[str]) -> dict[str, dict[str, Any]]:
    styles = zip(names, cycle(COLOURS), cycle(MARKERS), cycle(DASHES))
    return {name: {"color": colour, "marker": marker, "dashes": dashes} for name, colour, marker, dashes in styles}


def _draw_panel(ax: Axes, panel: pd.DataFrame, x: str, looks: dict[str, dict[str, Any]], *, crowded: bool) -> None:
    if x == "level":
        ax.plot(*[[panel["level"].min(), panel["level"].max()]] * 2, color=INK, linestyle=":", linewidth=1.2)
    else:
        for level in panel["level"].unique():
            ax.axhline(level, color=INK, linestyle=":", linewidth=1.2)
    # A small sideways shift keeps one colour's bars from hiding another's.
    step = 0 if x == "mean_size" else np.diff(np.unique(panel["position"])).min(initial=1 if x != "level" else 0.01)
    for order, (name, look) in enumerate(looks.items()):
        if (series := panel[(panel["hue"] == name) & panel[["position", "coverage"]].notna().all(axis=1)]).empty:
            continue
        at = series["position"] + 0.4 * step * ((order + 0.5) / len(looks) - 0.5)
        line = (
            {"linewidth": 0}
            if x == "mean_size"
            else {"linewidth": 0.7 if crowded else 1.3, "dashes": look["dashes"] or (None, None)}
        )
        sns.lineplot(
            x=at, y=series["coverage"], units=series["unit"].cat.codes, estimator=None, ax=ax, legend=False,
            color=look["color"], marker=look["marker"], markersize=2.5 if crowded else 4.5 if x == "level" else 6.5,
            markeredgewidth=0, alpha=0.5 if crowded else 1, **line,
        )  # fmt: skip
        if not crowded:
            ax.vlines(at, series["wilson_low"], series["wilson_high"], color=look["color"], linewidth=0.8)
    if x == "mean_size":
        largest = np.nan_to_num(panel["mean_size"].max()) or 1
        ax.set_xlim(-0.05 * largest, 1.1 * largest)
        ax.locator_params(axis="x", nbins=5)


def _name_ticks(ax: Axes, values: "pd.Series[Any]", width: float) -> None:
    names = [value_text(value) or "unused" for value in values]
    slanted = max(map(len, names)) * len(names) > 10 * width
    ax.set_xticks(
        range(len(names)), names, rotation=40 * slanted, ha="right" if slanted else "center", parse_math=False
    )
    ax.set_xlim(-0.5, len(names) - 0.5)


def _add_legend(figure: Figure, looks: dict[str, dict[str, Any]], width: float, *, lines: bool) -> None:
    entries = {
        name: Line2D(
            [],
            [],
            color=look["color"],
            marker=look["marker"],
            dashes=look["dashes"] or (None, None),
            linewidth=1.3 * lines,
        )
        for name, look in looks.items()
        if name
    }
    names, handles = [*entries, "nominal"], [*entries.values(), Line2D([], [], color=INK, linestyle=":")]
    columns = max(1, min(len(names), int(11.5 * width / (max(map(len, names)) + 7))))
    figure.legend(handles, names, loc="outside lower center", ncols=columns)
    figure.set_figheight(figure.get_figheight() + 0.2 * (ceil(len(names) / columns) - 1))
