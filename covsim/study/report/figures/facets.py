"""A grid of panels with one legend: what the figures of coverage, size and covering levels have in common."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import ceil
from typing import cast

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ....errors import InputError
from ....plotting.layout import BELOW, LEFT, MARGIN, Frame, Target, room_on_page, text_height, text_width, wrapped
from ....plotting.style import LARGE, SMALL
from ..settings import combinations, labels, ranks, titled
from .aesthetics import Look, Roles, looks, method_look

_GAP, _NARROWEST = 0.14, 0.8  # inches between panels, and across one
_MOST_COLUMNS, _MOST_ROWS = 4, 5
_LOWEST = 0.7  # inches up one panel


@dataclass(frozen=True)
class Series:
    """Scenarios that one line may join."""

    rows: pd.DataFrame
    name: str
    look: Look
    offset: float  # from -0.5 to 0.5, by its place among the colours


class Facets:
    """Plans the panels first, so that a caller can fit its ticks to their `width` before any is drawn."""

    def __init__(self, frame: pd.DataFrame, roles: Roles, target: Target) -> None:
        self.frame, self.roles, self.target = frame, roles, target
        self.panel, self.hue, self.unit = (ranks(frame, names) for names in (roles.panel, roles.hue, roles.spare))
        self.names, self.looks = labels(frame, roles.hue), looks(frame, roles.hue)
        firsts = np.unique(self.panel, return_index=True)[1]
        if target.ax and (len(firsts) > 1 or roles.spare):
            raise InputError(
                f"One axes holds one panel, but these scenarios differ in {', '.join(roles.panel + roles.spare)}. "
                "Choose one value of each with where=, or place it with x= or hue=."
            )
        most = int((target.width - LEFT + _GAP - MARGIN) / (_NARROWEST + _GAP)) if target.width else _MOST_COLUMNS
        self.columns = combinations(frame, roles.col)
        if roles.row and 1 < self.columns <= most:
            self.cells = ranks(frame, roles.row)[firsts] * self.columns + ranks(frame, roles.col)[firsts]
            abreast = ceil(combinations(frame, roles.row) / _MOST_ROWS)  # rows of a tall grid go side by side
            self.columns *= min(abreast, most // self.columns)
        else:
            self.cells = np.arange(len(firsts))
            across = max(1, min(most, max(_MOST_COLUMNS, ceil(len(firsts) / _MOST_ROWS))))
            self.columns = ceil(len(firsts) / ceil(len(firsts) / across))
        self.total = target.width or (4.8, 6.4, 7.6, 9.2)[self.columns - 1]
        self.width = (self.total - LEFT - 2 * MARGIN - _GAP * (self.columns - 1)) / self.columns
        if target.ax:
            self.width = target.ax.bbox.width / target.ax.figure.dpi

    def legend(self, **changes: object) -> dict[str, Artist]:
        pairs = zip(self.names, self.looks, strict=True)
        return {name: Line2D([], [], **{"markersize": 4.5, **look, **changes}) for name, look in pairs if name}

    def draw(
        self,
        what: str,
        note: str,
        legend: Mapping[str, Artist],
        xlabel: str,
        *,
        sharex: bool = True,
        slant: float = 0,
        ylabel: str = "Coverage",
        square: bool = False,
    ) -> list[Axes]:
        """The empty panels, in order, with their titles and labels.

        The default title says `what` is shown, and adds a `note` on the marks. `slant` is further room for ticks.
        """
        ax = self.target.ax
        if ax:
            ax.set(xlabel=xlabel, ylabel=ylabel)
            if self.target.title is not None:
                ax.set_title(self.target.title)
            ax.legend(list(legend.values()), list(legend))
            return [ax]
        size = LARGE if self.width > 2 else SMALL
        titles = [wrapped(text, self.width + 0.7 * _GAP, size) for text in labels(self.frame, self.roles.panel)]
        rows = int(self.cells.max()) // self.columns + 1
        height = float(np.clip(self.width * (0.7 if rows > 1 else 0.8), 1.0 if rows > 1 else 1.7, 3.0))
        height = self.width if square else height
        heading = max(text_height(text, size) for text in titles) + 0.06
        between = heading + (0.08 if sharex and len(self.cells) == rows * self.columns else 0.22 + slant)
        title = self.target.title_or(f"{titled(self.frame, what)}\n{note}")
        spare = room_on_page(self.total, title, legend) - heading - (rows - 1) * between - BELOW - slant
        height = height if square else min(height, max(spare / rows, _LOWEST))
        sheet = Frame(self.total, heading + rows * (height + between) - between + BELOW + slant, title, legend)
        spaces = {"wspace": _GAP / self.width, "hspace": between / height}
        grid = sheet.grid(rows, self.columns, (LEFT, 2 * MARGIN, heading, BELOW + slant), **spaces)
        roomy = text_width(xlabel, LARGE) <= self.width + _GAP / 2
        axes: list[Axes] = []
        tops: dict[int, Axes] = {}
        for cell, text in zip(self.cells.tolist(), titles, strict=True):
            row, column = divmod(cell, self.columns)
            lowest, first = cell + self.columns not in self.cells, column == 0 or cell - 1 not in self.cells
            above = tops.get(column) if sharex else None
            ax = sheet.figure.add_subplot(grid[row, column], sharex=above, sharey=axes[0] if axes else None)
            axes.append(ax)
            tops.setdefault(column, ax)
            ax.spines[["top", "right"]].set_visible(False)
            ax.tick_params(labelbottom=lowest or not sharex, labelleft=first)
            ax.set_title(text, fontsize=size, pad=3)
            ax.set_xlabel(xlabel * (roomy and row == rows - 1), labelpad=3)
            ax.set_ylabel(ylabel if column == 0 else "", labelpad=3)
        if not roomy:
            x, y = (LEFT + sheet.width) / 2 / sheet.width, (sheet.below + 0.06) / sheet.height
            sheet.figure.supxlabel(xlabel, x=x, y=y, fontsize=LARGE if sheet.width > 3 else SMALL)
        return axes

    def column_heads(self, axes: list[Axes]) -> list[Axes]:
        """The first panel of each column. Those below it share its x axis."""
        return [axes[panel] for panel in np.unique(self.cells % self.columns, return_index=True)[1]]

    def rows_by_column(self) -> list[np.ndarray]:
        """For each column of panels, a mask of the frame's rows in it."""
        columns = (self.cells % self.columns)[self.panel]
        return [columns == column for column in np.unique(columns)]

    def series(self, panel: int) -> Iterator[Series]:
        inside = self.panel == panel
        for hue, unit in np.unique(np.column_stack([self.hue, self.unit])[inside], axis=0).tolist():
            rows, look = self.frame[inside & (self.hue == hue) & (self.unit == unit)], self.looks[hue]
            if len(self.looks) == 1 and rows["method"].nunique() == 1:  # a method keeps its look in a panel of its own
                look = method_look(rows, rows["method"].iloc[0])
            yield Series(rows, self.names[hue], look, (hue + 0.5) / len(self.looks) - 0.5)


def figure_of(ax: Axes) -> Figure:
    return cast(Figure, ax.get_figure(root=True))


def limit_y(ax: Axes, shown: np.ndarray, *, is_coverage: bool = True) -> None:
    low, high = np.nanmin(shown), np.nanmax(shown)
    if is_coverage:
        margin = max(0.05 * (high - low), 0.025 - (high - low) / 2)  # the margin has room for two decimals
    else:
        margin = 0.05 * (high - low) or 0.05 * abs(high) or 1
    ax.set_ylim(low - margin, high + margin)
    ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], min_n_ticks=3))
