"""Tukey depth over a set of directions.

No sort is needed. For each direction, a histogram of the projections bounds every rank from below, and a point is
ranked exactly only when that bound would lower its depth, which soon becomes rare.
"""

import numpy as np
from numpy.typing import NDArray

from .jit import Floats, Ints, inlined, kernel
from .lanes import DOUBLES, filled, load, store

Keys = NDArray[np.uint16]

_BUCKETS = 256
_STAGES = (16, 100, 600)  # the directions before which the points are sorted again
_GROUP = 32  # points that are first checked together


def tukey_depth(points: Floats, directions: Floats) -> Ints:
    """For each column of `points`, the fewest points (itself included) in a closed half-space through it."""
    count = points.shape[1]
    depth = np.full(-(-count // _GROUP) * _GROUP, count)
    depth[count:] = 0
    for stage in np.split(directions, _STAGES):
        # Points of like depth can share one check. The padding, which repeats a point, stays last.
        order = np.argsort(-depth, kind="stable")
        depth[order] = _lowered(depth[order], points.take(order, axis=1, mode="clip"), count, stage)
    return depth[:count]


@kernel
def _lowered(depth: Ints, points: Floats, count: int, directions: Floats) -> Ints:
    """`depth`, which descends, after these further directions."""
    padded, deepest = len(depth), depth[::_GROUP].copy()
    projected, keys = np.empty((4, padded)), np.zeros(padded, np.uint16)
    tally, least = np.empty((2, _BUCKETS), np.int32), np.empty(_BUCKETS, np.int32)
    for direction in range(len(directions)):
        if direction % 4 == 0:
            _project_on_four(points, directions, direction, projected)
        row = projected[direction % 4]
        for i in range(padded):
            keys[i] = _key(row[i])
        _least_ranks(keys, count, tally, least)
        for group in range(len(deepest)):
            first = np.uint64(group * _GROUP)
            low = high = keys[first]
            for i in range(padded // len(deepest)):  # as a constant, this would be unrolled, not vectorised
                low, high = min(low, keys[first + np.uint64(i)]), max(high, keys[first + np.uint64(i)])
            if min(least[low >> 8], least[high >> 8]) < deepest[group]:
                most = 0
                for i in range(first, first + np.uint64(_GROUP)):
                    if least[keys[i] >> 8] < depth[i]:
                        depth[i] = min(depth[i], _rank(row, keys, count, i))
                    most = max(most, depth[i])
                deepest[group] = most
    return depth


@inlined
def _project_on_four(points: Floats, directions: Floats, first: int, projected: Floats) -> None:
    """Four directions share each load of the points."""
    last = len(directions) - 1
    u, v, w, z = first, min(first + 1, last), min(first + 2, last), min(first + 3, last)
    for at in range(0, points.shape[1], DOUBLES):
        a = b = c = d = filled(points, 0)
        for t in range(len(points)):
            x = load(points, (t, at))
            a, b = a + directions[u, t] * x, b + directions[v, t] * x
            c, d = c + directions[w, t] * x, d + directions[z, t] * x
        store(projected, (0, at), a)
        store(projected, (1, at), b)
        store(projected, (2, at), c)
        store(projected, (3, at), d)


@inlined
def _key(projection: float) -> np.uint16:
    """16 bits that keep the order. Studentised values have a scale near 1, and may have heavy tails."""
    x = np.float32(projection)
    x = min(x, np.float32(24)) if x > -24 else np.float32(-24)  # NaN too
    middle = min(max(x, np.float32(-3)), np.float32(3))
    return np.uint16(np.int32(np.float32(7700) * middle + np.float32(400) * x + np.float32(32768)))


@inlined
def _least_ranks(keys: Keys, count: int, tally: NDArray[np.int32], least: NDArray[np.int32]) -> None:
    """The lowest rank, from the nearer end, that a point in each bucket can have."""
    for bucket in range(_BUCKETS):
        tally[0, bucket] = tally[1, bucket] = 0
    for i in range(count // 2):
        tally[0, keys[2 * i] >> 8] += 1
        tally[1, keys[2 * i + 1] >> 8] += 1
    tally[0, keys[count - 1] >> 8] += count % 2
    before = 0
    for bucket in range(_BUCKETS):
        through = before + tally[0, bucket] + tally[1, bucket]
        least[bucket] = min(before, count - through) + 1
        before = through


@inlined
def _rank(projected: Floats, keys: Keys, count: int, point: int) -> int:
    higher = lower = np.uint16(0)
    key = keys[point]
    for i in range(count):
        higher, lower = np.uint16(higher + (keys[i] > key)), np.uint16(lower + (keys[i] < key))
    if higher + lower == count - 1:
        return count - int(max(higher, lower))
    above = below = 0  # The keys tie, or there are too many to count in 16 bits.
    for i in range(count):
        above += projected[i] > projected[point]
        below += projected[i] < projected[point]
    return count - max(above, below)
