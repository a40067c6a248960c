"""The strongest evidence that some point beats x0, for the inversion methods.

Effects are whitened, so that their estimate has covariance sigma^2 I. The evidence that x beats x0 is then
the effects' component along the unit vector of d = z(x) - z(x0). As x runs along a ray from x0, that
vector sweeps an arc of a great circle, on which the largest component has a closed form. The gradient at
x0, over the axes on which x0 is free to move both ways, adds every direction close to x0.
"""

import numpy as np

from .jit import Floats, helper, kernel
from .lanes import DOUBLES, filled, if_above, larger, load, store

_NEGLIGIBLE = 1e-9


@helper
def _orthonormalise(vectors: Floats, group: int, row: int) -> tuple[float, float]:
    """Make a row a unit vector orthogonal to the rows before it; return its old projection and what is left."""
    along = 0.0
    for earlier in range(row):
        along = 0.0
        for t in range(vectors.shape[2]):
            along += vectors[group, earlier, t] * vectors[group, row, t]
        for t in range(vectors.shape[2]):
            vectors[group, row, t] -= along * vectors[group, earlier, t]
    length = 0.0
    for t in range(vectors.shape[2]):
        length += vectors[group, row, t] ** 2
    length = np.sqrt(length)
    for t in range(vectors.shape[2]):
        vectors[group, row, t] *= 1 / length if length > 0 else 0.0
    return along, length


@helper
def _whitened_change(x0: Floats, step: Floats, whitener: Floats, terms: Floats, out: Floats, ray: int) -> None:
    """Rows 0 and 1 of out[ray]: the slope of the terms along `step` at x0, and their change over all of it."""
    k = x0.size
    product = k
    for a in range(k):
        terms[0, a], terms[1, a] = step[a], 0.0
        square = terms.shape[1] - k + a
        terms[0, square], terms[1, square] = 2 * x0[a] * step[a], step[a] ** 2
        for b in range(a + 1, k):
            terms[0, product], terms[1, product] = x0[a] * step[b] + x0[b] * step[a], step[a] * step[b]
            product += 1
    for t in range(terms.shape[1]):
        slope = bend = 0.0
        for s in range(t + 1):
            slope += whitener[t, s] * terms[0, s]
            bend += whitener[t, s] * terms[1, s]
        out[ray, 0, t], out[ray, 1, t] = slope, slope + bend


@kernel
def comparisons(
    x0: Floats, ends: Floats, lower: Floats, upper: Floats, whitener: Floats
) -> tuple[Floats, Floats, Floats]:
    """The arcs of the rays from x0 to each row of `ends` and along each axis, and the gradient's subspace.

    Returns an orthonormal pair per arc, the cosine and sine of each arc's angle, and an orthonormal basis
    of the subspace, as (1, free axes, terms). `whitener` is lower triangular.
    """
    k, size = x0.size, whitener.shape[0]
    planes, angles = np.empty((len(ends) + 2 * k, 2, size)), np.empty((len(ends) + 2 * k, 2))
    gradient = np.zeros((1, k, size))
    step, terms = np.empty(k), np.empty((2, size))
    rays = free = 0
    for end in range(len(planes)):
        axis, upward = divmod(end - len(ends), 2)
        reach = 0.0
        for j in range(k):
            along_axis = (upper[j] if upward else lower[j]) if j == axis else x0[j]
            step[j] = (ends[end, j] if end < len(ends) else along_axis) - x0[j]
            reach = max(reach, abs(step[j]))
        if reach == 0:
            continue
        _whitened_change(x0, step, whitener, terms, planes, rays)
        if axis >= 0 and upward and x0[axis] > lower[axis]:
            for t in range(size):
                gradient[0, free, t] = planes[rays, 0, t]
            _orthonormalise(gradient, 0, free)
            free += 1
        _orthonormalise(planes, rays, 0)
        along, across = _orthonormalise(planes, rays, 1)
        length = np.hypot(along, across)
        if across > _NEGLIGIBLE * length:
            angles[rays, 0], angles[rays, 1] = along / length, across / length
        else:  # too short to bend: the arc is its first point
            angles[rays, 0], angles[rays, 1] = 1.0, 0.0
        rays += 1
    return planes[:rays], angles[:rays], gradient[0, :free]


@kernel
def strongest(planes: Floats, angles: Floats, gradient: Floats, effects: Floats, rows: tuple[int, ...]) -> Floats:
    """The largest component of each column of `effects` over the comparisons. Columns fill whole vectors.

    `rows` is as long as `effects`; a tuple's length is a constant to the compiler, which unrolls the inner loops.
    """
    size, count = len(rows), effects.shape[1]
    largest = np.empty(count)
    for i in range(0, count, DOUBLES):
        # Signed squares keep the order and spare a square root per ray.
        best = filled(effects, 0.0 if len(gradient) else -np.inf)
        for axis in range(len(gradient)):
            component = filled(effects, 0)
            for t in range(size):
                component += gradient[axis, t] * load(effects, (t, i))
            best += component * component
        for ray in range(len(planes)):
            first = second = filled(effects, 0)
            for t in range(size):
                effect = load(effects, (t, i))
                first += planes[ray, 0, t] * effect
                second += planes[ray, 1, t] * effect
            cosine, sine = angles[ray, 0], angles[ray, 1]
            end = larger(first, first * cosine + second * sine)
            at_end = end * larger(end, 0 - end)
            before_far_end = if_above(first * sine, second * cosine, first * first + second * second, at_end)
            best = larger(best, if_above(second * sine, 0, before_far_end, at_end))
        store(largest, (i,), best)
    for i in range(count):
        largest[i] = np.copysign(np.sqrt(abs(largest[i])), largest[i])
    return largest


@kernel
def share_below(evidence: float, flat: Floats, radius_law: Floats) -> float:
    """P(R M < evidence), where M is one of `flat` at random and R > 0 is independent of it.

    `radius_law` is the distribution function of R / (1 + R) at evenly spaced points from 0 to 1.
    """
    steps = radius_law.size - 1
    share = 0.0
    for i in range(flat.size):
        if flat[i] * evidence > 0:
            position = steps * (evidence / (evidence + flat[i]))
            node = min(int(position), steps - 1)
            below = radius_law[node] + (position - node) * (radius_law[node + 1] - radius_law[node])
            share += below if evidence > 0 else 1 - below
        else:
            share += flat[i] < evidence
    return share / flat.size


@kernel
def evidence_at(
    points: Floats, ends: Floats, lower: Floats, upper: Floats, whitener: Floats, effects: Floats, rows: tuple[int, ...]
) -> Floats:
    """The strongest evidence against each row of `points`, for the first column of `effects`."""
    evidence = np.empty(len(points))
    for i in range(len(points)):
        planes, angles, gradient = comparisons(points[i], ends, lower, upper, whitener)
        evidence[i] = strongest(planes, angles, gradient, effects, rows)[0]
    return evidence
