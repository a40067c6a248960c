"""A region's span at every level at once, quickly enough to measure in each experiment of a study.

The region at level L is where a score is at most L's threshold. For each level, and each end of each factor, the search
keeps the most extreme member that it has seen. Every round tries random steps from those, and each trial serves all the
levels whose regions hold it. The result errs low. The counts below are heuristics, which the tests hold to within 3% of
dense sampling, on average. extent.py does the same job for one region, far more thoroughly.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._numba.generator import SPANS, uniform, word
from .._numba.jit import inlined, kernel
from ..arrays import Floats
from ..model.constraints import ON_BOUNDARY, Constraints, gauge
from ..model.domain import Domain

_ROUNDS = (4, 8, 22, 30, 38, 46)  # in 1 to 6 coordinates
_LEAST_TRIALS, _TRIALS_PER_LEVEL = 12, 2  # in a round, for each end of each factor
_SPREAD_PER_COORDINATE = 64
_KEPT = 256  # members, whose differences give steps of the region's own shape


class _Search(NamedTuple):
    directions: Floats  # (d, k): each factor and its negative, over that factor's range
    thresholds: Floats  # ascending
    reached: Floats  # (d, levels): how far the most extreme member lies along each direction
    extremes: Floats  # (d, levels, k): that member
    members: Floats  # (_KEPT, k): recent members of the middle region, in a ring
    seen: np.ndarray  # how many there have been


def sampled_spans(
    score: Callable[[Floats], Floats], thresholds: Floats, domain: Domain, starts: Floats, seed: int, effort: float = 1
) -> Floats:
    """The span of {x : score(x) <= t} for each threshold t; 0 if no member is found. `starts` are likely members."""
    directions, fixed = _directions_and_starts(domain)
    shape = len(directions), len(thresholds)
    state = np.full(shape, -np.inf), np.empty((*shape, domain.k)), np.empty((_KEPT, domain.k)), np.zeros(1, np.int64)
    search, points = _Search(directions, thresholds, *state), np.vstack([fixed, starts])
    count = max(_LEAST_TRIALS, _TRIALS_PER_LEVEL * len(thresholds))
    for turn in range(int(effort * _ROUNDS[domain.k - 1])):
        _record(search, points, score(points))
        points = _trials(search, domain.constraints, seed, turn, count)
        if not len(points):
            break
    else:
        _record(search, points, score(points))
    return np.clip((search.reached[0::2] + search.reached[1::2]).max(axis=0), 0, 1)


@lru_cache(maxsize=32)
def _directions_and_starts(domain: Domain) -> tuple[Floats, Floats]:
    widths = domain.factor_bounds.width
    axes = np.array(domain.frame.axes).T[widths > 0] / widths[widths > 0, None]
    directions = np.array([side * axis for axis in axes for side in (1, -1)])
    return directions, np.vstack([domain.boundary_points, domain.spread(_SPREAD_PER_COORDINATE * domain.k)])


@kernel
def _record(search: _Search, points: Floats, scores: Floats) -> None:
    levels, k = len(search.thresholds), points.shape[1]
    for i in range(len(points)):
        if not scores[i] <= search.thresholds[-1]:
            continue
        for d in range(len(search.directions)):
            along = 0.0
            for j in range(k):
                along += search.directions[d, j] * points[i, j]
            # The regions are nested, so a point that is not extreme for one is extreme for no larger one.
            for level in range(levels):
                if scores[i] <= search.thresholds[level]:
                    if along <= search.reached[d, level]:
                        break
                    search.reached[d, level] = along
                    for j in range(k):
                        search.extremes[d, level, j] = points[i, j]
        if scores[i] <= search.thresholds[(levels - 1) // 2]:
            for j in range(k):
                search.members[search.seen[0] % _KEPT, j] = points[i, j]
            search.seen[0] += 1


@kernel
def _trials(search: _Search, constraints: Constraints, seed: int, turn: int, count: int) -> Floats:
    """Steps from the extremes. Ends that have no member, or whose factor's span is already whole, get none."""
    (ends, levels, k), stream = search.extremes.shape, word(word(seed, SPANS), turn)
    trials, step, kept = np.empty((ends * count, k)), np.empty(k), 0
    for d in range(ends):
        for n in range(count):
            level, own = (n + turn * count) % levels, word(stream, d * count + n)
            if search.reached[d, level] == -np.inf or search.reached[d, level] + search.reached[d ^ 1, level] >= 1:
                continue
            _random_step(search, constraints, d, own, step)
            _move(constraints, search.extremes[d, level], step, uniform(own, 0) < 0.6, trials[kept])
            kept += 1
    return trials[:kept]


@inlined
def _random_step(search: _Search, constraints: Constraints, d: int, stream: int, step: Floats) -> None:
    """Mostly a share of the difference of two members. The rest are of any size, which frees a tiny or flat region."""
    known, along = min(search.seen[0], _KEPT), 0.0
    one, other = int(uniform(stream, 1) * known), int(uniform(stream, 2) * known)
    is_free = known < 8 or uniform(stream, 3) < 0.25
    size = np.exp(-(9.0 if known < 8 else 5.0 if is_free else 3.0) * uniform(stream, 4))
    for j in range(len(step)):
        if is_free:
            step[j] = size * (uniform(stream, 5 + j) - 0.5) * (constraints.upper[j] - constraints.lower[j])
        else:
            step[j] = size * (search.members[one, j] - search.members[other, j])
        along += search.directions[d, j] * step[j]
    if along < 0:
        for j in range(len(step)):
            step[j] = -step[j]


@inlined
def _move(constraints: Constraints, start: Floats, step: Floats, stays: bool, point: Floats) -> None:
    """Put start + step in `point`, within the domain.

    If it `stays`, it keeps to the constraints that the start is on.
    """
    k, ball = len(start), len(constraints.offsets)
    for j in range(k):
        point[j] = start[j] + step[j]
    for number in range(ball):
        here = gauge(constraints, number, point)
        if here > 1 or (stays and gauge(constraints, number, start) >= 1 - ON_BOUNDARY):
            excess, square = -constraints.offsets[number], 0.0
            for j in range(k):
                excess += constraints.normals[number, j] * point[j]
                square += (constraints.normals[number, j] * (constraints.upper[j] - constraints.lower[j])) ** 2
            for j in range(k):
                width = constraints.upper[j] - constraints.lower[j]
                point[j] -= excess / square * constraints.normals[number, j] * width**2
    largest = gauge(constraints, ball, point)
    if not (stays and gauge(constraints, ball, start) >= 1 - ON_BOUNDARY):
        largest = max(largest, 1.0)
    for number in range(ball):
        largest = max(largest, gauge(constraints, number, point))
    for j in range(k):
        inside = constraints.centre[j] + (point[j] - constraints.centre[j]) / largest
        point[j] = min(max(inside, constraints.lower[j]), constraints.upper[j])
