"""Figures in factor space: a true surface, and a region over its fitted surface."""

import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from ...analysis.experiment import Experiment
from ...kernels.jit import Floats
from ...problem.names import factor_names
from ...problem.polynomials import evaluate, monomials
from ...problem.span import Span
from ...regions.outline import Outline
from ...regions.shadows import CELLS, shadows
from ...results.manifest import ScenarioRecord
from ..plain import printable
from .style import COLOURS, INK, panels, styled

_BLUE, _RED, _SHADE, _GREY = COLOURS[0], COLOURS[1], "#bcdcf0", "#8a8a8a"
_THIN = 0.08  # a region narrower than this share of the domain gets a zoomed panel
_GRID = 120
_MOST_DRAWS = 3000
_TRUTH = {"marker": "x", "color": "black", "markersize": 9, "markeredgewidth": 2, "label": "true optimum"}
_FITTED = {"marker": "*", "color": _RED, "markersize": 13, "markeredgecolor": "white", "label": "fitted optimum"}
_MEMBERS = {"marker": "o", "color": COLOURS[5], "markersize": 11, "zorder": 1.5, "label": "region"}
_RUNS = {"marker": "o", "color": INK, "markersize": 4.5, "markerfacecolor": "white", "label": "runs"}


def _mark(ax: Axes, points: Floats, look: dict[str, Any]) -> None:
    ax.plot(*np.atleast_2d(points).T, **{"linestyle": "", "zorder": 4, **look})


def _slice(box: Span, axes: Sequence[int], through: Floats, count: int) -> Floats:
    """A (count, ..., k) grid over `axes` of the box, with the other factors as at `through`."""
    lines = np.meshgrid(*(np.linspace(box.low[j], box.high[j], count) for j in axes), indexing="ij")
    grid = np.tile(through, (*lines[0].shape, 1))
    grid[..., list(axes)] = np.stack(lines, axis=-1)
    return grid


def _over(function: Callable[[Floats], Floats], grid: Floats) -> Floats:
    return function(grid.reshape(-1, grid.shape[-1])).reshape(grid.shape[:-1])


def _beyond(points: Floats, others: Floats, reach: Floats) -> Floats:
    """The points that have none of `others` within reach."""
    return points[np.isinf(KDTree(others / reach).query(points / reach, distance_upper_bound=1)[0])]


def _contours(ax: Axes, x: Floats, y: Floats, heights: Floats, count: int) -> None:
    if np.ptp(heights) > 1e-12 * np.abs(heights).max():
        lines = ax.contour(x, y, heights, count, colors=_GREY, linewidths=0.7, negative_linestyles="solid")
        ax.clabel(lines, fontsize=7, fmt="%.8g")


def _finish(figure: Figure, title: str) -> Figure:
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, names = ax.get_legend_handles_labels()
        entries |= zip(names, handles, strict=True)
    width = figure.get_figwidth()
    figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=3 if width < 8 else 6)
    figure.suptitle(
        "\n".join(textwrap.fill(printable(line), int(11 * width)) for line in title.split("\n")), fontsize="medium"
    )
    return figure


@styled
def surface_figure(record: ScenarioRecord) -> Figure:
    """The true surface of a scenario with one or two factors."""
    box, optimum = Span(tuple(record.lower), tuple(record.upper)), np.array(record.optimum)
    grid, terms = _slice(box, range(box.k), optimum, 60), partial(evaluate, monomials(box.k, 2))
    heights = _over(lambda points: terms(points) @ record.coefficients, grid)
    figure, ((ax,),) = panels(1, 1, (4.8, 5.0))
    if box.k == 1:
        ax.plot(grid, heights, color=_GREY)
        _mark(ax, np.append(optimum, terms(optimum[None]) @ record.coefficients), _TRUTH)
    else:
        _contours(ax, grid[..., 0], grid[..., 1], heights, 12)
        _mark(ax, optimum, _TRUTH | {"clip_on": False})
    ax.set(**dict(zip(("xlabel", "ylabel"), [*factor_names(box.k), "Mean response"], strict=False)))
    place = ", ".join(f"{x:.3f}" for x in optimum)
    return _finish(
        figure, f"True surface: {record.settings['surface']}\n{record.settings['goal'].capitalize()}imum at ({place})"
    )


@styled
def region_figure(experiment: Experiment, outline: Outline, title: str, truth: Floats | None = None) -> Figure:
    scene, k = _Scene(experiment, outline, truth), experiment.box.k
    domain, extent = outline.domain, outline.extent
    title += f" for the {experiment.goal}imum of {printable(experiment.response)}"
    if k == 1:
        figure, ((ax,),) = panels(1, 1, (6.0, 4.4))
        scene.draw_curve(ax)
    elif k == 2:
        zoom = extent is not None and bool((extent.width < _THIN * domain.width).any())
        figure, (axes,) = panels(1, 1 + zoom, (9.6 if zoom else 5.6, 5.6))
        scene.draw_plane(axes, zoom)
    else:
        side = max(6.4, 2.5 * (k - 1))
        figure, grid = panels(k - 1, k - 1, (side, side + 0.8), sharex="col", sharey="row")
        scene.draw_pairs(grid)
        title += "\nProjections. Contours hold the other factors at the optimum."
    return _finish(figure, title + "\nThe region has no point in the domain." * (extent is None))


