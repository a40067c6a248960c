"""Test inversion against the law of T on a flat surface, which holds its level under normal errors.

If x0 is the optimum, T(x0) is at most its value on a flat surface. There T = R M: M is the statistic for
the direction of the whitened effects, which is uniform on a sphere, and R is their length over s, with
R^2 / q distributed as F(q, n - p) for q effects. Only M is simulated, on a fixed set of directions, and
R is integrated exactly, so the law's error is far below that of plain simulation.
"""

from functools import lru_cache

import numpy as np

from ..comparisons.evidence import EvidenceRegion, comparisons_at, strongest_over
from ..kernels.evidence import share_below
from ..kernels.jit import Floats
from ..problem.domain import Domain
from ..problem.fit import Layout
from ..problem.lattice import even_points
from ..regions.region import Method

_DIRECTIONS = 4096
_ROUGH_DIRECTIONS = 128
_SURELY_OUTSIDE = 0.999
_RADIUS_STEPS = 8192


@lru_cache(maxsize=8)
def _directions(size: int) -> Floats:
    from scipy.special import ndtri

    normal = ndtri(even_points(_DIRECTIONS, size + 1)[1:])  # without the grid axis, any stretch is even too
    return normal / np.linalg.norm(normal, axis=0)


@lru_cache(maxsize=32)
def _radius_law(size: int, df: int) -> Floats:
    from scipy.special import fdtr

    share = np.arange(_RADIUS_STEPS) / _RADIUS_STEPS
    return np.append(fdtr(size, df, (share / (1 - share)) ** 2 / size), 1.0)


@lru_cache(maxsize=32)
def _remembered_flat(layout: Layout, domain: Domain, point: tuple[float, ...]) -> Floats:
    return strongest_over(comparisons_at(layout, domain, np.array(point)), _directions(len(layout.whitener)))


class Inversion(EvidenceRegion):
    rough_error = 0.06

    def covering_level(self, points: Floats) -> Floats:
        layout = self.fit.layout
        if len(points) > 1:
            return self._levels(points, np.inf, _directions(len(layout.whitener)))
        flat = _remembered_flat(layout, self.fit.domain, tuple(points[0].tolist()))
        return np.array([share_below(self.evidence(points)[0], flat, _radius_law(len(layout.whitener), layout.df))])

    def rough_level(self, points: Floats) -> Floats:
        # Each experiment takes its own stretch of directions, so the error averages out of a mean size.
        start = self.key % (_DIRECTIONS - _ROUGH_DIRECTIONS + 1)
        directions = _directions(len(self.fit.layout.whitener))[:, start : start + _ROUGH_DIRECTIONS]
        return self._levels(points, _SURELY_OUTSIDE, directions.copy())

    def _levels(self, points: Floats, ceiling: float, directions: Floats) -> Floats:
        layout, domain = self.fit.layout, self.fit.domain
        radius_law, longest = _radius_law(len(directions), layout.df), np.ones(1)
        levels = np.empty(len(points))
        points = np.ascontiguousarray(points)
        for i, evidence in enumerate(self.evidence(points).tolist()):
            # M is at most 1 (Scheffe's bound), which settles points far outside without their own law.
            levels[i] = share_below(evidence, longest, radius_law)
            if levels[i] <= ceiling:
                flat = strongest_over(comparisons_at(layout, domain, points[i]), directions)
                levels[i] = share_below(evidence, flat, radius_law)
        return levels


METHOD = Method(Inversion)
