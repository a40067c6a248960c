"""The part of a view that a region covers, as a smooth function on a grid; and slices, the simplest such parts."""

from dataclasses import dataclass

import numpy as np

from ..kernels.jit import Floats
from ..problem.span import Span
from .outline import Outline, normal_radius
from .views import View, factor_pairs, grid_over, nearest_within

_MARGIN = 0.06  # of the region's extent, on each side
_CAP = 1.0
_CELLS = {2: 56, 3: 32}  # along each side of a slice, by the number of coordinates
_FEWEST_CELLS = 20
_SPLIT = 3  # a cell on the region's edge is cut into this many along each side


@dataclass(frozen=True, eq=False)
class Shade:
    """The region is where `excess`, given on a grid over `window`, is at most 0, as far as that is within `border`."""

    view: View
    border: Floats
    window: Span
    excess: Floats

    @property
    def grid(self) -> Floats:
        return grid_over(self.window, len(self.excess))

    def covers(self, places: Floats) -> np.ndarray:
        corners, weights = self._around(places)
        is_in_window = (np.abs(self.window.to_unit(places) - 0.5) <= 0.5 + 1e-9).all(axis=1)
        return np.asarray(is_in_window & (np.vecdot(self.excess.flat[corners], weights) <= 0))

    def include(self, places: Floats) -> None:
        """Lower the excess around any of these that it misses, such as those in a sliver between the nodes."""
        corners, weights = self._around(places)
        values = self.excess.flat[corners]
        missed = (miss := np.vecdot(values, weights)) > 0
        drops = weights * ((1.3 * miss + 0.01) / np.vecdot(weights, weights))[:, None]
        np.minimum.at(self.excess.reshape(-1), corners[missed], (values - drops)[missed])

    def _around(self, places: Floats) -> tuple[np.ndarray, Floats]:
        """The four nodes around each place, and their weights in bilinear interpolation."""
        count = len(self.excess)
        position = np.clip(self.window.to_unit(places), 0, 1) * (count - 1)
        cell = np.minimum(position.astype(int), count - 2)
        x, y = (position - cell).T
        weights = np.column_stack([(1 - x) * (1 - y), (1 - x) * y, x * (1 - y), x * y])
        return (cell @ [count, 1])[:, None] + [0, 1, count, count + 1], weights


def excess_over(level: float, levels: Floats) -> Floats:
    """At most 0 exactly where `levels` are within `level`, on a scale that interpolates well."""
    excess = normal_radius(levels) - normal_radius(level)
    return np.where(levels <= level, excess.clip(-_CAP, -1e-9), excess.clip(1e-9, _CAP))


def window_around(places: Floats) -> Span:
    span = Span.around(places)
    margin = np.where(span.width > 1e-9, _MARGIN * span.width, 0.01)
    return Span.around(np.clip([span.lower - margin, span.upper + margin], 0, 1))


def views_of(outline: Outline) -> list[View]:
    """None if the region is empty."""
    pairs = factor_pairs(outline.domain) if len(outline.members) else []
    return [View(outline.domain, pair, outline.region.fit.optimum) for pair in pairs]


def slices(outline: Outline) -> dict[tuple[int, int], Shade]:
    """For each pair of factors, the region with the others held at the fitted optimum."""
    views, shades = views_of(outline), {}
    for view in views:
        shades[view.pair] = _slice(outline, view)
        outline.progress("Drawing the region", len(shades) / len(views))
    return shades


def _slice(outline: Outline, view: View) -> Shade:
    domain, places = outline.domain, view.project(outline.members)
    window, cells = window_around(places), _CELLS.get(domain.k, _FEWEST_CELLS)
    places = places[(np.abs(view.lift(places) - outline.members) < 1e-9 * domain.width).all(axis=1)]

    def measured(excess: Floats, wanted: np.ndarray | bool) -> Shade:
        nodes, is_near = nearest_within(view.section, grid_over(window, len(excess)))
        levels = outline.levels(domain.clip(view.lift(nodes[is_near & wanted])))
        excess[is_near & wanted] = excess_over(outline.level, levels)
        shade = Shade(view, view.section, window, excess)
        shade.include(places)
        return shade

    coarse = measured(np.full((cells + 1, cells + 1), _CAP), True).excess
    gaps = np.abs(np.arange(cells * _SPLIT + 1)[:, None] / _SPLIT - np.arange(cells + 1))  # from fine nodes to coarse
    weights, nearby = np.maximum(1 - gaps, 0), 1.0 * (gaps <= 1)
    near_inside, near_outside = (nearby @ side @ nearby.T > 0 for side in (coarse <= 0, coarse > 0))
    return measured(weights @ coarse @ weights.T, near_inside & near_outside)
