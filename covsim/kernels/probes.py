"""Importance sampling in a domain, from a mixture of the uniform law and normal laws of one shape."""

import numpy as np

from .bits import uniform
from .jit import Floats, inlined, kernel
from .walls import Walls

_MARGIN = 1e-8  # of the way from the centre to a wall: nearer points may count as on it, and a face has no volume


@inlined
def _is_inside(walls: Walls, points: Floats, row: int) -> bool:
    inside, square = True, 0.0
    for wall in range(len(walls.offsets)):
        load, room = 0.0, walls.offsets[wall]
        for j in range(points.shape[1]):
            load += walls.normals[wall, j] * (points[row, j] - walls.centre[j])
            room -= walls.normals[wall, j] * walls.centre[j]
        inside &= load < (1 - _MARGIN) * room
    for j in range(points.shape[1]):
        square += walls.roundness[j] * (points[row, j] - walls.centre[j]) ** 2
    return inside and square < 1 - 2 * _MARGIN


@inlined
def _cholesky(covariance: Floats, root: Floats) -> None:
    for a in range(len(root)):
        for b in range(a + 1):
            rest = covariance[a, b]
            for c in range(b):
                rest -= root[a, c] * root[b, c]
            root[a, b] = rest / root[b, b] if b < a else np.sqrt(max(rest, 1e-14 * covariance[a, a]))


@kernel
def scatter(key: int, lattice: Floats, walls: Walls) -> Floats:
    """A randomly shifted (k, m) lattice of the unit cube, as points of the domain's bounding box."""
    points = np.empty((lattice.shape[1], len(lattice)))
    for j in range(len(lattice)):
        shift = uniform(key, j)
        for i in range(len(points)):
            unit = lattice[j, i] + shift
            points[i, j] = walls.lower[j] + (unit - np.floor(unit)) * (walls.upper[j] - walls.lower[j])
    return points


@kernel
def mixture(
    key: int, walls: Walls, even: Floats, density: float, law: Floats, scales: Floats, lattice: Floats
) -> tuple[Floats, Floats]:
    """The `even` points, which have that density, and a lattice's worth from the normal law at each scale.

    `law` is a covariance with the mean as a last row. The lattice has an even number of axes, at least k. Returns the
    points that are inside the domain, and weights that sum to 1.
    """
    k, count = law.shape[1], lattice.shape[1]
    points, weights = np.empty((len(even) + len(scales) * count, k)), np.empty(len(even) + len(scales) * count)
    root, normal, heights = np.empty((k, k)), np.empty(len(lattice)), np.empty(len(scales))
    _cholesky(law, root)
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
                unit = lattice[j, place] + uniform(key, 8 * part + 8 + j)
                radius = scales[part] * np.sqrt(-2 * np.log(1 - unit + np.floor(unit)))
                angle = 2 * np.pi * (lattice[j + 1, place] + uniform(key, 8 * part + 9 + j))
                normal[j], normal[j + 1] = radius * np.cos(angle), radius * np.sin(angle)
            for a in range(k):
                points[kept, a] = law[k, a]
                for b in range(a + 1):
                    points[kept, a] += root[a, b] * normal[b]
        if _is_inside(walls, points, kept):
            square, mixed = 0.0, density
            for a in range(k):
                normal[a] = points[kept, a] - law[k, a]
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
def refit_law(law: Floats, points: Floats, weights: Floats) -> None:
    """Move the law to the points. Tempered weights and a memory of it keep a few heavy points from collapsing it."""
    count, k = points.shape
    total, memory = 0.0, k / (k + count)
    for i in range(count):
        total += np.sqrt(weights[i])
    for a in range(k):
        law[k, a] = 0.0
        for i in range(count):
            law[k, a] += np.sqrt(weights[i]) / total * points[i, a]
        for b in range(a + 1):
            product = 0.0
            for i in range(count):
                product += np.sqrt(weights[i]) * (points[i, a] - law[k, a]) * (points[i, b] - law[k, b])
            law[a, b] = law[b, a] = (1 - memory) * 1.3 * product / total + memory * law[a, b]


@kernel
def spanning_law(anchor: Floats, points: Floats, axes: Floats, inverse: Floats) -> Floats:
    """A law that spans the anchor and the points along each row of `axes`, whose inverse is given."""
    k = len(anchor)
    law = np.zeros((k + 1, k))
    for axis in range(k):
        low = high = 0.0
        for i in range(len(points)):
            along = 0.0
            for j in range(k):
                along += (points[i, j] - anchor[j]) * inverse[j, axis]
            low, high = min(low, along), max(high, along)
        spread = (high - low) / 2.5 if high - low > _MARGIN else 0.03
        for a in range(k):
            law[k, a] += (low + high) / 2 * axes[axis, a] + anchor[a] * (a == axis)
            for b in range(k):
                law[a, b] += spread**2 * axes[axis, a] * axes[axis, b]
    return law
