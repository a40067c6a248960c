"""Coverage minus nominal, with a cell for each scenario. Every label is upright."""

import warnings
from dataclasses import dataclass
from itertools import chain
from math import ceil
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ....plotting.layout import MARGIN, PAGE, Frame, Target, apart, text_height, text_width, wrapped
from ....plotting.style import INK
from ..settings import UNUSED, combinations, labels, own_settings, ranks, titled, value_text, varying
from .aesthetics import bundles
from .facets import figure_of

# Classes of coverage minus nominal, in units of 1 - level: coverage can fall much further than it can rise.
_UNDER, _OVER = (-4, -2, -1, -0.5, -0.2), (0.2, 0.5, 0.8)
_REDS = ("#67001f", "#b2182b", "#d6604d", "#f4a582", "#fddbc7")  # ColorBrewer's RdBu
_LEVEL, _BLUES, _MISSING = "#f7f7f7", ("#d1e5f0", "#92c5de", "#4393c3"), "#bbbbbb"
_NUMBERED, _BARE, _WIDEST = 0.4, 0.14, 11.0  # inches: a cell with its number, one without, and a map
_MOST_NUMBERS, _MOST_ROWS = 450, 120  # with more rows, only some are named
_BODY = PAGE - 2.2  # inches for the rows, which leaves room for the title, the headings and the scale
_TYPE = 7  # points, in the cells and their headings


@dataclass(frozen=True)
class _Heading:
    """A row of labels above the map: one setting's values, each over the columns that have it."""

    name: str
    edges: np.ndarray
    texts: list[str]

    def fitted(self, cell: float) -> list[str]:
        """The texts, wrapped to their columns. Numbers are never broken, but left out where they would touch."""
        spans = np.diff(self.edges) * cell
        texts = [
            text if text[0].isdigit() else wrapped(text, max(span - 0.01, 0.3), _TYPE)
            for text, span in zip(self.texts, spans, strict=True)
        ]
        kept = apart((self.edges[:-1] * cell + spans / 2).tolist(), [text_width(text, _TYPE) - 0.03 for text in texts])
        return [text * keep for text, keep in zip(texts, kept, strict=True)]


def _headings(frame: pd.DataFrame, across: list[str]) -> list[_Heading]:
    columns, found = frame.iloc[np.unique(ranks(frame, across), return_index=True)[1]], []
    for depth, name in enumerate(across, start=1):
        starts = np.unique(ranks(columns, across[:depth]), return_index=True)[1]
        texts = [value_text(value) or UNUSED for value in columns[name].iloc[starts]]
        found.append(_Heading(name, np.append(starts, len(columns)), texts))
    return found


def _cell_width(frame: pd.DataFrame, across: list[str]) -> float:
    """The narrowest cell that gives every heading a single line."""
    rows = _headings(frame, across)
    needs = [
        (text_width(text) + 0.05) / span
        for row in rows
        for text, span in zip(row.texts, np.diff(row.edges), strict=True)
    ]
    return max([_NUMBERED if len(frame) <= _MOST_NUMBERS else _BARE, *needs])


def _arrange(frame: pd.DataFrame, across: list[str], down: list[str], room: float) -> tuple[list[str], list[str]]:
    """The innermost settings that the user has not placed go across, while they fit. The method leads them."""

    def ordered(names: list[str]) -> list[str]:
        return across + sorted(names, key=lambda name: name not in ("method", *own_settings(frame)))

    rest, inner = bundles(frame, varying(frame, across + down)), list[str]()
    while rest:
        wider = ordered([*rest[-1], *inner])
        count = combinations(frame, wider)
        if count > 1.8 * len(frame) ** 0.5 + 2 or count * _cell_width(frame, wider) > room:
            break
        inner = rest.pop() + inner
    return ordered(inner), down + list(chain(*rest))


def _row_names(frame: pd.DataFrame, down: list[str], width: float | None) -> tuple[list[str], int, float]:
    """The names that are shown, the number of rows to each, and the height of all the rows."""
    names = [wrapped(name, 0.48 * (width or _WIDEST)) for name in labels(frame, down)]
    each = max(map(text_height, names)) + 0.025
    every = ceil(len(names) / int(_BODY / each)) if len(names) > _MOST_ROWS else 1
    return names[::every], every, max(0.5, len(names[::every]) * each)


def fits_page(frame: pd.DataFrame) -> bool:
    return _row_names(frame, _arrange(frame, [], [], _WIDEST)[1], None)[2] <= _BODY


