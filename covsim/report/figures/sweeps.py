"""Figures that show every scenario of a large study at one level."""

import textwrap
from itertools import cycle

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...results.manifest import METHOD_SETTINGS
from ..settings import combinations, labels, shared, value_text, varying
from .style import COLOURS, DASHES, INK, panels, styled

_MOST_NUMBERS = 250  # cells that still have room for their value
_MOST_LABELS = 120


def _title(frame: pd.DataFrame, what: str, width: float) -> str:
    title = f"{what} at level {frame['level'].iloc[0]:g}" + (f": {common}" if (common := shared(frame)) else "")
    return textwrap.fill(title, int(10 * width))


@styled
def heat_map(frame: pd.DataFrame, across: list[str], down: list[str]) -> Figure:
    """One cell for each scenario. Settings not placed by the caller go wherever keeps the map squarest."""
    rest, inner = varying(frame, across + down), list[str]()
    while rest and combinations(frame, [*across, rest[-1], *inner]) <= 1.8 * len(frame) ** 0.5 + 2:
        inner.insert(0, rest.pop())
    across, down = across + sorted(inner, key=lambda name: name not in METHOD_SETTINGS), down + rest
    cells = frame.assign(across=labels(frame, across), down=labels(frame, down), gap=frame["coverage"] - frame["level"])
    table = cells.pivot(index="down", columns="across", values="gap")
    numbered = table.size <= _MOST_NUMBERS
    rows, columns = (min(count, _MOST_LABELS) for count in table.shape)
    left, bottom = (0.075 * max(map(len, names)) for names in (table.index, table.columns))
    size = (
        max(5.5, 2 + left + (0.5 if numbered else 0.2) * columns),
        max(3, 1.3 + bottom + (0.26 if numbered else 0.17) * rows),
    )
    figure, ((ax,),) = panels(1, 1, size)
    reach = max(0.05, np.nan_to_num(cells["gap"].abs().max()))
    sns.heatmap(
        table, ax=ax, cmap="RdBu", vmin=-reach, vmax=reach, annot=numbered, fmt="+.2f", annot_kws={"fontsize": 8},
        xticklabels=False, yticklabels=False, cbar_kws={"label": "Coverage minus nominal", "shrink": 0.8, "aspect": 35},
    )  # fmt: skip
    ax.set_facecolor("#bbbbbb")  # no such scenario, or no result yet
    for axis, names, turn in ((ax.xaxis, table.columns, 90), (ax.yaxis, table.index, 0)):
        every = -(-len(names) // _MOST_LABELS)
        axis.set_ticks(
            np.arange(len(names))[::every] + 0.5, list(names[::every]), rotation=turn, fontsize=8, parse_math=False
        )
    ax.set(xlabel=", ".join(across), ylabel=", ".join(down))
    figure.suptitle(_title(frame, "Coverage minus nominal", size[0]), fontsize="medium")
    return figure


@styled
def nested_loop(frame: pd.DataFrame, hue: str | None, outer: list[str]) -> Figure:
    """Scenarios in nested order, with a staircase for each setting beneath (Ruecker and Schwarzer 2014)."""
    loops = outer + varying(frame, [*outer, *filter(None, [hue])])
    hues = [hue] if hue else [name for name in loops if name in METHOD_SETTINGS and name not in outer]
    if not hue and (hues == loops or combinations(frame, hues) > len(COLOURS)):
        hues = []
    loops = [name for name in loops if name not in hues]
    data = frame.assign(at=labels(frame, loops).cat.codes, hue=labels(frame, hues))
    edges = np.arange(int(data["at"].max()) + 2)
    size = (min(16, max(8, len(edges) / 25)), 4.4 + 0.62 * len(loops))
    figure, ((ax,), (stairs,)) = panels(2, 1, size, sharex=True, height_ratios=[3.2, 0.1 + 0.62 * len(loops)])
    entries = {}
    for (name, series), colour, dashes in zip(data.groupby("hue", observed=True), cycle(COLOURS), cycle(DASHES)):
        heights = series.set_index("at")["coverage"].reindex(edges[:-1]).to_numpy()
        look = {"color": colour, "linewidth": 1.1, "dashes": (len(edges) < 100 and dashes) or (None, None)}
        (entries[str(name) or "coverage"],) = ax.plot(edges.repeat(2)[1:-1], heights.repeat(2), **look)
    entries["nominal"] = Line2D([], [], color=INK, linestyle=":")
    ax.axhline(frame["level"].iloc[0], color=INK, linestyle=":")
    ax.set(ylabel="Coverage")
    firsts = data.drop_duplicates("at").sort_values("at")
    for depth, name in enumerate(loops):
        codes = labels(firsts, [name]).cat.codes.to_numpy()
        stairs.stairs(0.45 * codes / max(codes.max(), 1) - depth - 0.9, edges, baseline=None, color=INK, linewidth=0.8)
        values = [value_text(value) or "unused" for value in firsts[name].groupby(codes).first()]
        text = textwrap.shorten(
            f"{name}, from the lowest step: {', '.join(values)}", int(14 * size[0]), placeholder=" ..."
        )
        stairs.text(0, -depth - 0.35, text, fontsize=8)
    stairs.set(
        ylim=(-len(loops) - 0.05, 0), yticks=[], xlim=(0, edges[-1]), xlabel="Combination of settings, in nested order"
    )
    sns.despine(ax=ax)
    sns.despine(ax=stairs, left=True)
    figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=min(len(entries), 4))
    figure.suptitle(_title(frame, "Coverage", size[0]), fontsize="medium")
    return figure
