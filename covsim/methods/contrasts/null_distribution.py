"""The null distribution of the maximum t statistic T: that on a flat surface, under normal errors.

There T = R M. M is the statistic for the direction of the whitened effects, which is uniform on a sphere. R is their
length, with R^2 / q distributed as F(q, n - p) for q effects, independently of M. Only M is simulated, on a fixed set
of directions, and R is integrated exactly, so the error is far below that of plain simulation.
"""

from functools import lru_cache

import numpy as np

from ..._numba.jit import kernel
from ..._numba.linalg import dot, fill_monomials
from ...arrays import Floats, Ints
from ...model.constraints import ON_BOUNDARY
from ...model.domain import Domain, even_points
from ...model.polynomials import monomials, parents_of
from .max_t import max_t_statistics
from .rays import Rays
from .whitening import Contrasts

_DIRECTIONS = 4096
_RADIUS_STEPS = 8192
_BATCH = 256  # points whose distributions are held at once
_HALF_WAY = 4.0  # the knots are evenly spaced in T / (_HALF_WAY + |T|), from -1 to 1
_NODES = 512
_DEGREES = (6, 6, 4, 3, 2, 2)  # of the regression, in 1 to 6 coordinates
_KNOTS, _BINS = 257, 1024
_WORK = 4_000_000  # for each node, in products: about half a millisecond
_LEAST_TAIL = 1e-12


@lru_cache(maxsize=8)
def directions(size: int) -> Floats:
    from scipy.special import ndtri

    normal = ndtri(even_points(_DIRECTIONS, size + 1)[1:])  # without the grid axis, any stretch is even too
    return np.ascontiguousarray((normal / np.linalg.norm(normal, axis=0)).T)


@lru_cache(maxsize=32)
def radius_cdf(size: int, df: float) -> Floats:
    from scipy.special import fdtr

    share = np.arange(_RADIUS_STEPS) / _RADIUS_STEPS
    return np.append(fdtr(size, df, (share / (1 - share)) ** 2 / size), 1.0)


@lru_cache(maxsize=32)
def _null_values_at(contrasts: Contrasts, point: tuple[float, ...]) -> Floats:
    return max_t_statistics(contrasts.many, np.array([point]), directions(contrasts.size), np.inf)


def null_levels(contrasts: Contrasts, df: float, points: Floats, statistics: Floats) -> Floats:
    """At each point, the chance that a flat surface gives a smaller statistic."""
    radii = radius_cdf(contrasts.size, df)
    if len(points) == 1:  # a study asks about the same point in every experiment
        return null_cdf(statistics, _null_values_at(contrasts, tuple(points[0].tolist())), radii)
    levels, points = np.empty(len(points)), np.ascontiguousarray(points, dtype=float)
    for start in range(0, len(points), _BATCH):
        batch = slice(start, start + _BATCH)
        null_values = max_t_statistics(contrasts.many, points[batch], directions(contrasts.size), np.inf)
        levels[batch] = null_cdf(statistics[batch], null_values, radii)
    return levels


@kernel
def null_cdf(statistics: Floats, null_values: Floats, radius_cdf: Floats) -> Floats:
    """P(R M < statistics[i]), where M is one of null_values[i] at random and R > 0 is independent of it.

    `radius_cdf` is the distribution function of R / (1 + R) at evenly spaced points from 0 to 1.
    """
    steps = radius_cdf.size - 1
    shares = np.empty(len(statistics))
    for i in range(len(statistics)):
        share = 0.0
        for value in null_values[i]:
            ratio = statistics[i] / (statistics[i] + value)
            if value * statistics[i] > 0 and ratio <= 1:
                node = min(int(steps * ratio), steps - 1)
                below = radius_cdf[node] + (steps * ratio - node) * (radius_cdf[node + 1] - radius_cdf[node])
                share += below if statistics[i] > 0 else 1 - below
            else:
                share += value < statistics[i]
        shares[i] = share / null_values.shape[1]
    return shares


def knots(count: int) -> Floats:
    shares = np.linspace(-1, 1, count) * (1 - 1e-12)
    return _HALF_WAY * shares / (1 - np.abs(shares))


@kernel
def features(rays: Rays, points: Floats, parents: Ints, typical: Floats, spread: float) -> Floats:
    """The regressors of the table, a row for each point. They are heuristic, and `NullTable.error` measures their
    misfit.

    In order: the point's monomials; seven summaries of its nearness to the boundary and of its leverage; those and its
    coordinates again, times the number of active constraints; and three functions of that number. `typical` is a mean
    of the whitened terms, from which the leverage is measured; one far below `spread` is as 0.
    """
    k, ball, summaries = points.shape[1], len(rays.normals), len(parents)
    interactions = summaries + 7
    found = np.zeros((len(points), interactions + 7 + k + 3))
    point, values = np.empty(k), np.empty(len(rays.parents))
    for i in range(len(points)):
        row, squared_radius = found[i], 0.0
        for j in range(k):
            point[j] = (points[i, j] - rays.centre[j]) / rays.half[j]
            squared_radius += rays.ball_weights[j] * point[j] ** 2
        fill_monomials(parents, point, row)

        active = 0
        for constraint in range(ball + 1):
            squared_gauge = (
                squared_radius if constraint == ball else max(dot(rays.normals, constraint, point), 0.0) ** 2
            )
            if squared_gauge >= 1 - 2 * ON_BOUNDARY and active < k:
                active += 1
            row[summaries] += squared_gauge
            row[summaries + 1] += squared_gauge**2
            row[summaries + 2] += squared_gauge**4
            row[summaries + 3] += squared_gauge**12
        row[summaries + 4] = row[summaries] ** 2

        fill_monomials(rays.parents, point, values)
        leverage = 0.0
        for t in range(len(typical)):
            leverage += (dot(rays.whitener, t, values) - typical[t]) ** 2
        row[summaries + 5] = np.log1p(leverage / spread)
        row[summaries + 6] = row[summaries + 5] ** 2

        for j in range(7):
            row[interactions + j] = active * row[summaries + j]
        for j in range(k):
            row[interactions + 7 + j] = active * point[j]
        row[-3], row[-2], row[-1] = active, active**2, active == k
    return found


