"""Exact kernel sums. Draws are sorted into strips, which skips most pairs outside the kernel's support.

Coordinates are in units of the bandwidth, counted from the draws' lowest corner. Strips cut the first axis; within a
strip, draws are sorted into cells along the second (for one factor, the first again).
"""

import numpy as np
from numpy.typing import NDArray

from ..._numba.jit import helper, inlined, kernel
from ..._numba.simd import BYTES, SINGLES, filled, larger, load, total
from ...arrays import Floats

Starts = NDArray[np.int32]
STRIPS_PER_UNIT = 2.0
CELLS_PER_UNIT = 4.0
_MOST_STRIPS, _MOST_CELLS = 128, 256  # draws beyond these share the last one
_FAR = -8.0  # where the padding after the last draw lies, outside every support


@helper
def _cell(position: float, per_unit: float, count: int) -> int:
    return int(max(0.0, min(position * per_unit, count - 1.0)))


@kernel
def sort_into_strips(scaled: Floats, extent: Floats) -> tuple[Floats, Starts]:
    """The draws in cell order, padded to whole vectors, and the (strips, cells + 1) table of cell starts."""
    k, count = scaled.shape
    second = min(1, k - 1)
    strips = _cell(extent[0], STRIPS_PER_UNIT, _MOST_STRIPS) + 1
    cells = _cell(extent[second], CELLS_PER_UNIT, _MOST_CELLS) + 1
    slot = np.empty(count, np.uint32)
    for i in range(count):
        strip = _cell(scaled[0, i], STRIPS_PER_UNIT, strips)
        slot[i] = strip * (cells + 1) + _cell(scaled[second, i], CELLS_PER_UNIT, cells)
    starts = np.zeros(strips * (cells + 1), np.int32)
    for i in range(count):
        starts[slot[i]] += 1
    for cell in range(1, starts.size):
        starts[cell] += starts[cell - 1]
    for i in range(count):
        cell = slot[i]
        starts[cell] -= 1
        slot[i] = starts[cell]
    sources = np.empty((k, -(-count // SINGLES) * SINGLES))
    for j in range(k):
        for i in range(count):
            sources[j, slot[i]] = scaled[j, i]
        for i in range(count, sources.shape[1]):
            sources[j, i] = _FAR
    return sources, starts.reshape(strips, cells + 1)


@inlined
def window(starts: Starts, x: float, y: float, reach: float) -> tuple[int, int, int, int]:
    """The ranges of strips and of cells that hold every draw within `reach` of (x, y)."""
    strips, cells = starts.shape[0], starts.shape[1] - 1
    return (
        _cell(x - reach, STRIPS_PER_UNIT, strips),
        _cell(x + reach, STRIPS_PER_UNIT, strips) + 1,
        _cell(y - reach, CELLS_PER_UNIT, cells),
        _cell(y + reach, CELLS_PER_UNIT, cells) + 1,
    )


@inlined
def neighbours(starts: Starts, x: float, y: float, reach: float) -> int:
    """An upper bound on the number of draws within `reach` of (x, y)."""
    first, last, left, right = window(starts, x, y, reach)
    count = 0
    for strip in range(first, last):
        count += starts[strip, right] - starts[strip, left]
    return count


@helper
def _wholly_within(position: float, reach: float, extent: float, per_unit: float, count: int) -> tuple[int, int]:
    first = 0 if position <= reach else min(int((position - reach) * per_unit) + 1, count)
    return first, max(first, count if position + reach >= extent else _cell(position + reach, per_unit, count))


@inlined
def close_neighbours(
    starts: Starts, extent: Floats, x: float, y: float, reach: float, close: float
) -> tuple[int, int, int, int]:
    """The draws that `neighbours` counts, split by the axes on which they are surely `close`: neither, x, y, both."""
    first, last, left, right = window(starts, x, y, reach)
    low, high = _wholly_within(x, close, extent[0], STRIPS_PER_UNIT, starts.shape[0])
    start, stop = _wholly_within(y, close, extent[1], CELLS_PER_UNIT, starts.shape[1] - 1)
    every = on_x = on_y = both = 0
    for strip in range(first, last):
        whole, middle = starts[strip, right] - starts[strip, left], starts[strip, stop] - starts[strip, start]
        inner = (low <= strip) & (strip < high)
        every, on_x, on_y, both = every + whole, on_x + inner * whole, on_y + middle, both + inner * middle
    return every - on_x - on_y + both, on_x - both, on_y - both, both


@kernel
def exact_sums(
    sources: NDArray[np.floating],
    starts: Starts,
    targets: Floats,
    correction: Floats,
    additive: bool,
    axes: tuple[int, ...],
) -> Floats:
    """The kernel sum at each target that has a correction, in the precision of `sources`.

    The order of summation depends on the target alone, so equal points get equal sums. `axes` has length
    k; as a tuple, its length is a constant to the compiler, which unrolls the loop over factors.
    """
    k, lanes = len(axes), BYTES // sources.itemsize
    sums = np.empty(correction.shape[2])
    for i in range(sums.size):
        repeated, corrected, flat = i > 0, additive, 1.0
        for j in range(k):
            repeated = repeated and targets[j, i] == targets[j, i - 1]
            corrected |= correction[1, j, i] != 0
            flat *= correction[0, j, i]
        if repeated:  # a pile on one corner
            sums[i] = sums[i - 1]
            continue
        first, last, left, right = window(starts, targets[0, i], targets[min(1, k - 1), i], 1.0)
        running = filled(sources, 0)
        at = 0
        for strip in range(first, last):
            # Whole vectors overrun a range. That is harmless so long as no draw is visited twice.
            at = max(at, starts[strip, left] & -lanes)  # rounds down, without a division
            while at < starts[strip, right]:
                root, multiplier = filled(sources, 1), filled(sources, 0.0 if additive else 1.0)
                for j in range(k):
                    u = targets[j, i] - load(sources, (j, at))
                    root *= larger(1 - u * u, 0)
                    if corrected:
                        factor = correction[0, j, i] + correction[1, j, i] * u
                        multiplier = multiplier + factor if additive else multiplier * factor
                running += root * root * multiplier
                at += lanes
        sums[i] = total(running) * (1.0 if corrected else flat)
    return sums
