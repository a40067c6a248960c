"""The flat law at any point, tabulated once for a design, a model and a domain. It serves sizes and pictures.

The law changes slowly with the point, mostly with its leverage and the walls that are near. It is simulated at fixed
nodes, each on its own stretch of the directions, and smoothed by regression.
"""

from functools import lru_cache

import numpy as np

from ..kernels.evidence import shares_below, strongest
from ..kernels.flat_table import features, knots, tabled_levels
from ..kernels.jit import Floats
from ..problem.domain import Domain
from ..problem.polynomials import monomials
from .flat import directions, radius_law
from .rays import Rays, parents_of

_NODES = 512
_DEGREES = (6, 6, 4, 3, 2, 2)  # of the regression, in 1 to 6 coordinates
_KNOTS, _BINS = 257, 1024
_WORK = 4_000_000  # for each node, in products: about half a millisecond
_LEAST_TAIL = 1e-12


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
