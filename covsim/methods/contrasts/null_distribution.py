"""The law of the evidence T on a flat surface, under normal errors.

There T = R M: M is the statistic for the direction of the whitened effects, which is uniform on a sphere, and R is
their length over s, with R^2 / q distributed as F(q, n - p) for q effects. Only M is simulated, on a fixed set of
directions, and R is integrated exactly, so the law's error is far below that of plain simulation.
"""

from functools import lru_cache

import numpy as np

from ..._numba.jit import kernel
from ..._numba.linalg import dot, fill_monomials
from ...arrays import Floats, Ints
from ...model.domain import Domain, even_points
from ...model.polynomials import monomials, parents_of
from .max_t import strongest
from .rays import Outlook
from .whitening import Rays

_DIRECTIONS = 4096
_RADIUS_STEPS = 8192
_BATCH = 256  # points whose laws are held at once
_HALF_WAY = 4.0  # the knots are evenly spaced in T / (_HALF_WAY + |T|), from -1 to 1
_TRAITS = 7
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
def radius_law(size: int, df: int) -> Floats:
    from scipy.special import fdtr

    share = np.arange(_RADIUS_STEPS) / _RADIUS_STEPS
    return np.append(fdtr(size, df, (share / (1 - share)) ** 2 / size), 1.0)


@lru_cache(maxsize=32)
def _remembered(rays: Rays, point: tuple[float, ...]) -> Floats:
    return strongest(rays.many, np.array([point]), directions(rays.size), np.inf)


def flat_levels(rays: Rays, points: Floats, evidence: Floats) -> Floats:
    """At each point, the chance that a flat surface gives less evidence."""
    radii = radius_law(rays.size, rays.df)
    if len(points) == 1:  # a study asks about the same point in every experiment
        return shares_below(evidence, _remembered(rays, tuple(points[0].tolist())), radii)
    levels, points = np.empty(len(points)), np.ascontiguousarray(points, dtype=float)
    for start in range(0, len(points), _BATCH):
        batch = slice(start, start + _BATCH)
        flat = strongest(rays.many, points[batch], directions(rays.size), np.inf)
        levels[batch] = shares_below(evidence[batch], flat, radii)
    return levels


@kernel
def shares_below(evidence: Floats, flat: Floats, radius_law: Floats) -> Floats:
    """P(R M < evidence[i]), where M is one of flat[i] at random and R > 0 is independent of it.

    `radius_law` is the distribution function of R / (1 + R) at evenly spaced points from 0 to 1.
    """
    steps = radius_law.size - 1
    shares = np.empty(len(evidence))
    for i in range(len(evidence)):
        share = 0.0
        for value in flat[i]:
            ratio = evidence[i] / (evidence[i] + value)
            if value * evidence[i] > 0 and ratio <= 1:
                node = min(int(steps * ratio), steps - 1)
                below = radius_law[node] + (steps * ratio - node) * (radius_law[node + 1] - radius_law[node])
                share += below if evidence[i] > 0 else 1 - below
            else:
                share += value < evidence[i]
        shares[i] = share / flat.shape[1]
    return shares


def knots(count: int) -> Floats:
    shares = np.linspace(-1, 1, count) * (1 - 1e-12)
    return _HALF_WAY * shares / (1 - np.abs(shares))


@kernel
def features(outlook: Outlook, points: Floats, parents: Ints, typical: Floats, spread: float) -> Floats:
    """Monomials of each point; how near it is to walls, and its leverage; and those again if it touches walls.

    `typical` is a mean of the whitened terms, from which the leverage is measured; one far below `spread` is as 0.
    """
    k, flat, start = points.shape[1], len(outlook.normals), len(parents)
    found = np.zeros((len(points), start + 2 * _TRAITS + 3 + k))
    point, values = np.empty(k), np.empty(len(outlook.parents))
    for i in range(len(points)):
        row, curved = found[i], 0.0
        for j in range(k):
            point[j] = (points[i, j] - outlook.centre[j]) / outlook.half[j]
            curved += outlook.roundness[j] * point[j] ** 2
        fill_monomials(parents, point, row)
        touched = 0
        for wall in range(flat + 1):
            square = max(dot(outlook.normals, wall, point), 0.0) ** 2 if wall < flat else curved
            touched += square >= 1 - 2e-9 and touched < k
            row[start] += square
            row[start + 1] += square**2
            row[start + 2] += square**4
            row[start + 3] += square**12
        fill_monomials(outlook.parents, point, values)
        leverage = 0.0
        for t in range(len(typical)):
            leverage += (dot(outlook.whitener, t, values) - typical[t]) ** 2
        row[start + 4], row[start + 5] = row[start] ** 2, np.log1p(leverage / spread)
        row[start + 6] = row[start + 5] ** 2
        for trait in range(_TRAITS):
            row[start + _TRAITS + trait] = touched * row[start + trait]
        for j in range(k):
            row[start + 2 * _TRAITS + j] = touched * point[j]
        row[-3], row[-2], row[-1] = touched, touched**2, touched == k
    return found


