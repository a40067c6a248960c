"""A domain seen along two of its factors. Places in a view are (..., 2), each from 0 to 1 over its factor's range."""

from functools import cached_property
from itertools import combinations

import numpy as np

from ..kernels.jit import Floats
from ..problem.domain import Domain
from ..problem.span import Span

_TURNS = 2 * np.pi * np.arange(360) / 360
_COMPASS = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)]).round(15)


def varying_factors(domain: Domain) -> list[int]:
    return np.flatnonzero(np.array(domain.frame.axes).any(axis=0)).tolist()


def factor_pairs(domain: Domain) -> list[tuple[int, int]]:
    """The pairs that it takes to show the domain: none for one coordinate, and one for two."""
    pairs = list(combinations(varying_factors(domain), 2))
    return pairs if domain.k > 2 else pairs[: domain.k - 1]


class View:
    """`through` is the point at which a slice holds the other factors."""

    def __init__(self, domain: Domain, pair: tuple[int, int], through: Floats) -> None:
        self.domain, self.pair, self.through = domain, pair, through
        span, varying = domain.factor_span, varying_factors(domain)
        width = np.where(span.width > 0, span.width, 1)
        axes, place = np.array(domain.frame.axes) / width, (domain.to_factors(through) - span.lower) / width
        self.axes, self._origin = axes[:, pair], place[list(pair)]
        # Where factors are tied, not all of the others can be held. The one with most room gives way.
        others = sorted(set(varying) - set(pair), key=lambda j: -abs(place[j] - 0.5))
        self._steps = np.linalg.inv(axes[:, [*pair, *others[: domain.k - 2]]])[:2]

    def project(self, points: Floats) -> Floats:
        return self._origin + (points - self.through) @ self.axes

    def lift(self, places: Floats) -> Floats:
        """The points of the slice at these places."""
        return self.through + (places - self._origin) @ self._steps

    @cached_property
    def shadow(self) -> Floats:
        """The corners, anticlockwise, of the projection of the domain."""
        corners = self.domain.vertices
        return _hull(self.project(corners if len(corners) else self.domain.furthest(_COMPASS @ self.axes.T)))

    @cached_property
    def section(self) -> Floats:
        """The same for the slice."""
        if self.domain.k == 2:
            return self.shadow
        ends = self.through[None]
        for _ in range(2):  # first from a point that may be on the boundary, then from well inside
            start, steps = ends.mean(axis=0), _COMPASS @ self._steps
            ends = np.vstack([self.through, start + self.domain.reach(start, steps)[:, None] * steps])
        return _hull(self.project(ends))


def grid_over(window: Span, count: int) -> Floats:
    """(count, count, 2) places."""
    return np.stack(np.meshgrid(*np.linspace(window.low, window.high, count).T, indexing="ij"), axis=-1)


def nearest_within(border: Floats, grid: Floats) -> tuple[Floats, np.ndarray]:
    """The nodes of a grid, those outside a convex border moved onto it; and which are in a cell that may reach it."""
    cell = grid[1, 1] - grid[0, 0]
    nodes, corners = grid.reshape(-1, 2) / cell, border / cell
    edges = np.roll(corners, -1, axis=0) - corners
    lengths = np.maximum(np.linalg.norm(edges, axis=1), 1e-300)
    outward = edges[:, ::-1] * [1, -1] / lengths[:, None]
    beyond = (nodes @ outward.T - np.vecdot(corners, outward)).max(axis=1)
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
