"""`depth`: the region of R's OptimaRegion, with its kernels for Tukey depth and for convex hulls."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .._numba.jit import helper, inlined, kernel
from .._numba.simd import DOUBLES, filled, load, store
from ..arrays import Floats, Ints
from ..fitting.fit import Estimator
from ..fitting.least_squares import Layout, LeastSquaresFit, layout_of
from ..geometry.region import Region, kept_counts
from ..model.terms import Model
from . import Method

_DIRECTIONS = 3000
_MOST_FACTORS_FOR_EXACT_SIZE = 3  # hulls in more dimensions have too many facets
Keys = NDArray[np.uint16]
_BUCKETS = 256
_STAGES = (16, 100, 600)  # the directions before which the points are sorted again
_GROUP = 32  # points that are first checked together
_TOLERANCE = 1e-10
_COINCIDENT = 1e-12  # a corner, or a face, comes out of a solver this near to itself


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
    root = _by_eigenvalues(layout)
    if root is not None:
        return root
    triangle = np.linalg.inv(layout.root)
    # The same matrix, as a rotation of the triangular root. That whitens in any units, however ill the rotation.
    left, _, right = np.linalg.svd(triangle)
    return right.T @ left.T @ triangle


def _revision(estimator: Estimator) -> str:
    """Revision 1 took only full quadratics, and used the eigenvalues even where they were wrong."""
    design = estimator.design
    model, centred = Model.of(design.k, ["quadratic"]), design.points - design.points.mean(axis=0)
    terms = np.column_stack([design.block_contrasts, model.matrix(centred / np.abs(centred).max(axis=0).clip(1e-300))])
    is_fitted = np.linalg.matrix_rank(terms) == terms.shape[1]
    return "2" if is_fitted and _by_eigenvalues(layout_of(design, model)) is None else "1"


class Depth(Region[LeastSquaresFit]):
    """The convex hull of the optima of the deepest bootstrap coefficients.

    Raw residuals are resampled b times. Each refit theta* is studentised to V^(-1/2) (theta* - theta) / s*, where
    sigma^2 V is the covariance of the estimate, and these are ranked by Tukey depth over 3000 random directions. Then

        l(x) = m / b, for the least m such that the optima of the m deepest refits have x in their convex hull.

    Parameters
    ----------
    bootstraps : int
        b.

    References
    ----------
    The R package OptimaRegion, by del Castillo and colleagues.
    """

    def __init__(self, fit: LeastSquaresFit, seed: int, *, bootstraps: int) -> None:
        super().__init__(fit, seed)
        rng = np.random.default_rng(seed)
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

    def spans(self, levels: Floats) -> Floats:
        domain = self.fit.domain
        settings, widths = domain.to_factors(self.draws), domain.factor_bounds.width
        ranges = (np.maximum.accumulate(settings) - np.minimum.accumulate(settings))[:, widths > 0] / widths[widths > 0]
        return np.append(0, ranges.max(axis=1))[kept_counts(levels, len(settings))]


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


METHOD = Method(Depth, needs=LeastSquaresFit, settings=("bootstraps",), revision=_revision, refits=("bootstraps",))


# Tukey depth over a set of directions.
#
# No sort is needed. For each direction, a histogram of the projections bounds every rank from below, and a point is
# ranked exactly only when that bound would lower its depth, which soon becomes rare.


def tukey_depth(points: Floats, directions: Floats) -> Ints:
    """For each column of `points`, the fewest points (itself included) in a closed half-space through it."""
    count = points.shape[1]
    depth = np.full(-(-count // _GROUP) * _GROUP, count)
    depth[count:] = 0
    for stage in np.split(directions, _STAGES):
        # Points of like depth can share one check. The padding, which repeats a point, stays last.
        order = np.argsort(-depth, kind="stable")
        depth[order] = _lowered(depth[order], points.take(order, axis=1, mode="clip"), count, stage)
    return depth[:count]


@kernel
def _lowered(depth: Ints, points: Floats, count: int, directions: Floats) -> Ints:
    """`depth`, which descends, after these further directions."""
    padded, deepest = len(depth), depth[::_GROUP].copy()
    projected, keys = np.empty((4, padded)), np.zeros(padded, np.uint16)
    tally, least = np.empty((2, _BUCKETS), np.int32), np.empty(_BUCKETS, np.int32)
    for direction in range(len(directions)):
        if direction % 4 == 0:
            _project_on_four(points, directions, direction, projected)
        row = projected[direction % 4]
        for i in range(padded):
            keys[i] = _key(row[i])
        _least_ranks(keys, count, tally, least)
        for group in range(len(deepest)):
            first = np.uint64(group * _GROUP)
            low = high = keys[first]
            for i in range(padded // len(deepest)):  # as a constant, this would be unrolled, not vectorised
                low, high = min(low, keys[first + np.uint64(i)]), max(high, keys[first + np.uint64(i)])
            if min(least[low >> 8], least[high >> 8]) < deepest[group]:
                most = 0
                for i in range(first, first + np.uint64(_GROUP)):
                    if least[keys[i] >> 8] < depth[i]:
                        depth[i] = min(depth[i], _rank(row, keys, count, i))
                    most = max(most, depth[i])
                deepest[group] = most
    return depth


@inlined
def _project_on_four(points: Floats, directions: Floats, first: int, projected: Floats) -> None:
    """Four directions share each load of the points."""
    last = len(directions) - 1
    u, v, w, z = first, min(first + 1, last), min(first + 2, last), min(first + 3, last)
    for at in range(0, points.shape[1], DOUBLES):
        a = b = c = d = filled(points, 0)
        for t in range(len(points)):
            x = load(points, (t, at))
            a, b = a + directions[u, t] * x, b + directions[v, t] * x
            c, d = c + directions[w, t] * x, d + directions[z, t] * x
        store(projected, (0, at), a)
        store(projected, (1, at), b)
        store(projected, (2, at), c)
        store(projected, (3, at), d)


@inlined
def _key(projection: float) -> np.uint16:
    """16 bits that keep the order. Studentised values have a scale near 1, and may have heavy tails."""
    x = np.float32(projection)
    x = min(x, np.float32(24)) if x > -24 else np.float32(-24)  # NaN too
    middle = min(max(x, np.float32(-3)), np.float32(3))
    return np.uint16(np.int32(np.float32(7700) * middle + np.float32(400) * x + np.float32(32768)))


@inlined
def _least_ranks(keys: Keys, count: int, tally: NDArray[np.int32], least: NDArray[np.int32]) -> None:
    """The lowest rank, from the nearer end, that a point in each bucket can have."""
    for bucket in range(_BUCKETS):
        tally[0, bucket] = tally[1, bucket] = 0
    for i in range(count // 2):
        tally[0, keys[2 * i] >> 8] += 1
        tally[1, keys[2 * i + 1] >> 8] += 1
    tally[0, keys[count - 1] >> 8] += count % 2
    before = 0
    for bucket in range(_BUCKETS):
        through = before + tally[0, bucket] + tally[1, bucket]
        least[bucket] = min(before, count - through) + 1
        before = through


@inlined
def _rank(projected: Floats, keys: Keys, count: int, point: int) -> int:
    higher = lower = np.uint16(0)
    own = keys[point]
    for i in range(count):
        higher, lower = np.uint16(higher + (keys[i] > own)), np.uint16(lower + (keys[i] < own))
    if higher + lower == count - 1:
        return count - int(max(higher, lower))
    above = below = 0  # The keys tie, or there are too many to count in 16 bits.
    for i in range(count):
        above += projected[i] > projected[point]
        below += projected[i] < projected[point]
    return count - max(above, below)


@kernel
def hull_entries(vertices: Floats, points: Floats) -> Ints:
    """For each point, the least m such that the first m vertices have it in their convex hull; 0 if none.

    Both arrays are scaled to the unit cube. The hull may be flat, down to a segment or a single point.
    """
    k, count = vertices.shape
    entries = np.empty(points.shape[1], np.int64)
    columns, origin = np.empty((count, k + 1)), np.empty(count, np.int64)
    for p in range(points.shape[1]):
        kept, coincident = 0, 0
        for i in range(count):
            length, usable = 0.0, True
            for j in range(k):
                x, gap = points[j, p], vertices[j, i] - points[j, p]
                gap = 0.0 if abs(gap) < _COINCIDENT else gap
                usable &= gap == 0 or 0 < x < 1  # a point on a face is a mixture of vertices on that face
                columns[kept, j] = gap
                length = max(length, abs(gap))
            if length == 0:
                coincident = i + 1
                break
            if usable:
                # Only directions from the point matter, so a thin hull is as well scaled as a fat one.
                for j in range(k):
                    columns[kept, j] = 1 + columns[kept, j] / length
                columns[kept, k], origin[kept] = 1.0, i + 1
                kept += 1
        last = _last_column_needed(columns, kept)
        entries[p] = origin[last] if last >= 0 else coincident
    return entries


@helper
def _last_column_needed(columns: Floats, count: int) -> int:
    """The least j such that columns 0..j have a non-negative mixture equal to all ones; -1 if none.

    This is phase one of the simplex method with Bland's rule. The rule always takes the first column that
    helps, so a column enters for the first time only when those before it are known not to suffice.
    """
    size = columns.shape[1]
    inverse, amounts = np.eye(size), np.ones(size)
    basis = np.empty(size, np.int64)  # negative entries are artificial variables
    for row in range(size):
        basis[row] = row - size
    prices, change = np.empty(size), np.empty(size)
    last = -1
    for _ in range(100 * (count + size)):
        shortfall = 0.0
        for t in range(size):
            prices[t] = 0.0
        for row in range(size):
            if basis[row] < 0:
                shortfall += amounts[row]
                for t in range(size):
                    prices[t] += inverse[row, t]
        if shortfall < 10 * _TOLERANCE:
            return last
        entering = _first_that_helps(columns, count, prices)
        leaving, step = -1, np.inf
        for row in range(size if entering >= 0 else 0):
            change[row] = 0.0
            for t in range(size):
                change[row] += inverse[row, t] * columns[entering, t]
            if change[row] > _TOLERANCE / size:
                ratio = max(amounts[row], 0.0) / change[row]
                if ratio < step or (ratio == step and basis[row] < basis[leaving]):
                    leaving, step = row, ratio
        if leaving < 0:
            break
        for t in range(size):
            inverse[leaving, t] /= change[leaving]
        for row in range(size):
            if row != leaving:
                amounts[row] -= step * change[row]
                for t in range(size):
                    inverse[row, t] -= change[row] * inverse[leaving, t]
        amounts[leaving], basis[leaving], last = step, entering, max(last, entering)
    return -1


@helper
def _first_that_helps(columns: Floats, count: int, prices: Floats) -> int:
    for column in range(count):
        gain = 0.0
        for t in range(prices.size):
            gain += prices[t] * columns[column, t]
        if gain > _TOLERANCE:
            return column
    return -1
