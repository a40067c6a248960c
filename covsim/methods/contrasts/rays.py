"""The comparisons of a point x0 with the rest of the domain, which the valid methods test.

With terms z, x0 is an optimum only if d'theta <= 0 for every d = z(x) - z(x0) with x in the domain, for the limits of
such d as x nears x0, and for their sums with positive weights. Here x runs along fixed rays. Each d is whitened, so
that its product with the whitened effects has variance sigma^2 |d|^2. Rays come in blocks, one to a lane.

Coordinates are coded: the domain's centre is 0 and its bounding box is 2 wide.
"""

from typing import NamedTuple

import numpy as np

from ..._numba.jit import helper, inlined
from ..._numba.linalg import dot, fill_monomials, orthonormalise
from ..._numba.simd import DOUBLES, filled, if_above, load, store
from ...arrays import Floats, Ints

_TOUCHING = 1e-9  # of the way from the centre to a wall, as in Domain.touching
_SHORTEST = 1e-6  # rounding could turn a shorter ray out of the domain


class Outlook(NamedTuple):
    """All that fixes the comparisons of every point. None of it may depend on the responses."""

    centre: Floats
    half: Floats
    normals: Floats  # (walls, k): the domain has normals @ x <= 1
    roundness: Floats  # and roundness @ x^2 <= 1
    parents: Ints  # each monomial but the first, which is 1, as an earlier one and the coordinate that multiplies it
    whitener: Floats  # (effects, monomials)
    lengths: Ints  # of its rows, without their trailing zeros
    negligible: float  # a shorter d, for a ray of length 1, is rounding error
    knots: Floats  # an even number of shares of each ray, at which x lies; 0 gives the derivative
    ends: Floats  # (k, whole blocks): a ray goes to each
    directions: Floats  # (n, k): a ray goes along each, as far as the domain allows
    inner: tuple[int, int]  # how many of the ends and of the directions a point on no wall uses


class Sight(NamedTuple):
    """The comparisons of one point, and room to find them."""

    vectors: Floats  # (blocks * knots, effects, lanes)
    scales: Floats  # 1 / |d|^2 for each, or 0 if it is to be ignored
    basis: Floats  # its first rows are orthonormal, and span the derivatives that count in both senses
    point: Floats
    frame: Floats  # orthonormal rows: first across the walls that the point touches, then along them
    steps: Floats  # (k, rays)
    values: Floats  # of the monomials at the point
    changes: Floats  # (monomials, 2, lanes)
    parts: Floats


@helper
def blank_sight(outlook: Outlook) -> Sight:
    k, (size, monomials) = len(outlook.half), outlook.whitener.shape
    blocks = (outlook.ends.shape[1] + 2 * len(outlook.directions)) // DOUBLES + 1
    groups = blocks * len(outlook.knots)
    return Sight(
        np.empty((groups, size, DOUBLES)),
        np.empty((groups, DOUBLES)),
        np.empty((size + 1, size)),
        np.empty(k),
        np.empty((k + 1, k)),
        np.empty((k, blocks * DOUBLES)),
        np.empty(monomials),
        np.empty((monomials, 2, DOUBLES)),
        np.empty(size + k + 1),
    )


@inlined
def _find_face(outlook: Outlook, sight: Sight) -> int:
    """Put the point exactly on the walls that it touches, fill the frame, and count the rows that cross walls."""
    point, frame, k, flat = sight.point, sight.frame, len(sight.point), len(outlook.normals)
    crossing = 0
    for wall in range(flat + 1):
        for j in range(k):
            frame[crossing, j] = outlook.normals[wall, j] if wall < flat else outlook.roundness[j] * point[j]
        gap = (1 - dot(frame, crossing, point)) * (1.0 if wall < flat else 0.5)
        if gap <= _TOUCHING and crossing < k and orthonormalise(frame, crossing, sight.parts) > _SHORTEST:
            for j in range(k):
                point[j] += gap / sight.parts[crossing] * frame[crossing, j]
            crossing += 1
    row = crossing
    for axis in range(k):
        for j in range(k):
            frame[row, j] = j == axis
        if row < k and (crossing == 0 or orthonormalise(frame, row, sight.parts) > 0.1):
            row += 1
    return crossing


@inlined
def _reach(outlook: Outlook, point: Floats, steps: Floats, ray: int) -> float:
    reach, a, b, c = np.inf, 0.0, 0.0, 1.0
    for wall in range(len(outlook.normals)):
        toward, gap = 0.0, 1.0
        for j in range(len(point)):
            toward += outlook.normals[wall, j] * steps[j, ray]
            gap -= outlook.normals[wall, j] * point[j]
        if toward > 1e-12:  # a ray along a wall may lean into it by rounding
            reach = min(reach, gap / toward)
    for j in range(len(point)):
        a += outlook.roundness[j] * steps[j, ray] ** 2
        b += outlook.roundness[j] * steps[j, ray] * point[j]
        c -= outlook.roundness[j] * point[j] ** 2
    if a > 0:
        reach = min(reach, (np.sqrt(max(b * b + a * c, 0.0)) - b) / a)
    return reach if reach < np.inf else 0.0


