"""A ball. With a radius for each factor, it is a ball in units of those radii."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..limits import check_free_factors
from ..model.constraints import Constraints
from ..model.domain import Bounds, Domain
from ..optimise.ball import maximise_on_ball
from .arguments import numbers


@dataclass(frozen=True)
class Ball(Domain):
    centre: tuple[float, ...]
    radii: tuple[float, ...]

    kind = "ball"

    @cached_property
    def constraints(self) -> Constraints:
        ball_weights = np.array(self.radii) ** -2
        return Constraints(
            np.empty((0, self.k)), np.empty(0), np.array(self.centre), ball_weights, self.lower, self.upper
        )

    @property
    def vertices(self) -> Floats:
        return np.array([self.low, self.high]) if self.k == 1 else np.empty((0, self.k))

    @property
    def share(self) -> float:
        return min((math.pi / 4) ** (self.k / 2) / math.gamma(self.k / 2 + 1), 1.0)

    def maximise_quadratics(self, coefficients: Floats) -> Floats:
        return maximise_on_ball(coefficients, self.constraints.centre, np.array(self.radii))

    def table(self) -> dict[str, Any]:
        radius = self.radii[0] if len(set(self.radii)) == 1 else list(self.radii)
        return {"kind": self.kind, "centre": list(self.centre), "radius": radius}


def build(runs: Floats, names: Sequence[str], radius: Any = None, centre: Any = None) -> Ball:
    """By default it is centred on the range of the runs, and is the smallest, in half-ranges, that holds them all."""
    check_free_factors(len(names))
    reach = Bounds.around(runs)
    halves = np.where(reach.width > 0, reach.width / 2, 1.0)
    middle = (reach.lower + reach.upper) / 2 if centre is None else numbers("centre", centre, names)
    if radius is None:
        radius = halves * np.linalg.norm((runs - middle) / halves, axis=1).max()
    radii = numbers("radius", radius, names)
    if not (radii > np.maximum(1e-9 * np.abs(middle), 1e-100)).all():
        raise InputError(f"a radius of {radii.min():g} leaves the ball no room. Give a larger, positive one.")
    return Ball(*(tuple(values.tolist()) for values in (middle - radii, middle + radii, middle, radii)))
