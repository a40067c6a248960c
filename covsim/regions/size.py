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
_PILOT_SCALES, _FINAL_SCALES, _NO_SCALES = np.array([1.0, 3.0, 9.0]), np.array([0.6, 1.1, 2.5]), np.empty(0)
_SCAN = 2.0 ** -np.arange(0, 24, 1.5)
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

    law, scales = _scan(level_at, domain, anchor, typical), _FINAL_SCALES
    for stage in (1, 2):
        points, weights, found = sample(stage, _PILOT_SCALES, _PROBES_PER_PART * effort * domain.k // 8)
        if weights[found <= wanted[0]].sum() > _LARGE:
            scales = _NO_SCALES
            break
        if (inside := found <= typical).any():
            refit_law(law, points[inside], weights[inside])
    _, weights, found = sample(3, scales, _PROBES_PER_PART * effort * (1 if len(scales) else 4))
    inside = found <= levels[:, None]
    return np.where(inside.all(axis=1), 1.0, (inside * weights).sum(axis=1))


def highest_below_one(levels: Floats) -> float:
    """The highest level that need not take in the whole domain; 1 if there is none."""
    return max((level for level in levels.tolist() if level < 1), default=0) or 1.0


def _scan(level_at: LevelAt, domain: Domain, anchor: Floats, level: float) -> Floats:
    """A normal law that spans the region's reach from the anchor."""
    axes, inverse, steps = _axes(domain, tuple(domain.touching(anchor)[:-1].tolist()))
    points = domain.clip(anchor + steps)
    return spanning_law(np.array(anchor, dtype=float), points[level_at(points) <= level], axes, inverse)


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
