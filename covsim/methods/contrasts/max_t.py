"""The strongest evidence that some point beats x0, for the inversion methods.

The evidence in a comparison is the whitened effects' component along it. Between two knots of a ray, the sums of their
comparisons sweep an arc of a great circle, on which the largest component has a closed form. For a quadratic, the one
arc from the derivative to the far end is the whole ray.
"""

import numpy as np

from ..._numba.jit import inlined, kernel
from ..._numba.linalg import dot
from ..._numba.simd import DOUBLES, filled, if_above, larger, load, store
from ...arrays import Floats
from .rays import Outlook, Sight, blank_sight, look, stand

_STRAIGHT = 1e-10  # an arc whose angle has a smaller squared sine is only its two ends


@inlined
def _sweep(sight: Sight, group: int, effects: Floats, best: Floats) -> None:
    """Raise `best` to the evidence on the arcs from one group to the next. Signed squares spare the square roots."""
    vectors, zero = sight.vectors, filled(best, 0)
    near_scale, far_scale, product = load(sight.scales, (group, 0)), load(sight.scales, (group + 1, 0)), zero
    for t in range(effects.shape[1]):
        product += load(vectors, (group, t, 0)) * load(vectors, (group + 1, t, 0))
    slant = product * near_scale  # far = slant near + across
    sine = 1 - slant * product * far_scale
    across_scale = if_above(sine, _STRAIGHT, if_above(near_scale, 0, far_scale / sine, 0), 0)
    near_floor, far_floor = if_above(near_scale, 0, 0, -np.inf), if_above(far_scale, 0, 0, -np.inf)
    for row in range(len(effects)):
        near = far = zero
        for t in range(effects.shape[1]):
            near += load(vectors, (group, t, 0)) * effects[row, t]
            far += load(vectors, (group + 1, t, 0)) * effects[row, t]
        across = far - slant * near
        on_near, on_far = near * near_scale, across * across_scale
        at_ends = larger(
            on_near * larger(near, 0 - near) + near_floor, far * far_scale * larger(far, 0 - far) + far_floor
        )
        between = if_above(on_near, slant * on_far, on_near * near + on_far * across, at_ends)
        store(best, (row, 0), larger(load(best, (row, 0)), if_above(on_far, 0, between, at_ends)))


@kernel
def strongest(outlook: Outlook, points: Floats, effects: Floats, enough: float) -> Floats:
    """The evidence against each point in each row of `effects`; 0 where there is nothing to compare.

    It is infinite where the first row's gradient alone gives more than `enough`, which spares the rays.
    """
    sight, knots = blank_sight(outlook), len(outlook.knots)
    evidence, best = np.empty((len(points), len(effects))), np.empty((len(effects), DOUBLES))
    for i in range(len(points)):
        crossing, rank = stand(outlook, points, i, sight)
        for row in range(len(effects)):
            square = 0.0 if rank else -np.inf
            for axis in range(rank):
                square += dot(sight.basis, axis, effects[row]) ** 2
            store(best, (row, 0), filled(best, square))
        if best[0, 0] > enough**2:
            evidence[i, :] = np.inf
            continue
        for group in range(look(outlook, sight, crossing)):
            if group % knots < knots - 1:
                _sweep(sight, group, effects, best)
        for row in range(len(effects)):
            square = best[row, 0]
            for lane in range(1, DOUBLES):
                square = max(square, best[row, lane])
            evidence[i, row] = np.copysign(np.sqrt(abs(square)), square) if square > -np.inf else 0.0
    return evidence