def heat_map(frame: pd.DataFrame, across: list[str], down: list[str], target: Target) -> Figure:
    given = target.ax.bbox.width / target.ax.figure.dpi if target.ax else None
    across, down = _arrange(frame, across, down, given or (0.65 * target.width if target.width else _WIDEST))
    level, headings, row = frame["level"].iloc[0], _headings(frame, across), ranks(frame, down)
    gaps = np.full((combinations(frame, down), combinations(frame, across)), np.nan)
    gaps[row, ranks(frame, across)] = frame["coverage"] - level
    rows, columns = gaps.shape
    names, every, body = _row_names(frame, down, target.width)
    legend = {"no such scenario, or no result yet": Patch(facecolor=_MISSING)} if np.isnan(gaps).any() else {}
    left = max(map(text_width, names + across)) + 2.5 * MARGIN
    width = target.width or max(4.5, left + min(columns * _cell_width(frame, across), 1.5 * _WIDEST) + MARGIN)
    cell = (given or width - left - MARGIN) / columns
    texts = [heading.fitted(cell) for heading in headings]
    heights = [max(map(text_height, each)) + 0.03 for each in texts]
    ax = target.ax
    if ax:
        bar = None
        if legend:
            ax.legend(list(legend.values()), list(legend), loc="upper right", bbox_to_anchor=(1, 0), frameon=False)
        if target.title is not None:
            ax.set_title(target.title, pad=72 * sum(heights) + 6)
    else:
        top = sum(heights) + 0.03
        title = target.title_or(titled(frame, "Coverage minus nominal{}"))
        sheet, side = Frame(width, top + body + 0.63, title, legend), max(0.2, (width - 4.6) / 2)
        ax = sheet.figure.add_subplot(sheet.grid(1, 1, (left, MARGIN, top, 0.63))[0])
        bar = sheet.figure.add_subplot(sheet.grid(1, 1, (side, side, top + body + 0.14, 0.38))[0])
    numbered = bool(gaps.size <= _MOST_NUMBERS and cell >= 0.33 and every == 1)
    _draw_cells(ax, bar, gaps, level, (".3f" if level > 0.975 and cell >= 0.45 else ".2f") * numbered)
    ax.set_yticks(np.arange(rows)[::every] + 0.5, names, rotation=0)
    ax.tick_params(length=0, labeltop=True, labelbottom=False)
    _draw_headings(ax, headings, texts, heights)
    if len(down) > 1:
        _separate(ax.axhline, pd.Series(row).groupby(ranks(frame, down[:1])).min().to_numpy())
    return figure_of(ax)


def _draw_cells(ax: Axes, bar: Axes | None, gaps: np.ndarray, level: float, pattern: str) -> None:
    """The cells, with their numbers if there is a `pattern`, and the colour bar."""
    import seaborn as sns  # slow to import, and a small study has no heat map

    edges, colours = _classes(level)
    numbers = np.vectorize(_signed)(gaps, pattern) if pattern else None
    if pattern:  # a cell is coloured by the number that it shows
        gaps = np.vectorize(lambda gap: float(format(gap, pattern)))(gaps)
    gaps = gaps * (1 - 1e-9)  # a tie gets the paler class
    with warnings.catch_warnings(action="ignore"):  # seaborn draws at once; saving reports a missing character
        sns.heatmap(
            gaps, ax=ax, cmap=colours, norm=BoundaryNorm(edges, len(colours)), annot=numbers, fmt="",
            annot_kws={"fontsize": _TYPE}, xticklabels=False, yticklabels=False, cbar_ax=bar,
            cbar_kws={"orientation": "horizontal", "label": "Coverage minus nominal"},
        )  # fmt: skip
    ax.set_facecolor(_MISSING)
    scale = cast(Colorbar, ax.collections[-1].colorbar)
    names = [_signed(edge, ".3g") for edge in edges]
    step = scale.ax.bbox.width / ax.figure.dpi / len(colours)
    roomy = bool(max(text_width(name, _TYPE) for name in names) < 0.95 * step)
    scale.set_ticks(edges.tolist(), labels=[name * (roomy or place % 2 == 0) for place, name in enumerate(names)])
    scale.ax.tick_params(labelsize=_TYPE)


def _classes(level: float) -> tuple[np.ndarray, list[str]]:
    """The edges of the classes, from no coverage to full coverage, and their colours."""
    under = [edge for step in _UNDER if (edge := step * (1 - level or 0.05)) > -level + 1e-9]
    over = [step * (1 - level) for step in _OVER if level < 1]
    colours = [*_REDS[len(_REDS) - len(under) :], _LEVEL, *_BLUES[: len(over)]]
    return np.array([-level, *under, *over, 1 - level]), colours


def _signed(value: float, pattern: str) -> str:
    text = format(value, f"+{pattern}")
    return text[1:] if not float(text) else text.replace("-", "\N{MINUS SIGN}")


def _draw_headings(ax: Axes, headings: list[_Heading], texts: list[list[str]], heights: list[float]) -> None:
    """The innermost row is the axis's own ticks, and the others are stacked above it."""
    ax.set_xticks([])
    above = 3.0
    for heading, row, height in reversed(list(zip(headings, texts, heights, strict=True))):
        centres = (heading.edges[:-1] + heading.edges[1:]) / 2
        look: dict[str, Any] = {
            "textcoords": "offset points",
            "va": "bottom",
            "fontsize": _TYPE,
            "annotation_clip": False,
        }
        ax.annotate(heading.name, (0, 1), (-3, above), "axes fraction", ha="right", style="italic", color=INK, **look)
        if heading is headings[-1]:
            ax.set_xticks(centres, row, rotation=0, fontsize=_TYPE)
        else:
            for centre, text in zip(centres, row, strict=True):
                ax.annotate(text, (centre, 1), (0, above), ("data", "axes fraction"), ha="center", **look)
            _separate(ax.axvline, heading.edges[:-1], 2.5 if heading is headings[0] else 0.8)
        above += 72 * height


def _separate(rule: Any, starts: np.ndarray, weight: float = 2.5) -> None:
    for start in starts[1:] if len(starts) <= _MOST_ROWS else ():
        rule(start, color="white", linewidth=weight)
