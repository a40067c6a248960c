"""A box: each factor lies between its own bounds."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from ..arrays import Floats
from ..model.constraints import Constraints
from ..model.domain import Bounds, Domain, even_points
from ..optimise.box import maximise

_MARKS_PER_EDGE = {1: 2, 2: 25, 3: 6, 4: 4, 5: 3}
_SCATTERED_MARKS = 192


@dataclass(frozen=True)
class Box(Domain):
    kind = "box"
    share = 1.0
    contains = Bounds.contains

    @cached_property
    def constraints(self) -> Constraints:
        normals, offsets = np.vstack([-np.eye(self.k), np.eye(self.k)]), np.append(-self.lower, self.upper)
        return Constraints(normals, offsets, (self.lower + self.upper) / 2, np.zeros(self.k), self.lower, self.upper)

    @cached_property
    def vertices(self) -> Floats:
        return np.array(list(product(*zip(self.low, self.high, strict=True))), dtype=float)

    def maximise_quadratics(self, coefficients: Floats) -> Floats:
        return maximise(coefficients, self.lower, self.upper)

    def table(self) -> dict[str, Any]:
        return {"lower": self.to_factors(self.lower).tolist(), "upper": self.to_factors(self.upper).tolist()}

    @property
    def identity(self) -> tuple[Any, ...]:
        return tuple(self.table().values())

    def clip(self, points: Floats) -> Floats:
        return np.clip(points, self.lower, self.upper)

    def from_cube(self, unit: Floats) -> Floats:
        return self.from_unit(unit)

    @cached_property
    def boundary_points(self) -> Floats:
        k = self.k
        unit = np.array(list(product(np.linspace(0, 1, _MARKS_PER_EDGE.get(k, 2)), repeat=k)))
        if k not in _MARKS_PER_EDGE:  # a grid would be too large: take a spread sample of its points
            unit = np.unique(np.vstack([unit, np.floor(3 * even_points(_SCATTERED_MARKS, k).T) / 2]), axis=0)
        return self.from_unit(unit[((unit == 0) | (unit == 1)).any(axis=1)])
