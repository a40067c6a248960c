"""The size of a region known only through its covering levels, by adaptive importance sampling.

A scan along the axes finds the region's scale, however thin it is; pilot rounds fit a normal law to it;
a fresh sample from that law, mixed with the uniform one, then measures it. The uniform part keeps
far-off pieces in the estimate.
"""

from collections.abc import Callable

import numpy as np

from ..kernels.jit import Floats
from ..problem.domain import Domain
from ..problem.lattice import even_points

LevelAt = Callable[[Floats], Floats]

_PROBES_PER_PART = 128
_PILOT_SCALES, _FINAL_SCALES = (1.0, 3.0, 9.0), (0.6, 1.1, 2.5)
_SCAN = 2.0 ** -np.arange(0, 24, 1.5)
_LARGE = 0.25  # a region with this share of the domain is best measured by uniform points alone


def sampled_shares(level_at: LevelAt, domain: Domain, anchor: Floats, levels: Floats, key: int, effort: int) -> Floats:
    """The share of the domain at each of the ascending `levels`. `anchor` should be inside the region."""
    rng = np.random.default_rng([key, 1])
    ceiling = float(levels[levels < 1].max(initial=0) or 1)
    typical = min(float(np.median(levels)), ceiling)

    def sample(scales: tuple[float, ...], count: int) -> tuple[Floats, Floats, Floats]:
        unit, weights = _mixture(rng, centre, covariance, scales, count)
        return unit, weights / weights.sum(), level_at(domain.from_unit(unit))

    centre, covariance = _scan_axes(level_at, domain, anchor, typical)
    scales: tuple[float, ...] = _FINAL_SCALES
    for _ in range(2):
        unit, weights, found = sample(_PILOT_SCALES, _PROBES_PER_PART * effort * domain.k // 8)
        if weights[found <= levels[0]].sum() > _LARGE:
            scales = ()
            break
        if (inside := found <= typical).any():
            # Tempered weights and a memory of the last law keep a few heavy probes from collapsing it.
            shares = np.sqrt(weights[inside]) / np.sqrt(weights[inside]).sum()
            centre = shares @ unit[inside]
            offsets = unit[inside] - centre
            memory = domain.k / (domain.k + inside.sum())
            covariance = (1 - memory) * 1.3 * (offsets.T * shares) @ offsets + memory * covariance
    _, weights, found = sample(scales, _PROBES_PER_PART * effort * (1 if scales else 4))
    inside = found <= levels[:, None]
    return np.where(inside.all(axis=1), 1.0, (inside * weights).sum(axis=1))


def _scan_axes(level_at: LevelAt, domain: Domain, anchor: Floats, level: float) -> tuple[Floats, Floats]:
    """A normal law, in the unit cube, that spans the region's reach from the anchor along each axis."""
    start = domain.to_unit(anchor)
    steps = np.concatenate([-_SCAN, _SCAN])
    unit = np.clip(start + steps[:, None, None] * np.eye(domain.k), 0, 1)
    inside = level_at(domain.from_unit(unit.reshape(-1, domain.k))).reshape(len(steps), -1) <= level
    reached = np.where(inside, np.einsum("sjj->sj", unit), start)
    low, high = np.minimum(reached.min(axis=0), start), np.maximum(reached.max(axis=0), start)
    spread = (high - low) / 2.5 + _SCAN[-1] if inside.any() else np.full(domain.k, 0.03)
    return (low + high) / 2, np.diag(spread**2)


def _mixture(
    rng: np.random.Generator, centre: Floats, covariance: Floats, scales: tuple[float, ...], count: int
) -> tuple[Floats, Floats]:
    """`count` uniform points and as many per scaled normal law, less those outside the cube, with weights."""
    from scipy.special import ndtri

    k = len(centre)
    root = np.linalg.cholesky(covariance + np.diag(np.diag(covariance)) * 1e-12)
    shifted = (even_points(count, k).T + rng.random((len(scales) + 1, 1, k))) % 1
    normal = [centre + scale * ndtri(part) @ root.T for scale, part in zip(scales, shifted[1:], strict=True)]
    unit = np.vstack([shifted[0], *normal])
    unit = unit[((unit > 0) & (unit < 1)).all(axis=1)]
    distance = (((unit - centre) @ np.linalg.inv(root).T) ** 2).sum(axis=1)
    height = (2 * np.pi) ** (-k / 2) / np.prod(np.diag(root))
    density = 1 + sum((height / scale**k * np.exp(-distance / (2 * scale**2)) for scale in scales), np.zeros(len(unit)))
    return unit, 1 / density
