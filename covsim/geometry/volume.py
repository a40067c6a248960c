"""The size of a region known only through its covering levels, by adaptive importance sampling.

A scan along some axes finds the region's scale, however thin it is, and pilot rounds fit a normal proposal to it. Fresh
points x_i come from a mixture q of that proposal, at three scales, and the uniform distribution, which keeps far-off
components in the estimate. The share of the domain at level L is sum(w_i [l(x_i) <= L]) / sum(w_i), for
w_i = 1 / q(x_i). The scales and counts are heuristics, which the tests hold against counts on fine grids.

A proposal is a (k + 1, k) array: its covariance, and then its mean.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .._numba.generator import uniform
from .._numba.jit import inlined, kernel
from ..arrays import Floats
from ..model.constraints import ON_BOUNDARY, Constraints, gauge
from ..model.domain import Domain, even_points

LevelAt = Callable[[Floats], Floats]
_SAMPLES_PER_PART = 128
# The pilots' scales and the final ones. In more coordinates, different scales overlap less, and tips matter more.
_PLANAR_SCALES = np.array([[1.0, 3.0, 9.0], [0.6, 1.1, 2.5]])
_SOLID_SCALES = np.array([[1.2, 1.8, 3.6], [0.9, 1.3, 2.0]])
_SCAN = 2.0 ** -np.arange(0, 24, 1.5)
_HITS, _SETTLED = 4, 1.8  # a pilot with that many hits for each coordinate, and less growth than this, is the last
_LARGE = 0.25  # a region with this share of the domain is best measured by uniform points alone
_ROOMY = 0.03  # a domain with this share of its bounding box can take its uniform points from a lattice on that
_STAGE = 0x2545F4914F6CDD1D  # parts the stages' random streams from each other, and from the method's
_MARGIN = (
    10 * ON_BOUNDARY
)  # of the way from the centre to a constraint: nearer points may count as on it, and a face has no volume


def sampled_shares(level_at: LevelAt, domain: Domain, anchor: Floats, levels: Floats, seed: int, effort: int) -> Floats:
    """The share of the domain at each of the ascending `levels`. `anchor` should be inside the region."""
    wanted = levels.tolist()
    typical = min((wanted[len(wanted) // 2] + wanted[~(len(wanted) // 2)]) / 2, highest_below_one(levels))

    def sample(stage: int, scales: Floats, count: int) -> tuple[Floats, Floats, Floats]:
        points, weights = _importance_sample((seed + stage * _STAGE) % 2**63, domain, proposal, scales, count)
        return points, weights, level_at(points)

    proposal, pilots = _scan(level_at, domain, anchor, typical), max(2, domain.k)
    pilot_scales, scales = _SOLID_SCALES if domain.k > 2 else _PLANAR_SCALES
    for stage in range(1, pilots + 1):
        points, weights, found = sample(stage, pilot_scales, _SAMPLES_PER_PART * effort * domain.k // 8)
        if weights[found <= wanted[0]].sum() > _LARGE:
            scales = scales[:0]
            break
        before = proposal[:-1].copy()
        inside = found <= typical
        if inside.any():
            refit_proposal(proposal, points[inside], weights[inside])
        # In many coordinates the distribution takes some rounds to grow into the region.
        if 1 < stage < pilots and inside.sum() > _HITS * domain.k and _growth(before, proposal[:-1]) < _SETTLED:
            break
    parts = max(1, 2 * domain.k - 9) if len(scales) else 4
    _, weights, found = sample(pilots + 1, scales, _SAMPLES_PER_PART * effort * parts)
    inside = found <= levels[:, None]
    return np.where(inside.all(axis=1), 1.0, (inside * weights).sum(axis=1))


def highest_below_one(levels: Floats) -> float:
    """The highest level that need not take in the whole domain; 1 if there is none."""
    return max((level for level in levels.tolist() if level < 1), default=0) or 1.0


def _growth(before: Floats, after: Floats) -> float:
    """The largest factor by which the variance along any direction has grown."""
    return float(np.linalg.eigvals(np.linalg.solve(before, after)).real.max())


def _scan(level_at: LevelAt, domain: Domain, anchor: Floats, level: float) -> Floats:
    """A normal distribution that spans the region's reach from the anchor."""
    axes, inverse, steps = _axes(domain, tuple(domain.touching(anchor)[:-1].tolist()))
    points = domain.clip(anchor + steps)
    proposal: Floats = initial_proposal(np.array(anchor, dtype=float), points[level_at(points) <= level], axes, inverse)
    if (
        domain.k > 2
    ):  # there, near slanted constraints, both senses of an axis may be blocked; rays across the domain are not
        rays = domain.boundary_points[:: len(domain.boundary_points) // (4 * domain.k) + 1] - anchor
        points = domain.clip(anchor + _SCAN[:8, None, None] * rays).reshape(-1, domain.k)
        reached = rays * (_SCAN[:8, None] * (level_at(points) <= level).reshape(8, -1)).max(axis=0)[:, None]
        proposal[:-1] = (proposal[:-1] + 2 * np.cov(reached.T)) / 2
        proposal[-1] = (proposal[-1] + anchor + reached.mean(axis=0)) / 2
    return proposal


@lru_cache(maxsize=256)
def _axes(domain: Domain, touched: tuple[bool, ...]) -> tuple[Floats, Floats, Floats]:
    """Axes about as long as the domain is wide along them, and across or along the active linear constraints."""
    k, offsets = domain.k, (domain.boundary_points - domain.constraints.centre) / domain.width
    _, lengths, turn = np.linalg.svd(offsets, full_matrices=False)
    shape = turn.T * lengths @ turn * domain.width  # stretches a round body into the domain's proportions
    shape *= np.ptp(offsets * domain.width @ np.linalg.inv(shape), axis=0).max()
    normals = domain.constraints.normals[np.flatnonzero(touched)] @ shape.T
    axes = np.ascontiguousarray(np.linalg.qr(np.vstack([normals, np.eye(k)]).T)[0].T @ shape)
    return axes, np.linalg.inv(axes), (np.append(-_SCAN, _SCAN)[:, None, None] * axes).reshape(-1, k)


def _importance_sample(
    seed: int, domain: Domain, proposal: Floats, scales: Floats, count: int
) -> tuple[Floats, Floats]:
    """About `count` uniform points, and as many from the proposal at each scale less those outside, with weights."""
    if domain.share >= _ROOMY:
        even = shifted_lattice(seed, even_points(round(count / domain.share), domain.k), domain.constraints)
        density = len(even) / domain.width.prod()
    else:
        even = domain.sample(np.random.default_rng(seed), count)
        density = count / (domain.share * domain.width.prod())
    return mixture_sample(
        seed, domain.constraints, even, density, proposal, scales, even_points(count, domain.k + domain.k % 2)
    )


@inlined
def _is_inside(constraints: Constraints, points: Floats, row: int) -> bool:
    inside = True
    for number in range(len(constraints.offsets) + 1):
        inside &= gauge(constraints, number, points[row]) < 1 - _MARGIN
    return inside


@inlined
def _cholesky(covariance: Floats, root: Floats) -> None:
    for a in range(len(root)):
        for b in range(a + 1):
            rest = covariance[a, b]
            for c in range(b):
                rest -= root[a, c] * root[b, c]
            root[a, b] = rest / root[b, b] if b < a else np.sqrt(max(rest, 1e-14 * covariance[a, a]))


@kernel
def shifted_lattice(seed: int, lattice: Floats, constraints: Constraints) -> Floats:
    """A randomly shifted (k, m) lattice of the unit cube, as points of the domain's bounding box."""
    points = np.empty((lattice.shape[1], len(lattice)))
    for j in range(len(lattice)):
        shift = uniform(seed, j)
        for i in range(len(points)):
            unit = lattice[j, i] + shift
            points[i, j] = constraints.lower[j] + (unit - np.floor(unit)) * (
                constraints.upper[j] - constraints.lower[j]
            )
    return points


@kernel
def mixture_sample(
    seed: int, constraints: Constraints, even: Floats, density: float, proposal: Floats, scales: Floats, lattice: Floats
) -> tuple[Floats, Floats]:
    """The `even` points, which have that density, and a lattice's worth from the normal distribution at each scale.

    `proposal` is a covariance with the mean as a last row. The lattice has an even number of axes, at least k. Returns
    the points that are inside the domain, and weights that sum to 1.
    """
    k, count = proposal.shape[1], lattice.shape[1]
    points, weights = np.empty((len(even) + len(scales) * count, k)), np.empty(len(even) + len(scales) * count)
    root, normal, heights = np.empty((k, k)), np.empty(len(lattice)), np.empty(len(scales))
    _cholesky(proposal, root)
    for part in range(len(scales)):
        heights[part] = count
        for j in range(k):
            heights[part] /= np.sqrt(2 * np.pi) * scales[part] * root[j, j]
    kept, total = 0, 0.0
    for i in range(len(points)):
        part, place = divmod(i - len(even), count)
        if part < 0:
            for j in range(k):
                points[kept, j] = even[i, j]
        else:
            for j in range(0, k, 2):  # Box and Muller's map
                unit = lattice[j, place] + uniform(seed, 8 * part + 8 + j)
                radius = scales[part] * np.sqrt(-2 * np.log(1 - unit + np.floor(unit)))
                angle = 2 * np.pi * (lattice[j + 1, place] + uniform(seed, 8 * part + 9 + j))
                normal[j], normal[j + 1] = radius * np.cos(angle), radius * np.sin(angle)
            for a in range(k):
                points[kept, a] = proposal[k, a]
                for b in range(a + 1):
                    points[kept, a] += root[a, b] * normal[b]
        if _is_inside(constraints, points, kept):
            square, mixed = 0.0, density
            for a in range(k):
                normal[a] = points[kept, a] - proposal[k, a]
                for b in range(a):
                    normal[a] -= root[a, b] * normal[b]
                normal[a] /= root[a, a]
                square += normal[a] ** 2
            for other in range(len(scales)):
                mixed += heights[other] * np.exp(-min(square / (2 * scales[other] ** 2), 200.0))
            weights[kept] = 1 / mixed
            kept, total = kept + 1, total + 1 / mixed
    for i in range(kept):
        weights[i] /= total
    return points[:kept], weights[:kept]


@kernel
def refit_proposal(proposal: Floats, points: Floats, weights: Floats) -> None:
    """Move the distribution to the points.

    Tempered weights and a memory of it keep a few heavy points from collapsing it.
    """
    count, k = points.shape
    total, memory = 0.0, k / (k + count)
    for i in range(count):
        total += np.sqrt(weights[i])
    for a in range(k):
        proposal[k, a] = 0.0
        for i in range(count):
            proposal[k, a] += np.sqrt(weights[i]) / total * points[i, a]
        for b in range(a + 1):
            product = 0.0
            for i in range(count):
                product += np.sqrt(weights[i]) * (points[i, a] - proposal[k, a]) * (points[i, b] - proposal[k, b])
            proposal[a, b] = proposal[b, a] = (1 - memory) * 1.3 * product / total + memory * proposal[a, b]


@kernel
def initial_proposal(anchor: Floats, points: Floats, axes: Floats, inverse: Floats) -> Floats:
    """A distribution that spans the anchor and the points along each row of `axes`, whose inverse is given."""
    k = len(anchor)
    proposal = np.zeros((k + 1, k))
    for axis in range(k):
        low = high = 0.0
        for i in range(len(points)):
            along = 0.0
            for j in range(k):
                along += (points[i, j] - anchor[j]) * inverse[j, axis]
            low, high = min(low, along), max(high, along)
        spread = (high - low) / 2.5 if high - low > _MARGIN else 0.03
        for a in range(k):
            proposal[k, a] += (low + high) / 2 * axes[axis, a] + anchor[a] * (a == axis)
            for b in range(k):
                proposal[a, b] += spread**2 * axes[axis, a] * axes[axis, b]
    return proposal
