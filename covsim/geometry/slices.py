"""A domain and a region seen along two factors, and slices: the simplest such views of a region.

Places in a view are (..., 2) arrays, each coordinate from 0 to 1 over its factor's range.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from ..arrays import Floats
from ..model.domain import Bounds, Domain
from ..model.equalities import independent
from .extent import Outline, normal_radius

_TURNS = 2 * np.pi * np.arange(360) / 360
_COMPASS = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)]).round(15)
_MARGIN = 0.06  # of the region's extent, on each side
_CAP = 1.0
_CELLS = {2: 56, 3: 32}  # along each side of a slice, by the number of coordinates
_FEWEST_CELLS = 20
_SPLIT = 3  # a cell on the region's edge is cut into this many along each side


def varying_factors(domain: Domain) -> list[int]:
    """Those that vary, less any that only mirrors an earlier one, as the second component of two does."""
    axes, found = np.array(domain.frame.axes), list[int]()
    for j in np.flatnonzero(axes.any(axis=0)).tolist():
        if all(independent(axes[:, [i, j]]).all() for i in found):
            found.append(j)
    return found


def factor_pairs(domain: Domain) -> list[tuple[int, int]]:
    """The pairs that it takes to show the domain: none for one coordinate, and one for two."""
    pairs = list(combinations(varying_factors(domain), 2))
    return pairs if domain.k > 2 else pairs[: domain.k - 1]


class View:
    """`through` is the point at which a slice holds the other factors."""

    def __init__(self, domain: Domain, pair: tuple[int, int], through: Floats) -> None:
        self.domain, self.pair, self.through = domain, pair, through
        span, varying = domain.factor_bounds, varying_factors(domain)
        width = np.where(span.width > 0, span.width, 1)
        axes, place = np.array(domain.frame.axes) / width, (domain.to_factors(through) - span.lower) / width
        self.axes, self._origin = axes[:, pair], place[list(pair)]
        # Where factors are tied, not all of the others can be held. The one with most room gives way.
        others = sorted(set(varying) - set(pair), key=lambda j: (-np.abs(place[j] - 0.5).round(9), place[j]))
        held = axes[:, [*pair, *others]]
        self._steps = np.linalg.inv(held[:, independent(held)])[:2]

    def project(self, points: Floats) -> Floats:
        return self._origin + (points - self.through) @ self.axes

    def lift(self, places: Floats) -> Floats:
        """The points of the slice at these places."""
        return self.through + (places - self._origin) @ self._steps

    @cached_property
    def projection(self) -> Floats:
        """The corners, anticlockwise, of the projection of the domain."""
        corners = self.domain.vertices
        return _hull(self.project(corners if len(corners) else self.domain.furthest(_COMPASS @ self.axes.T)))

    @cached_property
    def section(self) -> Floats:
        """The same for the slice."""
        if self.domain.k == 2:
            return self.projection
        ends = self.through[None]
        for _ in range(2):  # first from a point that may be on the boundary, then from well inside
            start, steps = ends.mean(axis=0), _COMPASS @ self._steps
            ends = np.vstack([self.through, start + self.domain.max_step(start, steps)[:, None] * steps])
        return _hull(self.project(ends))


def grid_over(window: Bounds, count: int) -> Floats:
    """(count, count, 2) places."""
    return np.stack(np.meshgrid(*np.linspace(window.low, window.high, count).T, indexing="ij"), axis=-1)


def depth_within(border: Floats, places: Floats) -> Floats:
    """How far each place lies inside the nearest side of a convex, anticlockwise border; negative if outside."""
    edges = np.roll(border, -1, axis=0) - border
    outward = edges[:, ::-1] * [1, -1] / np.maximum(np.linalg.norm(edges, axis=1), 1e-300)[:, None]
    return np.asarray((np.vecdot(border, outward) - places @ outward.T).min(axis=1))


def nearest_within(border: Floats, grid: Floats) -> tuple[Floats, np.ndarray]:
    """The nodes of a grid, those outside a convex border moved onto it; and which are in a cell that may reach it."""
    cell = grid[1, 1] - grid[0, 0]
    nodes, corners = grid.reshape(-1, 2) / cell, border / cell
    edges = np.roll(corners, -1, axis=0) - corners
    lengths = np.maximum(np.linalg.norm(edges, axis=1), 1e-300)
    beyond = -depth_within(corners, nodes)
    is_near = beyond < 1.5
    moving = is_near & ((beyond > 0) | (len(border) < 3))
    offsets = nodes[moving, None] - corners
    gaps = np.clip(np.vecdot(offsets, edges) / lengths / lengths, 0, 1)[..., None] * edges - offsets
    moves = gaps[np.arange(len(gaps)), np.vecdot(gaps, gaps).argmin(axis=1)]
    nodes[moving] += moves
    is_near[moving] = np.vecdot(moves, moves) < 1.5**2
    return (nodes * cell).reshape(grid.shape), is_near.reshape(grid.shape[:2])


def _hull(places: Floats) -> Floats:
    """Andrew's monotone chain. Unlike Qhull, it takes places that all lie on one line."""
    ordered, corners = sorted({complex(x, y) for x, y in places.round(13).tolist()}, key=lambda z: (z.real, z.imag)), []
    for sweep in (ordered, ordered[::-1]):
        chain: list[complex] = []
        for z in sweep:
            while len(chain) > 1 and ((chain[-1] - chain[-2]).conjugate() * (z - chain[-2])).imag <= 1e-13:
                chain.pop()
            chain.append(z)
        corners += chain[:-1]
    return np.array([(z.real, z.imag) for z in corners or ordered])


