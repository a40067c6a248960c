"""A range of values on each axis: the reach of some runs, of a region or of a domain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..kernels.jit import Floats


@dataclass(frozen=True)
class Span:
    low: tuple[float, ...]
    high: tuple[float, ...]

    @staticmethod
    def around(points: Floats) -> "Span":
        return Span(tuple(points.min(axis=0).tolist()), tuple(points.max(axis=0).tolist()))

    @property
    def k(self) -> int:
        return len(self.low)

    @cached_property
    def lower(self) -> Floats:
        return np.array(self.low, dtype=float)

    @cached_property
    def upper(self) -> Floats:
        return np.array(self.high, dtype=float)

    @cached_property
    def width(self) -> Floats:
        return self.upper - self.lower

    def contains(self, points: Floats) -> np.ndarray:
        return np.asarray(((points >= self.lower) & (points <= self.upper)).all(axis=-1))

    def to_unit(self, points: Floats) -> Floats:
        return (points - self.lower) / self.width

    def from_unit(self, unit: Floats) -> Floats:
        """Points of the span from points of the unit cube; 0 and 1 give its ends exactly."""
        return np.where(unit >= 1, self.upper, np.minimum(self.lower + unit * self.width, self.upper))