@kernel
def tabled_levels(table: Floats, features: Floats, evidence: Floats) -> Floats:
    """`table` has the coefficients of the features at each knot."""
    levels = np.ones(len(evidence))
    for i in range(len(evidence)):
        position = (len(table) - 1) * (1 + evidence[i] / (_HALF_WAY + abs(evidence[i]))) / 2
        if 0 <= position < len(table) - 1:
            knot = int(position)
            below, above = dot(table, knot, features[i]), dot(table, knot + 1, features[i])
            levels[i] = 1 - np.exp(min(below + (position - knot) * (above - below), 0.0))
    return levels


# The flat law at any point, tabulated once for a design, a model and a domain. It serves sizes and pictures.
#
# The law changes slowly with the point, mostly with its leverage and the walls that are near. It is simulated at fixed
# nodes, each on its own stretch of the directions, and smoothed by regression.


class FlatTable:
    def __init__(self, rays: Rays, effort: int) -> None:
        self._outlook, nodes = rays.many, _nodes(rays.domain)
        whitened = rays.whitened(nodes)
        spread = whitened.var(axis=0).sum() / 10 + 1e-300
        self._known = parents_of(monomials(rays.domain.k, _DEGREES[rays.domain.k - 1])), whitened.mean(axis=0), spread
        found, tails = features(self._outlook, nodes, *self._known), _tails(rays, nodes, effort)
        self._table = np.ascontiguousarray(np.linalg.lstsq(found, np.log(tails), rcond=1e-7)[0].T)

        self._longest_tails = tails.max(axis=0)
        usual = (tails > 0.005) & (tails < 0.7)
        misses = (np.exp(found @ self._table.T) - tails)[usual] / np.sqrt((tails * (1 - tails))[usual])
        # The misses include the nodes' own noise, which the regression mostly removes, so this errs on the high side.
        self.error = 0.035 + 2 * float(np.sqrt((misses**2).sum() / max(len(misses), 1)))

    def levels(self, points: Floats, evidence: Floats) -> Floats:
        found = features(self._outlook, np.ascontiguousarray(points, dtype=float), *self._known)
        return tabled_levels(self._table, found, evidence)

    def enough(self, level: float) -> float:
        """Evidence that puts any point well outside the region at this level."""
        return float(_EVIDENCE[min((self._longest_tails > (1 - level) / 1.1).sum(), _KNOTS - 1)])


_EVIDENCE = knots(_KNOTS)
flat_table = lru_cache(maxsize=32)(FlatTable)


def _nodes(domain: Domain) -> Floats:
    """Half are uniform; the rest are pulled towards the centre, or pushed out onto faces of every dimension."""
    rng, centre = np.random.default_rng(0), domain.walls.centre
    points, part = domain.sample(rng, _NODES), _NODES // 16
    points[: 7 * part] = centre + (points[: 7 * part] - centre) * 2 ** rng.uniform(-2, 2, (7 * part, 1))
    if len(corners := domain.vertices):
        # Blends of a few corners lie on the low faces of a simplex, which moving away from the centre never finds.
        blends = rng.random((part, domain.k)) * (np.arange(domain.k) <= rng.integers(domain.k, size=(part, 1)))
        chosen = corners[rng.integers(len(corners), size=blends.shape)]
        points[-part:] = np.einsum("mv,mvk->mk", blends / blends.sum(axis=1, keepdims=True), chosen)
    return domain.clip(points)


def _tails(rays: Rays, nodes: Floats, effort: int) -> Floats:
    """1 - level, for each node and knot."""
    outlook, every = rays.many, directions(rays.size)
    cost = outlook.ends.shape[1] * (len(outlook.knots) - 1) * (2 * rays.size + 15)
    count = 2 ** int(np.clip(np.log2(_WORK * effort / cost), 7, 10))
    shares = np.empty((len(nodes), _BINS))
    for first, stretch in enumerate(stretches := every.reshape(-1, count, rays.size)):
        flat = strongest(outlook, nodes[first :: len(stretches)].copy(), stretch, np.inf)
        bins = np.rint((np.clip(flat, -1, 1) + 1) * (_BINS // 2 - 1)).astype(int)
        shares[first :: len(stretches)] = [np.bincount(row, minlength=_BINS) / count for row in bins]
    values = np.arange(_BINS) / (_BINS // 2 - 1) - 1
    below = shares_below(np.tile(_EVIDENCE, _BINS), values.repeat(_KNOTS)[:, None], radius_law(rays.size, rays.df))
    return np.maximum(shares @ (1 - below.reshape(_BINS, _KNOTS)), _LEAST_TAIL)
