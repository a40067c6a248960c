"""Empty panels on which to draw a domain: a plane, a triangle, or one for each pair of factors."""

import textwrap
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations
from typing import Any, cast

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.layout_engine import LayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon
from matplotlib.ticker import MaxNLocator

from ..arrays import Floats
from ..geometry.slices import PlaneRegion, View, depth_within, factor_pairs, grid_over, nearest_within, varying_factors
from ..model.domain import Bounds, Domain
from ..text import printable
from .labels import ContourLine, label_contours
from .layout import PAGE
from .style import COLOURS, INK

PointMap = Callable[[Floats], Floats]
_PAD = 0.04  # of the range, on each side
GREY = "#8a8a8a"
TRUTH = {"marker": "x", "color": "black", "markersize": 9, "markeredgewidth": 2, "zorder": 5}
FITTED = {"marker": "*", "color": COLOURS[1], "markersize": 13, "markeredgecolor": "white", "zorder": 5}
RUNS = {"marker": "o", "color": INK, "markersize": 4.5, "markerfacecolor": "white"}
_PAGE, _TRIANGLE = PAGE - 0.8, 3.8  # inches, without the title and the legend
_UNDER_STAR, _UNDER_RUN = 0.025, 0.015  # of a panel: about half the width of those markers
_EDGE: dict[str, Any] = {"linestyle": "-", "linewidth": 2.2, "solid_capstyle": "round", "zorder": 2.6}
_UNDER_EDGE = 0.006  # of a panel: about half the width of that line
_RING: dict[str, Any] = {"marker": "o", "markerfacecolor": "none", "markersize": 17, "markeredgewidth": 1.6}
_CROWD = 40
_UNCLIPPED = {"clip_on": False, "in_layout": False}


@dataclass(frozen=True)
class Panel:
    ax: Axes
    pair: tuple[int, int]
    place: PointMap  # from (..., factors) settings in the data's units to (..., 2) on the axes
    shown: Bounds  # of every factor
    contours: list[ContourLine] = field(default_factory=list)
    markers: list[Floats] = field(default_factory=list)  # places that a label must not cover