@kernel
def tabled_levels(table: Floats, features: Floats, statistics: Floats) -> Floats:
    """`table` has the coefficients of the features at each knot."""
    levels = np.ones(len(statistics))
    for i in range(len(statistics)):
        position = (len(table) - 1) * (1 + statistics[i] / (_HALF_WAY + abs(statistics[i]))) / 2
        if 0 <= position < len(table) - 1:
            knot = int(position)
            below, above = dot(table, knot, features[i]), dot(table, knot + 1, features[i])
            levels[i] = 1 - np.exp(min(below + (position - knot) * (above - below), 0.0))
    return levels


class NullTable:
    """The null distribution at any point, tabulated once for a design, a model and a domain, for sizes and pictures.

    It changes slowly with the point, mostly with its leverage and the constraints that are near. It is simulated at
    fixed nodes, each on its own stretch of the directions. At each of some values of T, log(1 - level) is then
    regressed on features of the node.
    """

    def __init__(self, contrasts: Contrasts, df: float, effort: int) -> None:
        self._rays, nodes = contrasts.many, _nodes(contrasts.domain)
        whitened = contrasts.whitened(nodes)
        spread = whitened.var(axis=0).sum() / 10 + 1e-300
        self._known = (
            parents_of(monomials(contrasts.domain.k, _DEGREES[contrasts.domain.k - 1])),
            whitened.mean(axis=0),
            spread,
        )
        found, tails = features(self._rays, nodes, *self._known), _tails(contrasts, df, nodes, effort)
        self._table = np.ascontiguousarray(np.linalg.lstsq(found, np.log(tails), rcond=1e-7)[0].T)

        self._longest_tails = tails.max(axis=0)
        usual = (tails > 0.005) & (tails < 0.7)
        misses = (np.exp(found @ self._table.T) - tails)[usual] / np.sqrt((tails * (1 - tails))[usual])
        # The misses include the nodes' own noise, which the regression mostly removes, so this errs on the high side.
        self.error = 0.035 + 2 * float(np.sqrt((misses**2).sum() / max(len(misses), 1)))

    def levels(self, points: Floats, statistics: Floats) -> Floats:
        found = features(self._rays, np.ascontiguousarray(points, dtype=float), *self._known)
        return tabled_levels(self._table, found, statistics)

    def enough(self, level: float) -> float:
        """A value of T that puts any point well outside the region at this level."""
        return float(_KNOT_VALUES[min((self._longest_tails > (1 - level) / 1.1).sum(), _KNOTS - 1)])


_KNOT_VALUES = knots(_KNOTS)
null_table = lru_cache(maxsize=32)(NullTable)


def _nodes(domain: Domain) -> Floats:
    """Half are uniform; the rest are pulled towards the centre, or pushed out onto faces of every dimension."""
    rng, centre = np.random.default_rng(0), domain.constraints.centre
    points, part = domain.sample(rng, _NODES), _NODES // 16
    points[: 7 * part] = centre + (points[: 7 * part] - centre) * 2 ** rng.uniform(-2, 2, (7 * part, 1))
    corners = domain.vertices
    if len(corners):
        # Blends of a few corners lie on the low faces of a simplex, which moving away from the centre never finds.
        blends = rng.random((part, domain.k)) * (np.arange(domain.k) <= rng.integers(domain.k, size=(part, 1)))
        chosen = corners[rng.integers(len(corners), size=blends.shape)]
        points[-part:] = np.einsum("mv,mvk->mk", blends / blends.sum(axis=1, keepdims=True), chosen)
    return domain.clip(points)


def _tails(contrasts: Contrasts, df: float, nodes: Floats, effort: int) -> Floats:
    """1 - level, for each node and knot."""
    rays, every = contrasts.many, directions(contrasts.size)
    cost = rays.ends.shape[1] * (len(rays.knots) - 1) * (2 * contrasts.size + 15)
    count = 2 ** int(np.clip(np.log2(_WORK * effort / cost), 7, 10))
    shares = np.empty((len(nodes), _BINS))
    stretches = every.reshape(-1, count, contrasts.size)
    for first, stretch in enumerate(stretches):
        null_values = max_t_statistics(rays, nodes[first :: len(stretches)].copy(), stretch, np.inf)
        bins = np.rint((np.clip(null_values, -1, 1) + 1) * (_BINS // 2 - 1)).astype(int)
        shares[first :: len(stretches)] = [np.bincount(row, minlength=_BINS) / count for row in bins]
    values = np.arange(_BINS) / (_BINS // 2 - 1) - 1
    below = null_cdf(np.tile(_KNOT_VALUES, _BINS), values.repeat(_KNOTS)[:, None], radius_cdf(contrasts.size, df))
    return np.maximum(shares @ (1 - below.reshape(_BINS, _KNOTS)), _LEAST_TAIL)
