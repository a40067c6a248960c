"""The part of a view that a region covers, as a smooth function on a grid; and slices, the simplest such parts."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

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

    @property
    def rim(self) -> list[Floats]:
        """For each side of the border that crosses the window, places along it at most half a cell apart."""
        corners, sides = self.window.to_unit(self.border), []
        for start, step in zip(corners, np.roll(corners, -1, axis=0) - corners, strict=True):
            crossings = (np.array([[-1e-9], [1 + 1e-9]]) - start) / np.where(np.abs(step) > 1e-12, step, 1e-12)
            first, last = max(crossings.min(axis=0).max(), 0), min(crossings.max(axis=0).min(), 1)
            if first < last:
                count = int(2 * len(self.excess) * (last - first) * np.linalg.norm(step)) + 2
                sides.append(
                    self.window.from_unit((start + np.linspace(first, last, count)[:, None] * step).clip(0, 1))
                )
        return sides

    def refined(self, split: int) -> "Shade":
        """The same, with each cell cut into `split` along each side."""
        count = len(self.excess)
        weights = np.maximum(1 - np.abs(np.arange((count - 1) * split + 1)[:, None] / split - np.arange(count)), 0)
        return replace(self, excess=weights @ self.excess @ weights.T)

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


def least_nearby(values: Floats, reach: int) -> Floats:
    """For each node of a grid, the least value within that many steps along both axes."""
    for _ in range(2):
        values = sliding_window_view(np.pad(values, [(reach, reach), (0, 0)], "edge"), 2 * reach + 1, 0).min(axis=-1).T
    return np.ascontiguousarray(values)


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

    def measure(shade: Shade, wanted: np.ndarray | bool) -> Shade:
        nodes, is_near = nearest_within(view.section, shade.grid)
        levels = outline.levels(domain.clip(view.lift(nodes[is_near & wanted])))
        shade.excess[is_near & wanted] = excess_over(outline.level, levels)
        shade.include(places)
        return shade

    shade = measure(Shade(view, view.section, window, np.full((cells + 1, cells + 1), _CAP)), True).refined(_SPLIT)
    measure(shade, (least_nearby(shade.excess, _SPLIT) <= 0) & (least_nearby(-shade.excess, _SPLIT) < 0))
    # A region can hold points on a wall and none beside them. A round wall lies a little beyond the border's sides.
    rim, middle = np.vstack([np.empty((0, 2)), *shade.rim]), view.lift(view.section.mean(axis=0))
    steps = view.lift(rim) - middle
    on_wall = domain.clip(middle + np.minimum(domain.reach(middle, steps), 1.01)[:, None] * steps)
    shade.include(rim[outline.inside(on_wall)])
    return shade
