"""Laying a figure out in inches, from the measured size of its text.

Type then keeps its size at any width, and drawing takes half the time that matplotlib's layout solver does.
"""

import textwrap
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import ceil
from numbers import Real
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.gridspec import GridSpec
from matplotlib.textpath import text_to_path

from ..errors import InputError
from ..text import printable
from .style import LARGE, SMALL

PAGE = 9.0  # inches: the height of the text on a letter or A4 page
MARGIN = 0.06
LEFT, BELOW = 0.54, 0.42  # room for an axis: its ticks and its title
_RANGES, _MOST_DOTS = {"width": (2, 40, "inches"), "dpi": (10, 1200, "dots per inch")}, 12_000
# A handle is long enough to show a gap between dashes on each side of its marker.
_LEGEND: dict[str, Any] = {"handlelength": 3.6, "handletextpad": 0.4, "columnspacing": 1.0, "labelspacing": 0.3}


@dataclass(frozen=True)
class Target:
    """What the user asks of a figure's form. None leaves the choice to the figure."""

    width: float | None = None
    title: str | None = None
    ax: Axes | None = None
    dpi: float | None = None

    def __post_init__(self) -> None:
        for name, (low, high, unit) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and low <= float(value) <= high):
                raise InputError(f"{name} must be from {low} to {high} {unit}, not {value!r}.")
        if (self.width or 0) * (self.dpi or 0) > _MOST_DOTS:
            raise InputError(f"That width and dpi make more than {_MOST_DOTS:,} dots across. Lower one of them.")
        if self.ax is not None and (not isinstance(self.ax, Axes) or self.width or self.dpi):
            raise InputError("ax must be one matplotlib Axes. Its figure sets the size, so leave out width and dpi.")

    def title_or(self, default: str) -> str:
        return default if self.title is None else str(self.title)


@lru_cache(maxsize=4096)
def text_width(text: str, size: float = SMALL) -> float:
    font = FontProperties(size=size)
    with warnings.catch_warnings(action="ignore"):  # a missing character is reported when the figure is saved
        points = max(text_to_path.get_text_width_height_descent(line, font, False)[0] for line in text.split("\n"))
    return 1.04 * float(points) / 72  # hinting widens text a little


def text_height(text: str, size: float = SMALL) -> float:
    return 1.25 * size / 72 * (text.count("\n") + 1) * bool(text)


def wrapped(text: str, width: float, size: float = SMALL) -> str:
    """Lines that fit `width`, broken at commas where that is enough."""
    lines: list[str] = []
    for paragraph in text.split("\n"):
        parts = printable(paragraph).split(", ")
        for place, part in enumerate([f"{part}," for part in parts[:-1]] + parts[-1:]):
            if place and text_width(joined := f"{lines[-1]} {part}", size) <= width:
                lines[-1] = joined
                continue
            count, pieces = len(part), [part]
            while count > 2 and (widest := max(text_width(piece, size) for piece in pieces)) > width:
                count = max(2, min(count - 1, ceil(max(map(len, pieces)) * width / widest)))
                pieces = textwrap.wrap(part, count) or [""]
            lines += pieces
    return "\n".join(lines)


def apart(centres: Sequence[float], widths: Sequence[float]) -> list[bool]:
    """Which labels of a row, from left to right, can be kept without one touching another."""
    kept, end = [], -float("inf")
    for centre, width in zip(centres, widths, strict=True):
        kept.append(centre - width / 2 >= end)
        end = centre + width / 2 + 0.03 if kept[-1] else end
    return kept


class Frame:
    """A figure with a title above, a legend below, and a body of the height given between them."""

    def __init__(self, width: float, body: float, title: str, legend: Mapping[str, Artist]) -> None:
        title, size, self.above = _title_layout(width, title)
        names, columns, self.below = _legend_layout(width, legend)
        self.width, self.height = width, self.above + body + self.below
        self.figure = plt.figure(figsize=(self.width, self.height), layout="none")
        if title:
            self.figure.suptitle(title, y=1 - MARGIN / self.height, va="top", fontsize=size)
        if legend:
            self.figure.legend(
                list(legend.values()), names, loc="lower center", ncols=columns, borderaxespad=0, **_LEGEND
            )

    def grid(self, rows: int, columns: int, margins: tuple[float, float, float, float], **options: Any) -> GridSpec:
        """Cells that fill the body but for `margins`, in inches: left, right, top and bottom."""
        left, right, top, bottom = margins
        return self.figure.add_gridspec(
            rows, columns, left=left / self.width, right=1 - right / self.width,
            top=1 - (self.above + top) / self.height, bottom=(self.below + bottom) / self.height, **options,
        )  # fmt: skip


def room_on_page(width: float, title: str, legend: Mapping[str, Artist]) -> float:
    """The tallest body with which a `Frame` fits a page."""
    return PAGE - _title_layout(width, title)[2] - _legend_layout(width, legend)[2] - 1e-6


def _title_layout(width: float, title: str) -> tuple[str, float, float]:
    """The wrapped title, the size of its type, and the height."""
    size = LARGE if width > 4 else SMALL
    title = wrapped(title, width - 2 * MARGIN, size)
    return title, size, MARGIN + text_height(title, size) + 0.05 * bool(title)


def _legend_layout(width: float, legend: Mapping[str, Artist]) -> tuple[list[str], int, float]:
    """The wrapped names, the number of columns, and the height."""
    names = [wrapped(name, width - 0.7) for name in legend]
    if not names:
        return [], 1, MARGIN
    most = next((count for count in range(len(names), 1, -1) if _legend_width(names, count) <= width), 1)
    rows = ceil(len(names) / most)
    even = ceil(len(names) / rows)
    columns = even if _legend_width(names, even) <= width else most
    tallest = max(sum(map(text_height, column)) for column in _columns(names, columns))
    return names, columns, MARGIN + 0.03 + rows * 0.015 + tallest


def _columns(names: list[str], count: int) -> list[list[str]]:
    """A legend's entries in the columns that matplotlib gives them."""
    each, longer = divmod(len(names), count)
    starts = [column * each + min(column, longer) for column in range(count + 1)]
    return [names[starts[column] : starts[column + 1]] for column in range(count)]


def _legend_width(names: list[str], count: int) -> float:
    handle = (_LEGEND["handlelength"] + _LEGEND["handletextpad"] + _LEGEND["columnspacing"]) * SMALL / 72
    return float(sum(handle + max(map(text_width, column)) for column in _columns(names, count)))
