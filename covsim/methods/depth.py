"""The region of R's OptimaRegion: the convex hull of the optima of the deepest bootstrap coefficients."""

from functools import lru_cache

import numpy as np

from ..kernels.depth import tukey_depth
from ..kernels.hull import hull_entries
from ..kernels.jit import Floats
from ..problem.design import Design
from ..problem.fit import Fit, Layout, layout_of
from ..problem.model import Model
from ..regions.region import Method, Region, kept_counts

_DIRECTIONS = 3000
_MOST_FACTORS_FOR_EXACT_SIZE = 3  # hulls in more dimensions have too many facets


def _by_eigenvalues(layout: Layout) -> Floats | None:
    """The symmetric inverse root of the covariance, unless unlike units drown its small eigenvalues in rounding."""
    values, vectors = np.linalg.eigh(layout.covariance)
    if values[0] <= 0:
        return None
    root = (vectors / np.sqrt(values)) @ vectors.T
    turn = root @ layout.root
    return root if np.abs(turn @ turn.T - np.eye(len(turn))).max() < 0.01 else None


@lru_cache(maxsize=32)
def _inverse_root(layout: Layout) -> Floats:
    if (root := _by_eigenvalues(layout)) is not None:
        return root
    # The same matrix, as a rotation of the triangular root. That whitens in any units, however ill the rotation.
    left, _, right = np.linalg.svd(triangle := np.linalg.inv(layout.root))
    return right.T @ left.T @ triangle


def _revision(design: Design) -> str:
    """Revision 1 took only full quadratics, and used the eigenvalues even where they were wrong."""
    model, centred = Model.of(design.k, ["quadratic"]), design.points - design.points.mean(axis=0)
    terms = np.column_stack([design.block_contrasts, model.matrix(centred / np.abs(centred).max(axis=0).clip(1e-300))])
    is_fitted = np.linalg.matrix_rank(terms) == terms.shape[1]
    return "2" if is_fitted and _by_eigenvalues(layout_of(design, model)) is None else "1"


class Depth(Region[Fit]):
    def __init__(self, fit: Fit, key: int, *, bootstraps: int) -> None:
        super().__init__(fit, key)
        rng = np.random.default_rng(key)
        changes, _, sigmas = fit.layout.solve(rng.choice(fit.residuals, (bootstraps, len(fit.residuals))))
        # A resample that the model fits perfectly lies as far out as can be.
        studentised = _inverse_root(fit.layout) @ changes.T / np.maximum(sigmas, 1e-9 * fit.sigma)
        if not np.isfinite(studentised).all():
            raise ArithmeticError("the bootstrap coefficients overflow")
        directions = rng.standard_normal((_DIRECTIONS, len(studentised)))
        depth = tukey_depth(studentised, directions / np.linalg.norm(directions, axis=1, keepdims=True))
        # Ties stay in the order drawn, which is random, as in OptimaRegion.
        self.draws = fit.maximise(fit.coefficients + changes[np.argsort(-depth, kind="stable")])
        self._vertices = np.ascontiguousarray(fit.domain.to_unit(self.draws).T)

    def covering_level(self, points: Floats) -> Floats:
        entries = hull_entries(self._vertices, np.ascontiguousarray(self.fit.domain.to_unit(points).T))
        return np.where(entries > 0, entries / len(self.draws), np.inf)

    def landmarks(self) -> Floats:
        middle = self.fit.domain.clip(self.draws[: len(self.draws) // 2].mean(axis=0))
        return np.vstack([middle, self.draws])

    def sizes(self, levels: Floats, effort: int = 1) -> Floats:
        if len(self._vertices) > _MOST_FACTORS_FOR_EXACT_SIZE:
            return super().sizes(levels, effort)
        shares, hull, done = [], self._vertices.T[:0], 0
        for count in kept_counts(levels, len(self.draws)):
            hull, share = _hull(np.vstack([hull, self._vertices.T[done:count]]))
            shares.append(share)
            done = count
        return np.minimum(np.array(shares) / self.fit.domain.share, 1)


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
    return points[hull.vertices], float(hull.volume)


METHOD = Method(Depth, settings=("bootstraps",), revision=_revision, refits=("bootstraps",))
