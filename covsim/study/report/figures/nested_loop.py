"""Every scenario in nested order, with a staircase for each setting beneath (Ruecker and Schwarzer 2014)."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ....errors import InputError
from ....plotting.layout import LEFT, MARGIN, Frame, Target, text_height, wrapped
from ....plotting.style import INK, SMALL
from ..settings import UNUSED, combinations, labels, own_settings, ranks, titled, value_text, varying
from .aesthetics import MOST_LINES, NOMINAL, Look, looks
from .facets import limit_y

_MOST_NAMED = 12
_STAIRS = 0.3  # inches


def nested_loop(frame: pd.DataFrame, hue: str | None, outer: list[str], target: Target) -> Figure:
    """Each setting that varies has a colour or a staircase, so the axis names all that a line's steps differ in."""
    if target.ax:
        raise InputError("A nested-loop plot has two panels, so it cannot go into one axes. Leave out ax=.")
    rest = varying(frame, [*outer, *filter(None, [hue])])
    hues = [hue] if hue else [name for name in rest if name in ("method", *own_settings(frame))]
    if not hue and combinations(frame, hues) > MOST_LINES:
        hues = ["method"] if "method" in hues else []
    loops = outer + [name for name in rest if name not in hues]
    at, colour = ranks(frame, loops), ranks(frame, hues)
    edges = np.arange(at.max() + 2)
    lines: dict[str, tuple[np.ndarray, Look]] = {}
    for place, (name, look) in enumerate(zip(labels(frame, hues), looks(frame, hues), strict=True)):
        heights = np.full(len(edges) - 1, np.nan)
        heights[at[colour == place]] = frame["coverage"][colour == place]
        every = max(2, len(edges) // 10 * 2)
        marks: Look = {"markevery": (2 * place % every, every), "markersize": 4, "linewidth": 1.0}
        plain = {"linestyle": "-"} if len(edges) > 100 else {}  # dashes would be longer than the steps
        lines[name or "coverage"] = (heights, look | marks | plain)

    width = target.width or min(14, max(7, len(edges) / 25))
    firsts = frame.iloc[np.unique(at, return_index=True)[1]]
    notes = [wrapped(_steps(firsts, name), width - LEFT - 3 * MARGIN) for name in loops]
    depths = np.cumsum([0.05, *(text_height(note) + _STAIRS + 0.1 for note in notes)])
    upper = min(3.0, 0.6 * width)
    legend = {name: Line2D([], [], **look) for name, (_, look) in lines.items()}
    legend["nominal"] = Line2D([], [], **NOMINAL)
    sheet = Frame(width, upper + depths[-1] + 0.3, target.title_or(titled(frame, "Coverage{}")), legend)
    grid = sheet.grid(2, 1, (LEFT, 2 * MARGIN, 0.05, 0.25), height_ratios=[upper, depths[-1]], hspace=0)
    ax = sheet.figure.add_subplot(grid[0])
    stairs = sheet.figure.add_subplot(grid[1], sharex=ax)
    for name, (heights, look) in lines.items():
        ax.plot(edges.repeat(2)[1:-1], heights.repeat(2), label=name, **look)
    ax.axhline(frame["level"].iloc[0], **NOMINAL)
    ax.set(ylabel="Coverage", xlim=(-0.01 * edges[-1], edges[-1]), xticks=[])
    limit_y(ax, np.append(frame["coverage"], frame["level"]))
    ax.spines[["top", "right"]].set_visible(False)
    for name, note, top, bottom in zip(loops, notes, depths, depths[1:], strict=False):
        steps = ranks(firsts, [name])
        stairs.stairs(bottom - 0.05 - _STAIRS * steps / max(steps.max(), 1), edges, baseline=None, color=INK, lw=0.8)
        stairs.text(0, top, note, fontsize=SMALL, va="top")
    stairs.set(ylim=(depths[-1], 0), yticks=[], xlabel=("Settings, in nested order" if loops else ""))
    stairs.set_frame_on(False)
    return sheet.figure


def _steps(frame: pd.DataFrame, name: str) -> str:
    firsts = np.unique(ranks(frame, [name]), return_index=True)[1]
    values = [value_text(value) or UNUSED for value in frame[name].iloc[firsts]]
    if len(values) > _MOST_NAMED:
        values[_MOST_NAMED - 2 : -1] = ["..."]
    return f"{name}, from the lowest step: {', '.join(values)}"
