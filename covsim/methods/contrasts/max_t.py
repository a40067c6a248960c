"""T(x0), the largest t statistic for the claim that some point beats x0: the maximum of v'Z / |v| over the contrasts.

Between two knots of a ray, the positive sums of their contrasts form an arc of a great circle, on which the maximum has
a closed form. For a quadratic, the one arc from the derivative to the far end is the whole ray. Kernels work with
T |T|, which orders as T does and needs no square roots.
"""

import numpy as np

from ..._numba.jit import inlined, kernel
from ..._numba.linalg import dot
from ..._numba.simd import DOUBLES, filled, if_above, larger, load, store
from ...arrays import Floats
from .rays import PointContrasts, Rays, contrasts_along_rays, move_to, room_for

_STRAIGHT = 1e-10  # an arc whose angle has a smaller squared sine is only its two ends


def max_t(rays: Rays, points: Floats, effects: Floats, enough: float = np.inf) -> Floats:
    """T at each point. Where it exceeds `enough`, it may be given as infinite."""
    return max_t_statistics(rays, np.ascontiguousarray(points, dtype=float), effects[None], enough)[:, 0]


@inlined
def _maximise_on_arcs(local: PointContrasts, group: int, effects: Floats, best: Floats) -> None:
    """Raise `best`, for each row Z of `effects`, to the largest T |T| on the arcs from one group to the next.

    An arc's ends are the contrasts a and b. Write b = slope a + c, with c orthogonal to a. The projection of Z on
    their plane is alpha a + gamma c = (alpha - slope gamma) a + gamma b, where alpha = a'Z / |a|^2 and
    gamma = c'Z / |c|^2. If both weights in the second form are positive, the projection lies on the arc, and T^2 is
    its squared length, alpha a'Z + gamma c'Z. Otherwise the maximum is at an end.
    """
    vectors, zero = local.vectors, filled(best, 0)
    a_scale, b_scale = load(local.scales, (group, 0)), load(local.scales, (group + 1, 0))  # 1 / |a|^2, or 0 if absent
    a_dot_b = zero
    for t in range(effects.shape[1]):
        a_dot_b += load(vectors, (group, t, 0)) * load(vectors, (group + 1, t, 0))
    slope = a_dot_b * a_scale
    squared_sine = 1 - slope * a_dot_b * b_scale  # |c|^2 / |b|^2
    c_scale = if_above(squared_sine, _STRAIGHT, if_above(a_scale, 0, b_scale / squared_sine, 0), 0)
    a_penalty, b_penalty = if_above(a_scale, 0, 0, -np.inf), if_above(b_scale, 0, 0, -np.inf)  # an absent end loses

    for row in range(len(effects)):
        a_dot_z = b_dot_z = zero
        for t in range(effects.shape[1]):
            a_dot_z += load(vectors, (group, t, 0)) * effects[row, t]
            b_dot_z += load(vectors, (group + 1, t, 0)) * effects[row, t]
        c_dot_z = b_dot_z - slope * a_dot_z
        alpha, gamma = a_dot_z * a_scale, c_dot_z * c_scale
        at_a = alpha * larger(a_dot_z, 0 - a_dot_z) + a_penalty
        at_b = b_dot_z * b_scale * larger(b_dot_z, 0 - b_dot_z) + b_penalty
        at_ends, on_arc = larger(at_a, at_b), alpha * a_dot_z + gamma * c_dot_z
        found = if_above(gamma, 0, if_above(alpha, slope * gamma, on_arc, at_ends), at_ends)
        store(best, (row, 0), larger(load(best, (row, 0)), found))


def max_t_statistics(rays: Rays, points: Floats, effects: Floats, enough: float) -> Floats:
    """T at each point, for each row of `effects`; 0 where there is no contrast.

    It is infinite where the first row's gradient alone gives more than `enough`, which spares the rays.
    """
    statistics = np.empty((len(points), len(effects)))
    _fill_statistics(rays, points, effects, enough, statistics)
    return statistics


@kernel
def _fill_statistics(rays: Rays, points: Floats, effects: Floats, enough: float, statistics: Floats) -> None:
    local, knots, best = room_for(rays), len(rays.knots), np.empty((len(effects), DOUBLES))
    for i in range(len(points)):
        crossing, rank = move_to(rays, points, i, local)
        for row in range(len(effects)):
            square = 0.0 if rank else -np.inf
            for axis in range(rank):
                square += dot(local.basis, axis, effects[row]) ** 2
            store(best, (row, 0), filled(best, square))
        if best[0, 0] > enough**2:
            for row in range(len(effects)):
                statistics[i, row] = np.inf
            continue
        for group in range(contrasts_along_rays(rays, local, crossing)):
            if group % knots < knots - 1:
                _maximise_on_arcs(local, group, effects, best)
        for row in range(len(effects)):
            square = best[row, 0]
            for lane in range(1, DOUBLES):
                square = max(square, best[row, lane])
            statistics[i, row] = np.copysign(np.sqrt(abs(square)), square) if square > -np.inf else 0.0