class _Scene:
    """Draws in the data's own units."""

    def __init__(self, experiment: Experiment, outline: Outline, truth: Floats | None) -> None:
        self.experiment, self.outline, self.truth = experiment, outline, truth
        self.fit, self.natural, self.names = (
            experiment.fit,
            experiment.natural,
            list(map(printable, experiment.factors)),
        )

    def draw_curve(self, ax: Axes) -> None:
        experiment, fit = self.experiment, self.fit
        line = np.unique(np.vstack([_slice(fit.domain, [0], fit.optimum, 600), self.outline.members]), axis=0)
        x, inside = self.natural(line)[:, 0], self.outline.excess(line) <= 0
        band: dict[str, Any] = {
            "transform": ax.get_xaxis_transform(),
            "facecolor": _SHADE,
            "edgecolor": _BLUE,
            "label": "region",
        }
        ax.fill_between(x, 0, 1, where=inside.tolist(), **band)
        ax.plot(x, experiment.predict(line), color=_GREY, label="fitted response")
        _mark(ax, np.column_stack([self.natural(fit.points), experiment.sign * fit.response]), _RUNS)
        for point, look in ((fit.optimum, _FITTED), (self.truth, _TRUTH)):
            if point is not None:
                _mark(ax, np.append(self.natural(point), experiment.predict(point[None])), look)
        ax.set(xlabel=self.names[0], ylabel=printable(experiment.response))

    def draw_plane(self, axes: np.ndarray, zoom: bool) -> None:
        outline, domain = self.outline, self.fit.domain
        for ax in axes:
            self._backdrop(ax, (0, 1), contours=ax is axes[0])
        if (extent := outline.extent) is None:
            return
        margin = np.where(extent.width > 0, 0.15 * extent.width, 0.01 * domain.width)
        window = np.array([extent.lower - margin, extent.upper + margin])
        grid = _slice(Span.around(outline.clip(window)), (0, 1), self.fit.optimum, _GRID)
        excess = _over(outline.excess, grid)
        self._shade(axes, self.natural(grid), excess, 1e-9)
        unshaded = _beyond(outline.members, grid[1:-1, 1:-1][excess[1:-1, 1:-1] <= 0], 0.03 * domain.width)
        for ax in axes:
            if len(unshaded) and (excess <= 0).mean() < 0.1:  # an edge or a corner has no area to shade
                _mark(ax, self.natural(unshaded), _MEMBERS)
            if (draws := getattr(outline.region, "draws", None)) is not None:
                dots = {"color": INK, "linewidths": 0, "s": 3, "alpha": 0.45, "zorder": 3, "label": "bootstrap draws"}
                ax.scatter(*self.natural(draws[:: -(-len(draws) // _MOST_DRAWS)]).T, **dots)
        if zoom:
            low, high = self.natural(window)
            axes[1].set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), title="Zoomed")
            axes[1].locator_params(axis="x", nbins=5)
            axes[0].set_title("The whole domain")

    def draw_pairs(self, grid: np.ndarray) -> None:
        extent = self.outline.extent
        dark = shadows(self.outline, extent) if extent else {}
        for ax in grid[np.triu_indices(len(grid), 1)]:
            ax.set_visible(False)
        for a, b in combinations(range(len(grid) + 1), 2):
            ax = grid[b - 1, a]
            self._backdrop(ax, (a, b), contours=True)
            ax.locator_params(nbins=4)
            ax.label_outer()
            if extent is None:
                continue
            if dark[a, b].mean() < 0.1 or (extent.width < _THIN * self.fit.domain.width)[[a, b]].any():
                _mark(ax, self.natural(self.outline.members)[:, [a, b]], _MEMBERS)
            if extent.width[[a, b]].all():
                cells = self.natural(_slice(extent, (a, b), self.fit.optimum, CELLS))
                self._shade([ax], cells[..., [a, b]], 1.0 - dark[a, b], 0.5)

    def _shade(self, axes: Any, grid: Floats, values: Floats, most: float) -> None:
        """Fill where `values` are at most `most`."""
        for ax in axes if (values <= most).any() else ():
            patch = ax.contourf(grid[..., 0], grid[..., 1], values, [-2, most], colors=[_SHADE], zorder=1)
            patch.set(edgecolor=_BLUE, linewidth=1.2, antialiased=True)
            ax.fill([], [], facecolor=_SHADE, edgecolor=_BLUE, label="region")

    def _backdrop(self, ax: Axes, pair: tuple[int, int], *, contours: bool) -> None:
        """The domain, the fitted contours, the runs and the optima, on two of the factors."""
        fit, both = self.fit, list(pair)
        box, runs = self.experiment.box, self.natural(fit.points)[:, both]
        (left, bottom), (right, top) = low, high = box.lower[both], box.upper[both]
        ax.plot(
            [left, right, right, left, left],
            [bottom, bottom, top, top, bottom],
            color=INK,
            linewidth=0.6,
            linestyle="--",
            label="domain",
        )
        if contours:
            grid = _slice(fit.domain, pair, fit.optimum, 50)
            x, y = np.moveaxis(self.natural(grid)[..., both], -1, 0)
            _contours(ax, x, y, _over(self.experiment.predict, grid), 8 if box.k == 2 else 5)
        _mark(ax, np.unique(runs, axis=0), _RUNS)
        for point, look in ((fit.optimum, _FITTED), (self.truth, _TRUTH)):
            if point is not None:
                _mark(ax, self.natural(point)[both], look)
        low, high = np.minimum(low, runs.min(axis=0)), np.maximum(high, runs.max(axis=0))
        xlim, ylim = np.column_stack([low - 0.04 * (high - low), high + 0.04 * (high - low)])
        ax.set(xlim=xlim, ylim=ylim, xlabel=self.names[pair[0]], ylabel=self.names[pair[1]])
