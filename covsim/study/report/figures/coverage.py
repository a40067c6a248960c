"""Coverage against the level, a setting or the region's size. Scenarios are never averaged."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullLocator
from matplotlib.transforms import ScaledTranslation, Transform

from ....errors import InputError
from ....plotting.layout import Target, apart, text_width
from ...results.manifest import Manifest
from ...results.published import matching
from ..bins import FEWEST_IN_BIN
from ..settings import UNUSED, axis_title, combinations, own_settings, ranks, setting_names, value_text
from .aesthetics import NOMINAL, Look, Roles, assign
from .facets import Facets, Series, figure_of, limit_y

_LIMIT: Look = {"color": "#777777", "linestyle": "--", "linewidth": 0.9}
_SPARSE: Look = {"color": "#999999", "marker": "x", "markersize": 4, "linestyle": ""}
_PUBLISHED: Look = {"marker": "D", "markerfacecolor": "none", "markersize": 7, "linestyle": ""}
_HOLLOW: Look = {"markerfacecolor": "none", "markeredgewidth": 1.0}  # for markers that may fall on one another
_LIMIT_NAME = "least size of a valid region"
_MANY_LEVELS = 8
LEVELS = np.arange(201) / 200
_BAND: Look = {"facecolor": "#dddddd", "linewidth": 0}
_TRIALS = 4000
_MOST_SHIFT = 0.16  # inches by which a marker is moved sideways
_MOST_PROBLEMS = 48  # each takes up to a second, and a figure with more has no room for their lines


@dataclass(frozen=True)
class _Axis:
    """Where each row lies on the x axis. Numbers lie at their values, and names side by side."""

    positions: "pd.Series[float]"
    ticks: np.ndarray
    names: list[str]
    numeric: bool

    @classmethod
    def of(cls, frame: pd.DataFrame, x: str) -> "_Axis":
        values = frame[x].astype(object)
        numeric = not values.hasnans and not any(isinstance(value, str | bool) for value in values.unique())
        positions = values.astype(float) if numeric else pd.Series(ranks(frame, [x]), frame.index, float)
        ticks, firsts = np.unique(positions, return_index=True)
        return cls(positions, ticks, [value_text(value) or UNUSED for value in values.iloc[firsts]], numeric)

    @property
    def logarithmic(self) -> bool:
        """Whether that spreads the values more evenly."""
        if not self.numeric or len(self.ticks) < 3 or self.ticks[0] <= 0 or self.ticks[-1] < 3 * self.ticks[0]:
            return False
        return bool(np.diff(_shares(np.log(self.ticks))).max() < np.diff(_shares(self.ticks)).max())

    def _layout(self, width: float, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """In a panel `width` inches wide: its limits, which ticks `rows` use, and how far along those lie."""
        along = np.log(self.ticks) if self.logarithmic else self.ticks
        span = np.ptp(along)
        margin = 0.5 if not self.numeric else (0.02 + _MOST_SHIFT / width) * span or 0.1 * abs(along[0]) or 1
        ends = np.array([along[0] - margin, along[-1] + margin])
        used = np.isin(self.ticks, self.positions[rows]) | (not self.numeric)
        return np.exp(ends) if self.logarithmic else ends, used, (along[used] - ends[0]) / np.ptp(ends) * width

    def least_step(self, width: float, rows: np.ndarray) -> float:
        return float(np.diff(self._layout(width, rows)[2]).min(initial=width))

    def mark(self, ax: Axes, width: float, rows: np.ndarray) -> None:
        """Give a panel its limits, and ticks for `rows`."""
        limits, used, inches = self._layout(width, rows)
        names = np.array(self.names)[used]
        if self.logarithmic:
            ax.set_xscale("log")
            ax.xaxis.set_minor_locator(NullLocator())
        ax.set_xlim(*limits)
        kept = apart(inches.tolist(), list(map(text_width, names)))
        if self.numeric and len(self.ticks) > _MANY_LEVELS and not self.logarithmic:
            ax.xaxis.set_major_locator(MaxNLocator(max(2, int(width / 0.45)), steps=[1, 2, 5, 10]))
        else:
            ax.set_xticks(self.ticks[used], np.where(np.logical_or(kept, not self.numeric), names, ""))

    def slant(self, width: float) -> float:
        """The further height that names need, set aslant, if they do not fit side by side."""
        longest = max(map(text_width, self.names))
        return 0 if self.numeric or longest + 0.04 <= width / len(self.names) else 0.75 * longest


def _shares(values: np.ndarray) -> np.ndarray:
    return (values - values[0]) / np.ptp(values)


def coverage_figure(
    frame: pd.DataFrame, x: str, hue: str | None, col: str | None, target: Target, y: str = "coverage"
) -> Figure:
    """`frame` holds summary rows: all levels if level is on x, a colour or a panel, and otherwise one."""
    frame, title = with_intervals(frame, y), axis_title(y)
    roles = assign(frame, x, hue, col)
    facets, axis = Facets(frame, roles, target), _Axis.of(frame, x)
    slant = axis.slant(facets.width)
    alone = x in roles.hue  # each point has a colour to itself, so there is no line
    banded = x == "level" and len(axis.ticks) > _MANY_LEVELS  # so many bars would bury the curves
    step = min(axis.least_step(facets.width, rows) for rows in facets.rows_by_column())
    # A small sideways shift keeps one colour's markers and bars from hiding another's.
    spread = 0 if alone else min(0.6 * step, 0.075 * len(facets.looks), 2 * _MOST_SHIFT)
    size = 2.5 if roles.spare else 3 if step < 0.15 and len(axis.ticks) > _MANY_LEVELS else 4 + (facets.width > 2)
    is_crowded = not (alone or banded) and len(facets.looks) > 1 and 72 * spread / len(facets.looks) < 0.8 * size
    marks: Look = (_HOLLOW if is_crowded else {}) | ({"linestyle": ""} if alone else {})
    what, note = title.replace("{}", "{ }") + "{}", _note(roles, "line", y, banded=banded)
    axes = facets.draw(what, note, _legend(facets, y, marks), axis_title(x), slant=slant, ylabel=title)
    for ax, rows in zip(facets.column_heads(axes), facets.rows_by_column(), strict=True):
        axis.mark(ax, facets.width, rows)
    for panel, ax in enumerate(axes):
        if x == "level" and y == "coverage":
            ax.plot(axis.ticks[[0, -1]], axis.ticks[[0, -1]], **NOMINAL)
        if y == "coverage" and (x != "level" or len(axis.ticks) == 1):
            _draw_levels(ax, frame["level"][facets.panel == panel])
        for series in facets.series(panel):
            at, faint = axis.positions[series.rows.index], bool(roles.spare)
            shift = 0 if banded else series.offset * spread
            if banded:
                _draw_curve(ax, series, at, faint)
            else:
                _draw_series(ax, series, at, shift, faint, markersize=size, **marks)
            if series.rows["published"].notna().any():
                look: Look = _PUBLISHED | {"color": series.look["color"], "transform": _shifted(ax, shift), "zorder": 5}
                ax.add_line(Line2D(at, series.rows["published"], label="_published", **look))
        for label in ax.get_xticklabels() if slant else ():
            label.set(rotation=45, horizontalalignment="right", rotation_mode="anchor")
    _limit_y(axes[0], frame, y)
    return figure_of(axes[0])


def _legend(facets: Facets, y: str, marks: Look) -> dict[str, Artist]:
    frame, legend = facets.frame, facets.legend(**marks)
    if y == "coverage":
        legend["nominal"] = Line2D([], [], **NOMINAL)
    if frame["is_sparse"].any():
        legend[f"under {FEWEST_IN_BIN} experiments"] = Line2D([], [], **_SPARSE)
    for series in chain.from_iterable(map(facets.series, np.unique(facets.panel[frame["published"].notna()]))):
        if series.rows["published"].notna().any():
            name = f"published, for {series.name}" if series.name else "published value"
            legend[name] = Line2D([], [], color=series.look["color"], **_PUBLISHED)
    return legend


def _shifted(ax: Axes, inches: float) -> Transform:
    return ax.transData + ScaledTranslation(inches, 0, ax.figure.dpi_scale_trans) if inches else ax.transData


def with_published(manifest: Manifest, rows: pd.DataFrame) -> pd.DataFrame:
    """Adds the column `published`: the coverage that the study file quotes for a scenario and level, or NaN."""
    quoted = {
        (record.id, entry["level"]): entry["value"]
        for entry in manifest.study["published"]
        if entry["statistic"] == "coverage"
        for record in matching(manifest, entry["where"])
    }
    return rows.assign(published=[quoted.get(key, np.nan) for key in zip(rows["scenario"], rows["level"], strict=True)])


def with_intervals(frame: pd.DataFrame, y: str) -> pd.DataFrame:
    """Adds what is drawn: `_y`, the ends `_low` and `_high` of any 95% interval, `is_sparse` and `published`."""
    if y == "coverage":
        low, high = frame["wilson_low"], frame["wilson_high"]
    else:
        error = frame.get(f"se_{y.removeprefix('mean_')}", np.nan) if y.startswith(("mean_", "rmse")) else np.nan
        low, high = frame[y] - 1.96 * error, frame[y] + 1.96 * error
    published = frame.get("published", np.nan) if y == "coverage" else np.nan
    return frame.assign(_y=frame[y], _low=low, _high=high, is_sparse=frame.get("is_sparse", False), published=published)


def size_figure(frame: pd.DataFrame, hue: str | None, col: str | None, target: Target) -> Figure:
    """A point for each scenario. The column `least_size` holds the limit for valid regions, where it is known."""
    frame = with_intervals(frame, "coverage")
    roles = assign(frame, "mean_size", hue, col)
    scale = _size_scales(frame, roles)
    facets = Facets(frame, roles, target)
    legend = facets.legend(linestyle="", markersize=6, **_HOLLOW) | {"nominal": Line2D([], [], **NOMINAL)}
    limited = not roles.spare and frame["least_size"].notna().any()
    if limited:
        legend[_LIMIT_NAME] = Line2D([], [], **_LIMIT)
    axes = facets.draw("Coverage{} against size", _note(roles, "point"), legend, axis_title("mean_size"), sharex=False)
    for panel, ax in enumerate(axes):
        rows = frame[facets.panel == panel]
        _draw_levels(ax, rows["level"])
        limits: dict[float, Look] = {}
        for series in facets.series(panel):
            marks = {"markersize": 3 if roles.spare else 6.5, "linestyle": "", **_HOLLOW}
            _draw_series(ax, series, series.rows["mean_size"], 0, bool(roles.spare), **marks)
            for least in series.rows["least_size"].dropna() if limited else ():
                limits[least] = _LIMIT | {"color": series.look["color"]} if least not in limits else _LIMIT
        for least, look in limits.items():
            ax.axvline(least, **(look if len(limits) > 1 else _LIMIT), zorder=1, label=f"_{_LIMIT_NAME}")
        largest = (
            np.nan_to_num(frame[["mean_size", "least_size"]][scale == scale[facets.panel == panel][0]].max().max()) or 1
        )
        ax.set_xlim(-0.05 * largest, 1.1 * largest)
        each = text_width(f"{largest / 5:.1g}") + 0.2  # inches for a tick's label, which is longer for small sizes
        ticks = MaxNLocator(max(2, int(facets.width / each)), steps=[1, 2, 5, 10]).tick_values(0, largest)
        ax.set_xticks([tick for tick in ticks if 0 <= tick <= 1.02 * largest])  # none so far right as to touch the next
    _limit_y(axes[0], frame)
    return figure_of(axes[0])


def _size_scales(frame: pd.DataFrame, roles: Roles) -> np.ndarray:
    """Equal for rows whose panels share an axis. Designs are there to be compared, whatever their number of runs."""
    shared = ("design", "method", "model", *own_settings(frame))
    if combinations(frame, ["design"]) > 1:
        shared += ("n", "replicates")
    return ranks(frame, [name for name in roles.panel if name not in shared])


def _note(roles: Roles, mark: str, y: str = "coverage", *, banded: bool = False) -> str:
    if roles.spare:
        return f"One {mark} for each value of {' and '.join(roles.spare)}."
    shapes = "Bands" if banded else "Bars"
    if y == "coverage":
        return f"{shapes} are 95% Wilson intervals."
    return f"{shapes} are 95% Monte Carlo intervals." if y.startswith(("mean_", "rmse")) else ""


def _draw_levels(ax: Axes, levels: "pd.Series[float]") -> None:
    for level in levels.unique():
        ax.axhline(level, **NOMINAL)


def _draw_series(ax: Axes, series: Series, x: "pd.Series[float]", shift: float, faint: bool, **changes: Any) -> None:
    order = np.argsort(x.to_numpy())
    at, y, low, high, sparse = (
        column.to_numpy()[order]
        for column in (x, *(series.rows[name] for name in ("_y", "_low", "_high", "is_sparse")))
    )
    place = _shifted(ax, shift)
    look: Look = {"linewidth": 0.6 if faint else 1.1, "alpha": 0.5 if faint else 1, "markeredgewidth": 0.8}
    ax.add_line(
        Line2D(at, np.where(sparse, np.nan, y), transform=place, label=series.name, **look | series.look | changes)
    )
    if sparse.any():
        ax.add_line(Line2D(at[sparse], y[sparse], transform=place, **_SPARSE))
    if not faint:
        bars = np.stack([np.column_stack([at, low]), np.column_stack([at, high])], axis=1)
        colours = [_SPARSE["color"] if each else series.look["color"] for each in sparse]
        ax.add_collection(LineCollection(list(bars), colors=colours, linewidths=0.7, transform=place), autolim=False)


def _draw_curve(ax: Axes, series: Series, x: "pd.Series[float]", faint: bool) -> None:
    """A line through many points, with a band and a few markers, which the lines take in turn."""
    rows = series.rows.assign(_x=x).sort_values("_x")
    every = max(2, len(rows) // 4)
    look: Look = {"linewidth": 0.6, "alpha": 0.5} if faint else {"linewidth": 1.1}
    look |= {"markersize": 4, "markeredgewidth": 0.8, "markevery": (int((series.offset + 0.5) * every), every)}
    ax.add_line(Line2D(rows["_x"], rows["_y"], label=series.name, **look | series.look))
    if not faint:
        ax.fill_between(rows["_x"], rows["_low"], rows["_high"], color=series.look["color"], alpha=0.12, linewidth=0)


def _limit_y(ax: Axes, frame: pd.DataFrame, y: str = "coverage") -> None:
    marked = ["level", "published"] if y == "coverage" else []
    limit_y(ax, frame[["_y", "_low", "_high", *marked]].to_numpy(float), is_coverage=y == "coverage")


@cache
def uniform_band(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Limits that an exact method's coverage, over `count` experiments, keeps to at all `LEVELS` 95% of the time.

    On the arcsine scale the error is alike at every level. Its largest value is simulated.
    """
    covered = np.random.default_rng(0).multinomial(count, np.diff(LEVELS), _TRIALS).cumsum(axis=1)
    centre = np.arcsin(np.sqrt(LEVELS))
    reach = np.quantile(np.abs(np.arcsin(np.sqrt(covered / count)) - centre[1:]).max(axis=1), 0.95)
    return np.sin(np.maximum(centre - reach, 0)) ** 2, np.sin(np.minimum(centre + reach, np.pi / 2)) ** 2


