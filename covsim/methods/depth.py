"""The region of R's OptimaRegion: the convex hull of the optima of the deepest bootstrap coefficients."""

from functools import lru_cache

import numpy as np

from ..kernels.depth import hull_entries, tukey_depth
from ..kernels.jit import Floats
from ..problem.fit import Fit, Layout
from ..regions.region import Method, Region, kept_counts

_DIRECTIONS = 3000
_MOST_FACTORS_FOR_EXACT_SIZE = 3  # hulls in more dimensions have too many facets


@lru_cache(maxsize=32)
def _inverse_root(layout: Layout) -> Floats:
    values, vectors = np.linalg.eigh(layout.covariance)
    return (vectors / np.sqrt(values)) @ vectors.T


class Depth(Region[Fit]):
    def __init__(self, fit: Fit, key: int, *, bootstraps: int) -> None:
        super().__init__(fit, key)
        rng = np.random.default_rng(key)
        changes, _, sigmas = fit.layout.solve(rng.choice(fit.residuals, (bootstraps, len(fit.residuals))))
        # A resample that the model fits perfectly lies as far out as can be.
        studentised = _inverse_root(fit.layout) @ changes.T / np.maximum(sigmas, 1e-9 * fit.sigma)
        directions = rng.standard_normal((_DIRECTIONS, len(studentised)))
        depth = tukey_depth(studentised, directions / np.linalg.norm(directions, axis=1, keepdims=True))
        # Ties stay in the order drawn, which is random, as in OptimaRegion.
        self.draws = fit.maximise(fit.coefficients + changes[np.argsort(-depth, kind="stable")])
        self._vertices = np.ascontiguousarray(fit.domain.to_unit(self.draws).T)

    def covering_level(self, points: Floats) -> Floats:
        entries = hull_entries(self._vertices, np.ascontiguousarray(self.fit.domain.to_unit(points).T))
        return np.where(entries > 0, entries / len(self.draws), np.inf)

    def landmarks(self) -> Floats:
        domain = self.fit.domain
        middle = np.clip(self.draws[: len(self.draws) // 2].mean(axis=0), domain.lower, domain.upper)
        return np.vstack([middle, self.draws])

    def sizes(self, levels: Floats, effort: int = 1) -> Floats:
        if len(self._vertices) > _MOST_FACTORS_FOR_EXACT_SIZE:
            return super().sizes(levels, effort)
        shares, hull, done = [], self._vertices.T[:0], 0
        for count in kept_counts(levels, len(self.draws)):
            hull, share = _hull(np.vstack([hull, self._vertices.T[done:count]]))
            shares.append(share)
            done = count
        return np.array(shares)


def _hull(points: Floats) -> tuple[Floats, float]:
    """The points that span the same hull, and its volume."""
    from scipy.spatial import ConvexHull, QhullError

    if len(points) <= points.shape[1] or not np.ptp(points, axis=0).all():
        return points, 0.0
    if points.shape[1] == 1:
        return points, float(np.ptp(points))
    try:
        hull = ConvexHull(points)
    except QhullError:  # flat
        return points, 0.0
    return points[hull.vertices], min(float(hull.volume), 1.0)


METHOD = Method(Depth, settings=("bootstraps",), refits=("bootstraps",))