@dataclass(frozen=True, eq=False)
class PlaneRegion:
    """The region is where `excess`, given on a grid over `window`, is at most 0, as far as that is within `border`."""

    view: View
    border: Floats
    window: Bounds
    excess: Floats

    @property
    def grid(self) -> Floats:
        return grid_over(self.window, len(self.excess))

    @property
    def border_points(self) -> list[Floats]:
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

    def refined(self, split: int) -> "PlaneRegion":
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
        miss = np.vecdot(values, weights)
        missed = miss > 0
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


def least_nearby(values: Floats, steps: int) -> Floats:
    """For each node of a grid, the least value within that many steps along both axes."""
    from scipy.ndimage import minimum_filter

    return minimum_filter(values, 2 * steps + 1, mode="nearest")


def window_around(places: Floats) -> Bounds:
    span = Bounds.around(places)
    margin = np.where(span.width > 1e-9, _MARGIN * span.width, 0.01)
    return Bounds.around(np.clip([span.lower - margin, span.upper + margin], 0, 1))


def views_of(outline: Outline) -> list[View]:
    """None if the region is empty."""
    pairs = factor_pairs(outline.domain) if len(outline.members) else []
    return [View(outline.domain, pair, outline.region.fit.optimum) for pair in pairs]


def slices(outline: Outline) -> dict[tuple[int, int], PlaneRegion]:
    """For each pair of factors, the region with the others held at the fitted optimum."""
    views, plane_regions = views_of(outline), {}
    for view in views:
        plane_regions[view.pair] = _slice(outline, view)
    return plane_regions


def _slice(outline: Outline, view: View) -> PlaneRegion:
    domain, places = outline.domain, view.project(outline.members)
    window, cells = window_around(places), _CELLS.get(domain.k, _FEWEST_CELLS)
    places = places[(np.abs(view.lift(places) - outline.members) < 1e-9 * domain.width).all(axis=1)]

    def measure(plane_region: PlaneRegion, wanted: np.ndarray | bool) -> PlaneRegion:
        nodes, is_near = nearest_within(view.section, plane_region.grid)
        levels = outline.levels(domain.clip(view.lift(nodes[is_near & wanted])))
        plane_region.excess[is_near & wanted] = excess_over(outline.level, levels)
        plane_region.include(places)
        return plane_region

    plane_region = measure(
        PlaneRegion(view, view.section, window, np.full((cells + 1, cells + 1), _CAP)), True
    ).refined(_SPLIT)
    measure(
        plane_region,
        (least_nearby(plane_region.excess, _SPLIT) <= 0) & (least_nearby(-plane_region.excess, _SPLIT) < 0),
    )
    # A region can hold points on a constraint and none beside them. A ball constraint lies a little beyond the border's
    # sides.
    border_points, middle = (
        np.vstack([np.empty((0, 2)), *plane_region.border_points]),
        view.lift(view.section.mean(axis=0)),
    )
    steps = view.lift(border_points) - middle
    on_boundary = domain.clip(middle + np.minimum(domain.max_step(middle, steps), 1.01)[:, None] * steps)
    plane_region.include(border_points[outline.inside(on_boundary)])
    return plane_region
