"""The law of the evidence T on a flat surface, under normal errors.

There T = R M: M is the statistic for the direction of the whitened effects, which is uniform on a sphere, and R is
their length over s, with R^2 / q distributed as F(q, n - p) for q effects. Only M is simulated, on a fixed set of
directions, and R is integrated exactly, so the law's error is far below that of plain simulation.
"""

from functools import lru_cache

import numpy as np

from ..kernels.evidence import shares_below, strongest
from ..kernels.jit import Floats
from ..problem.lattice import even_points
from .rays import Rays

_DIRECTIONS = 4096
_RADIUS_STEPS = 8192
_BATCH = 256  # points whose laws are held at once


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
