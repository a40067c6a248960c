"""The rank of a point's kernel sum among those of the draws, from few exact sums.

A quick estimate with a proven error bound settles most draws as denser or not; only those within their bound of the
point get the exact sum. The rank is the one that exact sums for all draws would give. boundary_kernel.py defines the
sums and their `correction`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._numba.jit import helper, inlined, kernel
from ..._numba.simd import SINGLES
from ...arrays import Floats
from . import binned_kde
from .boundary_kernel import corrections, peak
from .exact_kde import Starts, close_neighbours, exact_sums, neighbours, sort_into_strips

_EPSILON_32 = 2.0**-23
_MOST_NODES_PER_DRAW = 100  # past this, clearing the lattice costs more than it saves


class SortedDraws(NamedTuple):
    """Draws prepared for kernel sums, in units of the bandwidth from their lowest corner."""

    origin: Floats
    bandwidths: Floats
    extent: Floats
    box: Floats  # (2, k): the bounds to which the kernel is confined
    sources: Floats
    starts: Starts
    correction: Floats  # the boundary corrections at the draws
    additive: bool
    nodes: NDArray[np.float32]  # the lattice; empty where estimates come from float32 strips


@kernel
def rescale(points: Floats, origin: Floats, bandwidths: Floats) -> Floats:
    scaled = np.empty(points.shape)
    for j in range(points.shape[0]):
        start, scale = origin[j], 1 / bandwidths[j]
        for i in range(points.shape[1]):
            scaled[j, i] = (points[j, i] - start) * scale
    return scaled


@inlined
def _ends(points: Floats, j: int) -> tuple[float, float]:
    """The least and greatest of a row. Taking them in pairs halves the chain of contrasts that wait on each other."""
    count = points.shape[1]
    low = high = points[j, count - 1]
    for i in range(count // 2):
        one, other = points[j, 2 * i], points[j, 2 * i + 1]
        low, high = min(low, min(one, other)), max(high, max(one, other))
    return low, high


@kernel
def prepare(draws: Floats, bandwidths: Floats, lower: Floats, upper: Floats) -> SortedDraws:
    k, count = draws.shape
    origin, extent, box = np.empty(k), np.empty(k), np.empty((2, k))
    for j in range(k):
        low, high = _ends(draws, j)
        scale = 1 / bandwidths[j]
        origin[j], extent[j] = low, (high - low) * scale
        box[0, j], box[1, j] = (lower[j] - low) * scale, (upper[j] - low) * scale
    scaled = rescale(draws, origin, bandwidths)
    sources, starts = sort_into_strips(scaled, extent)
    nodes = np.empty((0, 0), np.float32)
    if k == 2 and 1.0 * binned_kde.side(extent[0]) * binned_kde.side(extent[1]) < _MOST_NODES_PER_DRAW * count:
        nodes = binned_kde.spread(scaled, extent)
    return SortedDraws(origin, bandwidths, extent, box, sources, starts, corrections(sources, count, box), False, nodes)


def estimated_sums(prepared: SortedDraws, targets: Floats, correction: Floats, axes: tuple[int, ...]) -> Floats:
    """What `exact_sums` gives, quickly and roughly. Not itself compiled, so that only the way taken is."""
    if prepared.nodes.size:
        return binned_kde.binned_sums(prepared.nodes, targets, correction, prepared.additive)
    return exact_sums(
        prepared.sources.astype(np.float32), prepared.starts, targets, correction, prepared.additive, axes
    )


@helper
def _errors_per_draw(prepared: SortedDraws) -> Floats:
    """For each draw, a bound on what one neighbour adds to the error of its estimated sum."""
    correction, additive = prepared.correction, prepared.additive
    _, k, count = correction.shape
    errors = np.empty(count)
    if prepared.nodes.size:
        for i in range(count):
            errors[i] = binned_kde.error_per_draw(correction, i, additive, False, False)
        return errors
    # Roundings in float32: one per addition, and per axis those of the positions (the kernel's slope is
    # below four times its peak) and of the arithmetic.
    roundings = count / SINGLES + 8
    for j in range(k):
        roundings += 4 * (prepared.extent[j] + 1) + 16
    for i in range(count):
        height = peak(correction[0, 0, i], correction[1, 0, i])
        for j in range(1, k):
            factor = peak(correction[0, j, i], correction[1, j, i])
            height = height + factor if additive else height * factor
        errors[i] = roundings * _EPSILON_32 * height
    return errors


@kernel
def count_denser(
    prepared: SortedDraws, estimates: Floats, target: Floats, its_correction: Floats, tie: float, axes: tuple[int, ...]
) -> int:
    """How many draws have a sum above that of one target, by more than the share `tie` of it."""
    sources, starts, correction, additive = prepared.sources, prepared.starts, prepared.correction, prepared.additive
    _, k, count = correction.shape
    threshold = exact_sums(sources, starts, target, its_correction, additive, axes)[0]
    threshold += tie * abs(threshold)
    errors = _errors_per_draw(prepared)
    doubtful = np.empty(count, np.uint32)
    denser = doubts = 0
    for i in range(count):
        gap = estimates[i] - threshold
        margin = errors[i] * count
        if abs(gap) <= margin:
            x, y = sources[0, i], sources[min(1, k - 1), i]
            margin = errors[i] * neighbours(starts, x, y, binned_kde.REACH)
            if abs(gap) <= margin and prepared.nodes.size:
                neither, on_x, on_y, both = close_neighbours(
                    starts, prepared.extent, x, y, binned_kde.REACH, binned_kde.SMOOTH
                )
                margin = errors[i] * neither + binned_kde.error_per_draw(correction, i, additive, True, True) * both
                margin += binned_kde.error_per_draw(correction, i, additive, True, False) * on_x
                margin += binned_kde.error_per_draw(correction, i, additive, False, True) * on_y
        if abs(gap) > margin:
            denser += gap > 0
        else:
            doubtful[doubts] = i
            doubts += 1
    targets, their_correction = np.empty((k, doubts)), np.empty((2, k, doubts))
    for j in range(k):
        for place in range(doubts):
            i = doubtful[place]
            targets[j, place] = sources[j, i]
            their_correction[0, j, place], their_correction[1, j, place] = correction[0, j, i], correction[1, j, i]
    for value in exact_sums(sources, starts, targets, their_correction, additive, axes):
        denser += value > threshold
    return denser