class Canvas:
    """A figure, with its panels and the entries of its legend. `whole` and `zoom` span every factor."""

    def __init__(
        self, domain: Domain, natural: PointMap, names: Sequence[str], whole: Bounds, zoom: Bounds | None = None
    ) -> None:
        self.names, self.legend = list(map(printable, names)), dict[str, Any]()
        self.figure, self.panels = plt.figure(layout="constrained"), list[Panel]()
        factors, pairs = varying_factors(domain), factor_pairs(domain)
        blends = _blends_of_three(natural(domain.boundary_points), factors)
        if domain.k == 1:
            self.figure.set_size_inches(6.0, 4.4)
            self.figure.add_subplot(xlabel=self.names[factors[0]])
        elif domain.k == 2:
            self.figure.set_size_inches(9.6 if zoom else 5.6, 5.6)
            cells = self.figure.add_gridspec(1, 2 if zoom else 1)
            if blends:
                self._add_triangle(cells[0], *next(iter(blends.items())), whole)
            else:
                self._add_plane(cells[0], pairs[0], whole, ticks=7)
            if zoom:
                self._add_plane(cells[1], pairs[0], zoom, ticks=5).set_title("Zoomed")
        else:
            self._add_pairs(factors, blends, whole, zoom or whole)

    def _add_pairs(
        self, factors: list[int], blends: dict[tuple[int, ...], float], whole: Bounds, shown: Bounds
    ) -> None:
        """A triangle for each blend of three, above a panel for each pair of factors that no triangle shows."""
        ordered = list(dict.fromkeys([*(j for blend in blends for j in blend), *factors]))
        pairs = [pair for pair in combinations(ordered, 2) if not any(set(pair) <= set(blend) for blend in blends)]
        across, down = ([j for j in ordered if j in side] for side in zip(*pairs, strict=True))
        cell = min(max(2.2, 6.4 / len(across)), _PAGE / len(across), (_PAGE - _TRIANGLE * bool(blends)) / len(down))
        heights = [_TRIANGLE] * bool(blends) + [cell * len(down)]
        self.figure.set_size_inches(max(6.4, cell * len(across)), sum(heights) + 0.8)
        self.figure.set_layout_engine("constrained", w_pad=0.08)  # room for the rings of neighbouring panels
        bands = self.figure.add_gridspec(len(heights), 1, height_ratios=heights)
        cells = bands[-1].subgridspec(len(down), len(across))
        for a, b in pairs:
            self._add_plane(cells[down.index(b), across.index(a)], (a, b), shown, 4).label_outer(
                remove_inner_ticks=True
            )
        triangles = bands[0].subgridspec(1, max(len(blends), 1))
        for place, (blend, total) in enumerate(blends.items()):
            self._add_triangle(triangles[place], blend, total, whole)

    def finish(self, title: str) -> Figure:
        width = self.figure.get_figwidth()
        inches = np.array([0.7 + 0.064 * len(label) for label in self.legend])
        fitting = (n for n in range(len(inches), 0, -1) if sum(map(max, np.array_split(inches, n))) < width)
        columns = next(fitting, 1)
        self.figure.legend(list(self.legend.values()), list(self.legend), loc="outside lower center", ncols=columns)
        lines = (textwrap.fill(printable(line), int(12 * width)) for line in title.split("\n"))
        self.figure.suptitle("\n".join(lines), fontsize="medium")
        if any(panel.contours for panel in self.panels):
            with warnings.catch_warnings(action="ignore"):  # a missing character is reported when the figure is saved
                cast(LayoutEngine, self.figure.get_layout_engine()).execute(self.figure)
            for panel in self.panels:
                panel.ax.apply_aspect()
                label_contours(panel.ax, panel.contours, np.vstack([np.empty((0, 2)), *panel.markers]))
        return self.figure

    def _add_plane(self, cell: Any, pair: tuple[int, int], shown: Bounds, ticks: int) -> Axes:
        xlim, ylim = ((shown.low[j] - _PAD * shown.width[j], shown.high[j] + _PAD * shown.width[j]) for j in pair)
        ax = self.figure.add_subplot(cell, xlim=xlim, ylim=ylim, xlabel=self.names[pair[0]], ylabel=self.names[pair[1]])
        ax.locator_params(nbins=ticks)
        self.panels.append(Panel(ax, (min(pair), max(pair)), partial(np.take, indices=pair, axis=-1), shown))
        return ax

    def _add_triangle(self, cell: Any, blend: tuple[int, ...], total: float, shown: Bounds) -> None:
        import mpltern  # noqa: F401  (it registers the projection)

        factors = list(blend)
        ax: Any = self.figure.add_subplot(cell, projection="ternary", ternary_sum=total)
        ax.set_ternary_min(*shown.lower[factors])
        ax.set_autoscale_on(False)
        cast(Any, self.figure.get_layout_engine()).set(h_pad=0.12)  # its labels reach past what the layout allows for
        for axis, j in zip((ax.taxis, ax.laxis, ax.raxis), factors, strict=True):
            axis.set_label_text(self.names[j])
            axis.set_label_position("corner")
            axis.set_label_rotation_mode("horizontal")
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        ax.grid(color="#e8e8e8", linewidth=0.5)
        ax.set_axisbelow(True)
        ax.tick_params(pad=_RING["markersize"] / 2)  # clear of a ring round a point on the edge

        def place(settings: Floats) -> Floats:
            return np.reshape(
                ax.transProjection.transform(settings[..., factors].reshape(-1, 3)), (*settings.shape[:-1], 2)
            )

        self.panels.append(Panel(ax, (factors[0], factors[1]), place, shown))


def _blends_of_three(settings: Floats, factors: list[int]) -> dict[tuple[int, ...], float]:
    """The sets of three factors that have one positive total at all these settings, with that total."""
    totals = {blend: settings[:, blend].sum(axis=1) for blend in combinations(factors, 3)}
    return {blend: sums[0] for blend, sums in totals.items() if np.ptp(sums) < 1e-9 * sums[0]}


def _area(corners: Floats) -> float:
    x, y = corners.T
    return float(abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2)


def mark(ax: Axes, places: Floats, style: dict[str, Any]) -> Line2D:
    return ax.add_line(Line2D(*np.reshape(places, (-1, 2)).T, **{"linestyle": "", "zorder": 4, **style}))


def shading(colour: str, hatch: str | None = None) -> dict[str, Any]:
    """Regions that may overlap are hatched, since two tints would make a colour that is in no legend."""
    return {"facecolor": to_rgba(colour, 0 if hatch else 0.25), "edgecolor": colour, "hatch": hatch}