def distribution_figure(
    frame: pd.DataFrame, covering_levels: Callable[[str], np.ndarray], hue: str | None, col: str | None, target: Target
) -> Figure:
    """`frame` has one row for each scenario. A panel's band is that of its scenario with the fewest experiments."""
    roles = assign(frame, "level", hue, col)
    facets = Facets(frame, roles, target)
    legend = facets.legend() | {"uniform": Line2D([], [], **NOMINAL), "its 95% band": Patch(**_BAND)}
    note = (
        f"One line for each value of {' and '.join(roles.spare)}."
        if roles.spare
        else "A curve below the band covers too seldom."
    )
    axes = facets.draw("Distribution of covering levels", note, legend, axis_title("level"))
    for panel, ax in enumerate(axes):
        counts = frame["experiments"][(facets.panel == panel) & (frame["experiments"] > 0)]
        if len(counts):
            ax.fill_between(LEVELS, *uniform_band(int(counts.min())), **_BAND)
        ax.plot([0, 1], [0, 1], **NOMINAL)
        for series in facets.series(panel):
            (scenario,) = series.rows["scenario"]
            found = np.sort(covering_levels(scenario))
            if len(found):
                marks: Look = {"markevery": (int(25 + 40 * series.offset), 40), "markersize": 4, "markeredgewidth": 0.8}
                weight: Look = {"linewidth": 0.5, "alpha": 0.5} if roles.spare else {"linewidth": 1.1}
                coverage = np.searchsorted(found, LEVELS, side="right") / len(found)
                ax.plot(LEVELS, coverage, label=series.name, **series.look | marks | weight)
    ticks = np.linspace(0, 1, 6 if facets.width > 1.6 else 3)
    names = [f"{tick:g}" for tick in ticks]
    for ax in facets.column_heads(axes):
        ax.set(xlim=(-0.01, 1.01), ylim=(-0.02, 1.02))
        ax.set_xticks(ticks, names)
    axes[0].set_yticks(ticks, names)
    return figure_of(axes[0])


def with_least_sizes(manifest: Manifest, rows: pd.DataFrame) -> pd.DataFrame:
    """Adds the column `least_size`, which is NaN where no limit is known."""
    from ...replay import problem_of
    from ...size_limit import least_size  # these load the kernels, which no other figure of coverage needs

    problems = ranks(rows, [name for name in setting_names(rows) if name not in ("method", *own_settings(rows))])
    levels, sizes = rows["level"].to_numpy(), np.full(len(rows), np.nan)
    for number, first in enumerate(
        np.unique(problems, return_index=True)[1] if problems.max() < _MOST_PROBLEMS else ()
    ):
        with suppress(InputError):  # its surface or errors come from a plugin that is not loaded
            problem = problem_of(manifest, rows["scenario"].iloc[first])
            for level in np.unique(levels[problems == number]):
                least = least_size(problem, level)
                sizes[(problems == number) & (levels == level)] = np.nan if least is None else least
    return rows.assign(least_size=sizes)
