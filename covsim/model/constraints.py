"""A convex domain as inequalities: linear ones, and at most one ball."""

from typing import NamedTuple

import numpy as np

from .._numba.jit import inlined
from ..arrays import Floats

# A point whose gauge is within this of 1 is on that constraint. Maximisers land within about 1e-12 of theirs.
ON_BOUNDARY = 1e-9


class Constraints(NamedTuple):
    """The x with normals @ x <= offsets and sum(ball_weights * (x - centre)^2) <= 1, within the box lower to upper.

    `normals` is (m, k), and lists every linear constraint, bounds included; m may be 0. `ball_weights` is all 0 where
    there is no ball. `centre` is well inside the domain. Constraints are numbered from 0 to m, the ball last.
    """

    normals: Floats
    offsets: Floats
    centre: Floats
    ball_weights: Floats
    lower: Floats
    upper: Floats

    @property
    def slacks(self) -> Floats:
        """Of the linear constraints, at the centre."""
        return self.offsets - self.normals @ self.centre

    def gauges(self, points: Floats) -> Floats:
        """The Minkowski gauge of each point for each constraint: 0 at the centre, 1 on it, and more beyond it."""
        offsets = points - self.centre
        linear = offsets @ self.normals.T / self.slacks
        return np.concatenate([linear, np.sqrt(offsets**2 @ self.ball_weights)[..., None]], axis=-1)

    def max_step(self, points: Floats, directions: Floats) -> Floats:
        """How many times each direction can be added to each point within the domain. The two broadcast."""
        offsets, toward = points - self.centre, directions @ self.normals.T
        a, b, c = (u @ self.ball_weights for u in (directions**2, offsets * directions, offsets**2))
        with np.errstate(divide="ignore", invalid="ignore"):
            # A direction along a constraint may lean into it by rounding.
            leans = toward > ON_BOUNDARY * (np.abs(directions) @ np.abs(self.normals.T))
            linear = np.where(leans, (self.offsets - points @ self.normals.T) / toward, np.inf)
            curved = np.where(a > 0, (np.sqrt(np.maximum(b * b + a * (1 - c), 0)) - b) / a, np.inf)
        return np.maximum(np.minimum(linear.min(axis=-1, initial=np.inf), curved), 0)


@inlined
def gauge(constraints: Constraints, number: int, point: Floats) -> float:
    """One entry of `Constraints.gauges`, for kernels."""
    total, slack = 0.0, 0.0
    if number == len(constraints.offsets):
        for j in range(len(point)):
            total += constraints.ball_weights[j] * (point[j] - constraints.centre[j]) ** 2
        return np.sqrt(total)
    for j in range(len(point)):
        total += constraints.normals[number, j] * (point[j] - constraints.centre[j])
        slack -= constraints.normals[number, j] * constraints.centre[j]
    return total / (constraints.offsets[number] + slack)