class PanelArtist:
    """Draws one domain on one panel. `natural` takes its coordinates to settings of the factors."""

    def __init__(self, canvas: Canvas, panel: Panel, view: View, natural: PointMap) -> None:
        self.legend, self.panel, self.ax, self.view, self.natural = canvas.legend, panel, panel.ax, view, natural

    def marks(self, settings: Floats, label: str, style: dict[str, Any]) -> None:
        shown = self.panel.shown
        is_shown = (np.abs(settings - (shown.lower + shown.upper) / 2) <= 0.54 * shown.width)[..., self.panel.pair]
        places = np.unique(self.panel.place(settings[is_shown.all(axis=-1)]), axis=0)
        if len(places):
            if len(places) <= 4 * _CROWD:  # more would leave no room for any label
                self.panel.markers.append(places)
            if style is RUNS:  # a crowd of them would hide the region
                style = style | {"markersize": max(style["markersize"] * min(_CROWD / len(places), 1) ** 0.5, 1)}
                style |= {"markeredgewidth": style["markersize"] / 5}
            self.legend.setdefault(label, mark(self.ax, places, style | _UNCLIPPED))

    def border(self, corners: Floats) -> None:
        style = {"linestyle": "--", "color": INK, "linewidth": 0.6, "zorder": 2}
        self.legend["domain"] = mark(self.ax, self._place(np.vstack([corners, corners[:1]])), style)

    def contours(self, height: PointMap, label: str, count: int, nodes: int) -> None:
        """About `count` labelled contours of a function of the coordinates, in the slice."""
        grid, heights = self._over_slice(height, nodes)
        if heights.count() and heights.max() - heights.min() > 1e-12 * np.abs(heights).max():
            levels = MaxNLocator(count + 1, steps=[1, 2, 2.5, 5, 10]).tick_values(heights.min(), heights.max())
            if self._lines(grid, heights, np.array(levels), colors=GREY, linewidths=0.7, linestyles="solid"):
                self.legend[label] = Line2D([], [], color=GREY, linewidth=0.7)

    def edge_of_slice(self) -> None:
        """Where the contours end, if that is short of the edge of the domain's projection."""
        section, projection = self.view.section, self.view.projection
        if len(section) > 2 and _area(section) < 0.995 * _area(projection):
            style = {"linestyle": ":", "color": GREY, "linewidth": 0.9, "zorder": 2}
            self.legend["edge of the slice"] = mark(self.ax, self._place(np.vstack([section, section[:1]])), style)

    def ring_hidden(self, plane_region: PlaneRegion, markers: Floats, label: str, colour: str) -> PlaneRegion:
        """Draw a ring round each piece of the region that a marker hides, and give the rest.

        `markers` are the settings of the fitted optimum, and then those of the runs.
        """
        from scipy import ndimage

        pair, width = list(self.view.pair), self.panel.shown.width
        nodes, _ = nearest_within(plane_region.border, plane_region.grid)
        pieces, count = ndimage.label(plane_region.excess <= 0, np.ones((3, 3)))
        excess, hidden = plane_region.excess.copy(), []
        for piece in range(1, count + 1):
            settings = self.natural(self.view.lift(nodes[pieces == piece]))
            ends = np.array([settings.min(axis=0), settings.max(axis=0)])[:, None, pair]
            gaps = (np.abs(ends - markers[:, pair]) / width[pair]).max(axis=(0, 2))
            if gaps[0] < _UNDER_STAR or gaps.min() < _UNDER_RUN:
                excess[pieces == piece] = 1
                hidden.append(settings.mean(axis=0))
        if hidden:
            name, key = f"{label}: a point, or nearly", Line2D([], [], linestyle="", color=colour, **_RING)
            key.set_markersize(10)
            self.legend.setdefault(name, key)
            self.marks(np.array(hidden), name, _RING | {"color": colour})
        return replace(plane_region, excess=excess)

    def limits(self, height: PointMap, levels: tuple[float, ...], label: str, colour: str, nodes: int) -> None:
        if self._lines(*self._over_slice(height, nodes), np.array(levels), colors=colour, linestyles="dashdot"):
            self.legend[label] = Line2D([], [], color=colour, linestyle="dashdot")

    def plateau(self, height: PointMap, least: float, label: str, colour: str, nodes: int) -> bool:
        """Fill where the function is at least `least`, and say whether there is such an area."""
        grid, heights = self._over_slice(height, nodes)
        has_area = bool((heights >= least).any())
        if has_area:
            self._clip(self.ax.contourf(*grid.T, heights.T, [least, np.inf], colors=[to_rgba(colour, 0.5)], zorder=1.5))
            self.legend[label] = Patch(facecolor=to_rgba(colour, 0.5))
        return has_area

    def plane_region(self, plane_region: PlaneRegion, label: str, colour: str, hatch: str | None) -> None:
        """Shading, and a thick line where the region meets the border. A region may lie wholly on the border."""
        if self._has_area(plane_region):
            grid, style = self._place(plane_region.grid), shading(colour, hatch)
            levels = [plane_region.excess.min() - 1, 0]
            fill = self.ax.contourf(
                *grid.T, plane_region.excess.T, levels, colors=[style["facecolor"]], hatches=[hatch], zorder=1
            )
            fill.set(edgecolor=colour, linewidth=1.2, antialiased=True)
            self._clip(fill, plane_region.border)
            self.panel.markers.append(np.asarray(fill.get_paths()[0].vertices))
            self.legend[label] = Patch(**style)
        sides = plane_region.border_points
        points = np.vstack([np.empty((0, 2)), *sides])
        if (is_covered := plane_region.covers(points)).any():
            places = np.where(is_covered[:, None], self._place(points), np.nan)
            breaks = np.cumsum([len(side) for side in sides])
            stroke = mark(self.ax, np.insert(places, breaks, np.nan, axis=0), _EDGE | {"color": colour} | _UNCLIPPED)
            self.legend["region on the edge"] = Line2D([], [], **_EDGE, color=INK) if hatch else stroke
            if hatch:  # a group's colour must be in the legend, even if it has no area
                self.legend.setdefault(label, stroke)

    def _has_area(self, plane_region: PlaneRegion) -> bool:
        """Whether any of the region lies clear of the thick line along the border."""
        pair = list(self.view.pair)
        low, high = self._ranges()
        scale = np.abs(high - low) / self.panel.shown.width[pair]
        inside = plane_region.grid[plane_region.excess <= 0]
        return bool((depth_within(scale * plane_region.border, scale * inside) > _UNDER_EDGE).any())

    def _ranges(self) -> Floats:
        """The lowest and the highest settings of the view's two factors, in two rows."""
        return self.natural(self.view.lift(np.array([[0.0, 0], [1, 1]])))[:, list(self.view.pair)]

    def _place(self, places: Floats) -> Floats:
        return self.panel.place(self.natural(self.view.lift(places)))

    def _over_slice(self, height: PointMap, nodes: int) -> tuple[Floats, np.ma.MaskedArray]:
        """A grid over what the panel shows of the slice, and the heights on it."""
        pair, shown = list(self.view.pair), self.panel.shown
        low, high = self._ranges()
        ends = np.array([shown.lower - 0.04 * shown.width, shown.upper + 0.04 * shown.width])[:, pair]
        grid = grid_over(Bounds.around(np.clip((ends - low) / (high - low), 0, 1)), nodes)
        heights = np.full(grid.shape[:2], np.nan)
        if (grid[-1, -1] > grid[0, 0]).all():
            is_near = nearest_within(self.view.section, grid)[1]
            with np.errstate(all="ignore"):  # just outside the domain, a function need not be defined
                heights[is_near] = height(self.view.lift(grid[is_near])) if is_near.any() else []
        return self._place(grid), np.ma.masked_invalid(heights)

    def _lines(self, grid: Floats, heights: np.ma.MaskedArray, levels: Floats, **style: Any) -> bool:
        if not heights.count() or not len(levels := levels[(levels > heights.min()) & (levels < heights.max())]):
            return False
        lines = self.ax.contour(*grid.T, heights.T, levels, zorder=2, **style)
        for level, path in zip(levels, lines.get_paths(), strict=True):
            if len(vertices := np.asarray(path.vertices)):
                text = f"{level:.8g}".replace("-", "\N{MINUS SIGN}")
                self.panel.contours.append(ContourLine(text, style["colors"], vertices, self._place(self.view.section)))
        self._clip(lines)
        return True

    def _clip(self, artist: Any, corners: Floats | None = None) -> None:
        corners = self.view.section if corners is None else corners
        artist.set_clip_path(Polygon(self._place(corners), transform=self.ax.transData))
        artist.set(clip_box=self.ax.bbox, in_layout=False)
