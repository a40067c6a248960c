"""The size of a region known only through its covering levels, by adaptive importance sampling.

A scan along some axes finds the region's scale, however thin it is; pilot rounds fit a normal law to it;
a fresh sample from that law, mixed with the uniform one, then measures it. The uniform part keeps
far-off pieces in the estimate.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..kernels.jit import Floats
from ..kernels.probes import mixture, refit_law, scatter, spanning_law
from ..problem.domain import Domain
from ..problem.lattice import even_points

LevelAt = Callable[[Floats], Floats]

_PROBES_PER_PART = 128
# The pilots' scales and the final ones. In more coordinates, different scales overlap less, and tips matter more.
_PLANAR_SCALES = np.array([[1.0, 3.0, 9.0], [0.6, 1.1, 2.5]])
_SOLID_SCALES = np.array([[1.2, 1.8, 3.6], [0.9, 1.3, 2.0]])
_SCAN = 2.0 ** -np.arange(0, 24, 1.5)
_HITS, _SETTLED = 4, 1.8  # a pilot with that many hits for each coordinate, and less growth than this, is the last
_LARGE = 0.25  # a region with this share of the domain is best measured by uniform points alone
_ROOMY = 0.03  # a domain with this share of its bounding box can take its uniform points from a lattice on that
_STAGE = 0x2545F4914F6CDD1D  # parts the stages' random streams from each other, and from the method's


def sampled_shares(level_at: LevelAt, domain: Domain, anchor: Floats, levels: Floats, key: int, effort: int) -> Floats:
    """The share of the domain at each of the ascending `levels`. `anchor` should be inside the region."""
    wanted = levels.tolist()
    typical = min((wanted[len(wanted) // 2] + wanted[~(len(wanted) // 2)]) / 2, highest_below_one(levels))

    def sample(stage: int, scales: Floats, count: int) -> tuple[Floats, Floats, Floats]:
        points, weights = _probes((key + stage * _STAGE) % 2**63, domain, law, scales, count)
        return points, weights, level_at(points)

    law, pilots = _scan(level_at, domain, anchor, typical), max(2, domain.k)
    pilot_scales, scales = _SOLID_SCALES if domain.k > 2 else _PLANAR_SCALES
    for stage in range(1, pilots + 1):
        points, weights, found = sample(stage, pilot_scales, _PROBES_PER_PART * effort * domain.k // 8)
        if weights[found <= wanted[0]].sum() > _LARGE:
            scales = scales[:0]
            break
        before = law[:-1].copy()
        if (inside := found <= typical).any():
            refit_law(law, points[inside], weights[inside])
        # In many coordinates the law takes some rounds to grow into the region.
        if 1 < stage < pilots and inside.sum() > _HITS * domain.k and _growth(before, law[:-1]) < _SETTLED:
            break
    parts = max(1, 2 * domain.k - 9) if len(scales) else 4
    _, weights, found = sample(pilots + 1, scales, _PROBES_PER_PART * effort * parts)
    inside = found <= levels[:, None]
    return np.where(inside.all(axis=1), 1.0, (inside * weights).sum(axis=1))


def highest_below_one(levels: Floats) -> float:
    """The highest level that need not take in the whole domain; 1 if there is none."""
    return max((level for level in levels.tolist() if level < 1), default=0) or 1.0


def _growth(before: Floats, after: Floats) -> float:
    """The largest factor by which the variance along any direction has grown."""
    return float(np.linalg.eigvals(np.linalg.solve(before, after)).real.max())


def _scan(level_at: LevelAt, domain: Domain, anchor: Floats, level: float) -> Floats:
    """A normal law that spans the region's reach from the anchor."""
    axes, inverse, steps = _axes(domain, tuple(domain.touching(anchor)[:-1].tolist()))
    points = domain.clip(anchor + steps)
    law: Floats = spanning_law(np.array(anchor, dtype=float), points[level_at(points) <= level], axes, inverse)
    if domain.k > 2:  # there, near slanted walls, both senses of an axis may be blocked; rays across the domain are not
        rays = domain.rim[:: len(domain.rim) // (4 * domain.k) + 1] - anchor
        points = domain.clip(anchor + _SCAN[:8, None, None] * rays).reshape(-1, domain.k)
        reached = rays * (_SCAN[:8, None] * (level_at(points) <= level).reshape(8, -1)).max(axis=0)[:, None]
        law[:-1] = (law[:-1] + 2 * np.cov(reached.T)) / 2
        law[-1] = (law[-1] + anchor + reached.mean(axis=0)) / 2
    return law


@lru_cache(maxsize=256)
def _axes(domain: Domain, touched: tuple[bool, ...]) -> tuple[Floats, Floats, Floats]:
    """Axes about as long as the domain is wide along them, and across or along the flat walls that are touched."""
    k, offsets = domain.k, (domain.rim - domain.walls.centre) / domain.width
    _, lengths, turn = np.linalg.svd(offsets, full_matrices=False)
    shape = turn.T * lengths @ turn * domain.width  # stretches a round body into the domain's proportions
    shape *= np.ptp(offsets * domain.width @ np.linalg.inv(shape), axis=0).max()
    normals = domain.walls.normals[np.flatnonzero(touched)] @ shape.T
    axes = np.ascontiguousarray(np.linalg.qr(np.vstack([normals, np.eye(k)]).T)[0].T @ shape)
    return axes, np.linalg.inv(axes), (np.append(-_SCAN, _SCAN)[:, None, None] * axes).reshape(-1, k)


def _probes(key: int, domain: Domain, law: Floats, scales: Floats, count: int) -> tuple[Floats, Floats]:
    """About `count` uniform points, and as many from the law at each scale less those outside, with weights."""
    if domain.share >= _ROOMY:
        even = scatter(key, even_points(round(count / domain.share), domain.k), domain.walls)
        density = len(even) / domain.width.prod()
    else:
        even = domain.sample(np.random.default_rng(key), count)
        density = count / (domain.share * domain.width.prod())
    return mixture(key, domain.walls, even, density, law, scales, even_points(count, domain.k + domain.k % 2))