@inlined
def _aim(outlook: Outlook, sight: Sight, crossing: int) -> int:
    """Fill the steps from the point to the ends of its rays, and count their blocks."""
    point, steps, directions, k = sight.point, sight.steps, outlook.directions, len(sight.point)
    rays, count = (outlook.ends.shape[1], len(directions)) if crossing else outlook.inner
    for j in range(k):
        for ray in range(0, rays, DOUBLES):
            store(steps, (j, ray), load(outlook.ends, (j, ray)) - point[j])
    for direction in range(count):
        # A direction that leaves through a wall is tried again, along the face.
        for flattened in range(2 if crossing else 1):
            for j in range(k):
                steps[j, rays] = directions[direction, j]
            for row in range(crossing * flattened):
                across = dot(sight.frame, row, directions[direction])
                for j in range(k):
                    steps[j, rays] -= across * sight.frame[row, j]
            reach, square = _reach(outlook, point, steps, rays), 0.0
            for j in range(k):
                square += steps[j, rays] ** 2
                steps[j, rays] *= reach
            if reach > _SHORTEST and square > 0.01:
                rays += 1
                break
    blocks = (rays + DOUBLES - 1) // DOUBLES
    for ray in range(rays, blocks * DOUBLES):
        for j in range(k):
            steps[j, ray] = 0.0
    return blocks


@inlined
def _compare(outlook: Outlook, sight: Sight, block: int, knot: int, group: int) -> None:
    """Fill two groups with (z(x0 + t step) - z(x0)) / t, for t at two knots. Nothing cancels in this recursion."""
    changes, steps, zero = sight.changes, sight.steps, filled(sight.changes, 0)
    for side in range(2):
        store(changes, (0, side, 0), zero)
        for monomial in range(1, len(changes)):
            parent, j = outlook.parents[monomial, 0], outlook.parents[monomial, 1]
            step = load(steps, (j, block * DOUBLES))
            moved = sight.point[j] + outlook.knots[knot + side] * step
            store(changes, (monomial, side, 0), load(changes, (parent, side, 0)) * moved + sight.values[parent] * step)
    near_square = far_square = length = zero
    for t in range(len(outlook.whitener)):
        near = far = zero
        for monomial in range(1, outlook.lengths[t]):
            near += outlook.whitener[t, monomial] * load(changes, (monomial, 0, 0))
            far += outlook.whitener[t, monomial] * load(changes, (monomial, 1, 0))
        store(sight.vectors, (group, t, 0), near)
        store(sight.vectors, (group + 1, t, 0), far)
        near_square, far_square = near_square + near * near, far_square + far * far
    for j in range(len(steps)):
        step = load(steps, (j, block * DOUBLES))
        length += step * step
    least = if_above(length, _SHORTEST**2, length * outlook.negligible**2, np.inf)
    store(sight.scales, (group, 0), if_above(near_square, least, 1 / near_square, 0))
    store(sight.scales, (group + 1, 0), if_above(far_square, least, 1 / far_square, 0))


@inlined
def stand(outlook: Outlook, points: Floats, row: int, sight: Sight) -> tuple[int, int]:
    """Move the sight to one of the points. Returns how many rows of the frame cross walls, and the basis's rank."""
    k = len(sight.point)
    for j in range(k):
        sight.point[j] = (points[row, j] - outlook.centre[j]) / outlook.half[j]
    crossing = _find_face(outlook, sight)
    fill_monomials(outlook.parents, sight.point, sight.values)

    # Within its face x0 can move both ways. On a round wall, both senses of a tangent are limits of chords.
    for j in range(k):
        for lane in range(DOUBLES):
            sight.steps[j, lane] = sight.frame[crossing + lane, j] if crossing + lane < k else 0.0
    _compare(outlook, sight, 0, 0, 0)
    rank = 0
    for lane in range(k - crossing):
        for t in range(sight.basis.shape[1]):
            sight.basis[rank, t] = sight.vectors[0, t, lane]
        rank += orthonormalise(sight.basis, rank, sight.parts) > outlook.negligible
    return crossing, rank


@inlined
def look(outlook: Outlook, sight: Sight, crossing: int) -> int:
    """Find the comparisons along the rays from where the sight stands, and count their groups."""
    blocks, knots = _aim(outlook, sight, crossing), len(outlook.knots)
    for block in range(blocks):
        for knot in range(0, knots, 2):
            _compare(outlook, sight, block, knot, block * knots + knot)
    return blocks * knots
