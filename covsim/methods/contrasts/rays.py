"""The whitened contrasts of a point x0 along fixed rays, as whitening.py defines them.

On a ray x0 + t step, t from 0 to 1, the contrast is (z(x0 + t step) - z(x0)) / t. It is taken at a few values of t,
the knots, of which 0 gives the derivative. Within the face of the domain on which x0 lies, the derivatives count in
both senses, and so span a subspace. Rays are handled in blocks, one to a SIMD lane, and a group is one block at one
knot.

Coordinates are coded: the domain's centre is 0 and its bounding box is 2 wide.
"""

from typing import NamedTuple

import numpy as np

from ..._numba.jit import helper, inlined, kernel
from ..._numba.linalg import dot, fill_monomials, orthonormalise
from ..._numba.simd import DOUBLES, filled, if_above, load, store
from ...arrays import Floats, Ints
from ...model.constraints import ON_BOUNDARY

_SHORTEST = 1e-6  # rounding could turn a shorter ray out of the domain


class Rays(NamedTuple):
    """All that fixes the contrasts of every point. None of it may depend on the responses."""

    centre: Floats
    half: Floats
    turn: Floats  # (k, k): a further change of coordinates, which is the identity unless equalities couple the factors
    normals: Floats  # (constraints, k): the domain has normals @ x <= 1
    ball_weights: Floats  # and ball_weights @ x^2 <= 1
    parents: Ints  # each monomial but the first, which is 1, as an earlier one and the coordinate that multiplies it
    whitener: Floats  # (effects, monomials)
    lengths: Ints  # of its rows, without their trailing zeros
    negligible: float  # a shorter d, for a ray of length 1, is rounding error
    knots: Floats  # an even number of shares of each ray, at which x lies; 0 gives the derivative
    ends: Floats  # (k, whole blocks): a ray goes to each
    directions: Floats  # (n, k): a ray goes along each, as far as the domain allows
    inner: tuple[int, int]  # how many of the ends and of the directions a point on no constraint uses
    # For a quadratic, such a point's contrasts differ from its derivatives only by the curvature along each direction.
    # A projection takes the derivatives in both senses, so it needs one step along each line, of any length.
    by_lines: bool = False


class PointContrasts(NamedTuple):
    """The contrasts of one point, and room to find them."""

    vectors: Floats  # (blocks * knots, effects, lanes)
    scales: Floats  # 1 / |d|^2 for each, or 0 if it is to be ignored
    basis: Floats  # its first rows are orthonormal, and span the derivatives that count in both senses
    point: Floats
    frame: Floats  # orthonormal rows: first across the constraints that the point touches, then along them
    steps: Floats  # (k, rays)
    values: Floats  # of the monomials at the point
    changes: Floats  # (monomials, 2, lanes)
    parts: Floats


