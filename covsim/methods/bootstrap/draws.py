"""Bootstrap optima as a bandwidth selector sees them, and what it makes of them.

Many draws can lie on one face, where they have no spread across it. So, as in the paper, bandwidths are chosen on a
copy in which those on the boundary are moved inward at random. The density is still that of the draws themselves.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._numba.generator import JITTER, uniform, word
from ..._numba.jit import kernel
from ..._numba.simd import DOUBLES, filled, load, total
from ...arrays import Floats, Ints
from ...model.constraints import ON_BOUNDARY, Constraints, gauge
from ...model.domain import Domain

JITTER_SHARE = 1 / 56  # of the width: the paper's 0.05 on a width of 2.8
_LEAST_SCALE = 1e-12  # of the width: keeps the bandwidth positive when all draws coincide


class Draws(NamedTuple):
    """Arrays of draws are (k, b)."""

    points: Floats  # whose density is wanted: the optima, or what a method has made of them
    moved: Floats  # the same, had the optima on the boundary been moved inward
    scales: Floats  # the standard deviations of those
    optima: Floats
    domain: Domain

    @classmethod
    def of(cls, optima: Floats, domain: Domain, seed: int) -> "Draws":
        if is_box(domain):
            moved, scales = move_inward(seed, optima, domain.lower, domain.upper)
        else:
            moved = move_off_boundary(seed, optima, domain.constraints)
            scales = deviations(moved, domain.lower, domain.upper)
        return cls(optima, moved, scales, optima, domain)

    def mapped(self, function: Callable[[Floats], Floats]) -> "Draws":
        moved = function(self.moved)
        scales = deviations(moved, self.domain.lower, self.domain.upper)
        return Draws(function(self.points), moved, scales, self.optima, self.domain)


class Group(NamedTuple):
    """Draws that share a kernel."""

    members: Ints | slice
    bandwidths: Floats  # half-widths
    rotation: Floats | None = None  # from the domain's coordinates to the kernel's, if they differ; it keeps volumes


Selector = Callable[[Draws], Sequence[Group]]


def is_box(domain: Domain) -> bool:
    return domain.share == 1 and not domain.constraints.ball_weights[0]


@kernel
def move_inward(seed: int, draws: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """A copy with draws on a bound of a box moved inward at random, and its standard deviation on each axis."""
    k, count = draws.shape
    moved = np.empty((k, count))
    stream = word(seed, JITTER)
    for j in range(k):
        low, high = lower[j], upper[j]
        for i in range(count):
            x, step = draws[j, i], uniform(stream, j * count + i) * (high - low) * JITTER_SHARE
            moved[j, i] = x + step if x == low else x - step if x == high else x
    return moved, deviations(moved, lower, upper)


@kernel
def deviations(moved: Floats, lower: Floats, upper: Floats) -> Floats:
    """The standard deviation on each axis, never quite 0."""
    k, count = moved.shape
    scales, whole = np.empty(k), count - count % DOUBLES
    for j in range(k):
        # Measuring from one of the draws keeps the sum of squares from cancelling.
        anchor = moved[j, 0]
        sums = squares = filled(moved, 0)
        for i in range(0, whole, DOUBLES):
            offset = load(moved, (j, i)) - anchor
            sums += offset
            squares += offset * offset
        first, second = total(sums), total(squares)
        for i in range(whole, count):
            first += moved[j, i] - anchor
            second += (moved[j, i] - anchor) ** 2
        variance = max(0.0, second - first * first / count) / (count - 1)
        scales[j] = max(np.sqrt(variance), _LEAST_SCALE * (upper[j] - lower[j]))
    return scales


@kernel
def move_off_boundary(seed: int, draws: Floats, constraints: Constraints) -> Floats:
    """A copy of the (k, b) draws, moved at random along the inward normal of each constraint that they are on.

    Normals and lengths are those that hold once the bounding box is scaled to a unit cube.
    """
    k, count = draws.shape
    ball = len(constraints.offsets)
    moved, normal, stream = draws.copy(), np.empty(k), word(seed, JITTER)
    for number in range(ball + 1):
        for i in range(count):
            if gauge(constraints, number, draws[:, i]) < 1 - ON_BOUNDARY:
                continue
            square = 0.0
            for j in range(k):
                radial = constraints.ball_weights[j] * (draws[j, i] - constraints.centre[j])
                normal[j] = radial if number == ball else constraints.normals[number, j]
                normal[j] *= constraints.upper[j] - constraints.lower[j]
                square += normal[j] ** 2
            step = uniform(stream, number * count + i) * JITTER_SHARE / np.sqrt(square)
            for j in range(k):
                moved[j, i] -= step * normal[j] * (constraints.upper[j] - constraints.lower[j])
    return moved