@helper
def blank_contrasts(size: int, groups: int, k: int, monomials: int, blocks: int) -> PointContrasts:
    return PointContrasts(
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


@helper
def room_for(rays: Rays) -> PointContrasts:
    blocks = (rays.ends.shape[1] + 2 * len(rays.directions)) // DOUBLES + 1
    return blank_contrasts(len(rays.whitener), blocks * len(rays.knots), len(rays.half), len(rays.parents), blocks)


@inlined
def _find_face(rays: Rays, points: Floats, place: int, local: PointContrasts) -> int:
    """Put a point exactly on the constraints that it touches, fill the frame, and count the rows across those."""
    point, frame, k, linear = local.point, local.frame, len(local.point), len(rays.normals)
    for j in range(k):
        point[j] = 0.0
        for i in range(k):
            point[j] += (points[place, i] - rays.centre[i]) / rays.half[i] * rays.turn[i, j]
    crossing = 0
    for constraint in range(linear + 1):
        for j in range(k):
            frame[crossing, j] = rays.normals[constraint, j] if constraint < linear else rays.ball_weights[j] * point[j]
        gap = (1 - dot(frame, crossing, point)) * (1.0 if constraint < linear else 0.5)
        if gap <= ON_BOUNDARY and crossing < k and orthonormalise(frame, crossing, local.parts) > _SHORTEST:
            for j in range(k):
                point[j] += gap / local.parts[crossing] * frame[crossing, j]
            crossing += 1
    row = crossing
    for axis in range(k):
        for j in range(k):
            frame[row, j] = j == axis
        if row < k and (crossing == 0 or orthonormalise(frame, row, local.parts) > 0.1):
            row += 1
    return crossing


@inlined
def _max_step(rays: Rays, point: Floats, steps: Floats, ray: int) -> float:
    step_limit, a, b, c = np.inf, 0.0, 0.0, 1.0
    for constraint in range(len(rays.normals)):
        toward, gap = 0.0, 1.0
        for j in range(len(point)):
            toward += rays.normals[constraint, j] * steps[j, ray]
            gap -= rays.normals[constraint, j] * point[j]
        if toward > 1e-12:  # a ray along a constraint may lean into it by rounding
            step_limit = min(step_limit, gap / toward)
    for j in range(len(point)):
        a += rays.ball_weights[j] * steps[j, ray] ** 2
        b += rays.ball_weights[j] * steps[j, ray] * point[j]
        c -= rays.ball_weights[j] * point[j] ** 2
    if a > 0:
        step_limit = min(step_limit, (np.sqrt(max(b * b + a * c, 0.0)) - b) / a)
    return step_limit if step_limit < np.inf else 0.0


@inlined
def _ray_steps(rays: Rays, local: PointContrasts, crossing: int) -> int:
    """Fill the steps from the point to the ends of its rays, and count their blocks."""
    point, steps, directions, k = local.point, local.steps, rays.directions, len(local.point)
    n_rays, count = (rays.ends.shape[1], len(directions)) if crossing else rays.inner
    for j in range(k):
        for ray in range(0, n_rays, DOUBLES):
            store(steps, (j, ray), load(rays.ends, (j, ray)) - point[j])
    if rays.by_lines and not crossing:
        for direction in range(0, count, 2):
            for j in range(k):
                steps[j, n_rays] = directions[direction, j]
            n_rays += 1
        count = 0
    for direction in range(count):
        # A direction that leaves through a constraint is tried again, along the face.
        for flattened in range(2 if crossing else 1):
            for j in range(k):
                steps[j, n_rays] = directions[direction, j]
            for row in range(crossing * flattened):
                across = dot(local.frame, row, directions[direction])
                for j in range(k):
                    steps[j, n_rays] -= across * local.frame[row, j]
            step_limit, square = _max_step(rays, point, steps, n_rays), 0.0
            for j in range(k):
                square += steps[j, n_rays] ** 2
                steps[j, n_rays] *= step_limit
            if step_limit > _SHORTEST and square > 0.01:
                n_rays += 1
                break
    blocks = (n_rays + DOUBLES - 1) // DOUBLES
    for ray in range(n_rays, blocks * DOUBLES):
        for j in range(k):
            steps[j, ray] = 0.0
    return blocks


@inlined
def _fill_contrasts(rays: Rays, local: PointContrasts, block: int, knot: int, group: int) -> None:
    """Fill two groups with (z(x0 + t step) - z(x0)) / t, for t at two knots. Nothing cancels in this recursion."""
    changes, steps, zero = local.changes, local.steps, filled(local.changes, 0)
    for side in range(2):
        store(changes, (0, side, 0), zero)
        for monomial in range(1, len(changes)):
            parent, j = rays.parents[monomial, 0], rays.parents[monomial, 1]
            step = load(steps, (j, block * DOUBLES))
            moved = local.point[j] + rays.knots[knot + side] * step
            store(changes, (monomial, side, 0), load(changes, (parent, side, 0)) * moved + local.values[parent] * step)
    near_square = far_square = length = zero
    for t in range(len(rays.whitener)):
        near = far = zero
        for monomial in range(1, rays.lengths[t]):
            near += rays.whitener[t, monomial] * load(changes, (monomial, 0, 0))
            far += rays.whitener[t, monomial] * load(changes, (monomial, 1, 0))
        store(local.vectors, (group, t, 0), near)
        store(local.vectors, (group + 1, t, 0), far)
        near_square, far_square = near_square + near * near, far_square + far * far
    for j in range(len(steps)):
        step = load(steps, (j, block * DOUBLES))
        length += step * step
    least = if_above(length, _SHORTEST**2, length * rays.negligible**2, np.inf)
    store(local.scales, (group, 0), if_above(near_square, least, 1 / near_square, 0))
    store(local.scales, (group + 1, 0), if_above(far_square, least, 1 / far_square, 0))


@inlined
def move_to(rays: Rays, points: Floats, row: int, local: PointContrasts) -> tuple[int, int]:
    """Make one of the points x0. Returns how many constraints are active there, and the rank of the subspace."""
    k, crossing = len(local.point), _find_face(rays, points, row, local)
    fill_monomials(rays.parents, local.point, local.values)

    # Within its face x0 can move both ways. On a ball constraint, both senses of a tangent are limits of chords.
    for j in range(k):
        for lane in range(DOUBLES):
            local.steps[j, lane] = local.frame[crossing + lane, j] if crossing + lane < k else 0.0
    _fill_contrasts(rays, local, 0, 0, 0)
    rank = 0
    for lane in range(k - crossing):
        for t in range(local.basis.shape[1]):
            local.basis[rank, t] = local.vectors[0, t, lane]
        rank += orthonormalise(local.basis, rank, local.parts) > rays.negligible
    return crossing, rank


@inlined
def contrasts_along_rays(rays: Rays, local: PointContrasts, crossing: int) -> int:
    """Find the contrasts along the rays from x0, and count their groups."""
    blocks, knots = _ray_steps(rays, local, crossing), len(rays.knots)
    for block in range(blocks):
        for knot in range(0, knots, 2):
            _fill_contrasts(rays, local, block, knot, block * knots + knot)
    return blocks * knots


def steps_from(rays: Rays, points: Floats) -> tuple[Floats, Floats]:
    """In the domain's coordinates: (m, k, k) directions that span each point's face, and the (m, rays, k) steps to the
    ends of its rays. Both are padded with 0.
    """
    k, most = len(rays.half), rays.ends.shape[1] + 2 * len(rays.directions) + DOUBLES
    faces, steps = np.zeros((len(points), k, k)), np.zeros((len(points), most, k))
    used = _fill_steps(rays, np.ascontiguousarray(points, dtype=float), faces, steps)
    back = np.linalg.inv(rays.turn) * rays.half
    return faces @ back, steps[:, :used] @ back


@kernel
def _fill_steps(rays: Rays, points: Floats, faces: Floats, steps: Floats) -> int:
    local, k, most = room_for(rays), len(rays.half), DOUBLES
    for i in range(len(points)):
        crossing = _find_face(rays, points, i, local)
        count = _ray_steps(rays, local, crossing) * DOUBLES
        most = max(most, count)
        for j in range(k):
            for row in range(crossing, k):
                faces[i, row, j] = local.frame[row, j]
            for ray in range(count):
                steps[i, ray, j] = local.steps[j, ray]
    return most
