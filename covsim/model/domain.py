"""Bounds, and the convex domain over which the optimum is sought: all that the rest of covsim may ask of one."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import chain, islice
from itertools import count as integers
from math import isqrt, sqrt
from typing import Any, ClassVar, Self

import numpy as np

from ..arrays import Floats
from ..sums import is_met, rescaled
from .constraints import ON_BOUNDARY, Constraints
from .equalities import Frame, Linear

_BOUNDARY_POINTS = {1: 2, 2: 96, 3: 152}
_MOST_BOUNDARY_POINTS = 240


@dataclass(frozen=True)
class Bounds:
    """A range of values on each axis: that of some runs, of a region or of a domain."""

    low: tuple[float, ...]
    high: tuple[float, ...]

    @staticmethod
    def around(points: Floats) -> "Bounds":
        return Bounds(tuple(points.min(axis=0).tolist()), tuple(points.max(axis=0).tolist()))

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


@lru_cache(maxsize=64)
def even_points(count: int, dimensions: int) -> Floats:
    """A (dimensions, count) Kronecker sequence: an even grid, then multiples of irrational steps, modulo 1.

    Stored covering levels depend on these very points, and scipy.stats.qmc is slow to import.
    """
    primes = (n for n in integers(2) if n != 5 and all(n % d for d in range(2, isqrt(n) + 1)))
    steps = islice(chain([1 / count, (5**0.5 - 1) / 2], map(sqrt, primes)), dimensions)
    return np.outer(list(steps), np.arange(count) + 0.5) % 1


def distinct_points(points: Floats, apart: Floats | float, most: float = np.inf) -> Floats:
    """In their order, the points that differ from every one kept before by over `apart` on some axis."""
    kept: list[Floats] = []
    while len(points) and len(kept) < most:
        kept.append(points[0])
        points = points[(np.abs(points - points[0]) > apart).any(axis=1)]
    return np.reshape(kept, (-1, points.shape[1]))


@dataclass(frozen=True)
class Domain(Bounds, ABC):
    """Its bounds are its bounding box. Points are (m, k) arrays of its coordinates, in which it has volume.

    A kind of domain supplies the abstract members. The others follow from its constraints.
    """

    tied: Frame | None = field(default=None, kw_only=True)  # None when every factor is free

    kind: ClassVar[str]

    @property
    @abstractmethod
    def constraints(self) -> Constraints: ...

    @property
    @abstractmethod
    def vertices(self) -> Floats:
        """Its corners, if it has any."""

    @property
    @abstractmethod
    def share(self) -> float:
        """Its volume over that of its bounding box."""

    @abstractmethod
    def maximise_quadratics(self, coefficients: Floats) -> Floats:
        """The exact (k, m) maximisers of the quadratics in the columns of a (p, m) array."""

    @abstractmethod
    def table(self) -> dict[str, Any]:
        """The [domains] table of a study file that gives it."""

    @property
    def identity(self) -> tuple[Any, ...]:
        """What a scenario's digests know of it."""
        return (self.kind, *sorted(self.table().items()))

    @cached_property
    def frame(self) -> Frame:
        return self.tied or Frame.solving((), self.k)

    def to_factors(self, points: Floats) -> Floats:
        return np.array(self.tied.origin) + points @ np.array(self.tied.axes) if self.tied else points

    def to_coordinates(self, settings: Floats) -> Floats:
        return settings[..., list(self.tied.free)] if self.tied else settings

    @property
    def equalities(self) -> tuple[Linear, ...]:
        """Those between two or more factors."""
        return ()

    def equalities_met(self, runs: Floats) -> tuple[Linear, ...]:
        """Those that the runs meet too, but for rounding. A model can be fitted only where these hold."""
        return tuple(each for each in self.equalities if is_met(runs, np.array(each.normal), each.offset))

    def adopt(self, runs: Floats) -> Floats:
        """The runs as they should be fitted, without that rounding. Raises InputError if they cannot be runs here."""
        for each in self.equalities_met(runs):
            runs = rescaled(runs, np.array(each.normal), each.offset)
        return runs

    @cached_property
    def factor_bounds(self) -> Bounds:
        """The range of every factor, held ones included."""
        return Bounds.around(self.to_factors(self.vertices if self.tied else np.array([self.low, self.high], float)))

    def gauges(self, points: Floats) -> Floats:
        return self.constraints.gauges(points)

    def contains(self, points: Floats) -> np.ndarray:
        return np.asarray(self.gauges(points).max(axis=-1) <= 1 + ON_BOUNDARY)

    def touching(self, points: Floats) -> np.ndarray:
        """Whether each point is on each constraint, the ball constraint last."""
        return self.gauges(points) >= 1 - ON_BOUNDARY

    def clip(self, points: Floats) -> Floats:
        """The points, with those outside moved onto the boundary."""
        points, centre = np.clip(points, self.lower, self.upper), self.constraints.centre
        load = self.gauges(points).max(axis=-1, keepdims=True)
        return np.where(load > 1, centre + (points - centre) / np.maximum(load, 1), points)

    def max_step(self, points: Floats, directions: Floats) -> Floats:
        return self.constraints.max_step(points, directions)

    def furthest(self, directions: Floats) -> Floats:
        """For each of the (m, k) directions, a point of the domain that lies furthest along it."""
        coefficients = np.zeros(((self.k + 1) * (self.k + 2) // 2, len(directions)))
        coefficients[1 : self.k + 1] = directions.T
        return self.maximise_quadratics(coefficients).T

    def nearest(self, points: Floats) -> Floats:
        """The Euclidean projection of the points on the domain, with each coordinate in units of its width."""
        coefficients = np.zeros(((self.k + 1) * (self.k + 2) // 2, len(points)))
        coefficients[1 : self.k + 1] = (2 * points / self.width**2).T
        coefficients[-self.k :] = -1 / self.width[:, None] ** 2
        return self.clip(self.maximise_quadratics(coefficients).T)

    def outward(self, points: Floats) -> Floats:
        """In those units, the sum of the unit normals of the constraints that each point touches."""
        constraints, touched = self.constraints, self.touching(points)
        linear, radial = (
            constraints.normals * self.width,
            (points - constraints.centre) * constraints.ball_weights * self.width,
        )
        radial = radial / np.maximum(np.linalg.norm(radial, axis=1, keepdims=True), 1e-300)
        return touched[:, :-1] @ (linear / np.linalg.norm(linear, axis=1, keepdims=True)) + touched[:, -1:] * radial

    def from_cube(self, unit: Floats) -> Floats:
        """A map of the unit cube onto the domain, surface to surface. It does not preserve volume."""
        offsets = (unit - 0.5) * self.width
        load = self.gauges(self.constraints.centre + offsets).max(axis=-1, keepdims=True)
        depth = 2 * np.abs(unit - 0.5).max(axis=-1, keepdims=True)
        return self.clip(self.constraints.centre + offsets * depth / np.maximum(load, 1e-300))

    def spread(self, count: int) -> Floats:
        """The vertices, and `count` fixed points all over the domain, of which some lie on its boundary."""
        return np.vstack([self.vertices, self.from_cube(np.clip(1.2 * even_points(count, self.k).T - 0.1, 0, 1))])

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Uniform random points. A kind that fills little of its bounding box should do better than rejection."""
        points = np.empty((0, self.k))
        while len(points) < count:
            trials = self.from_unit(rng.random((min(int(count / self.share) + 1, 100_000), self.k)))
            points = np.vstack([points, trials[self.contains(trials)]])
        return points[:count]

    @cached_property
    def boundary_points(self) -> Floats:
        """Fixed points all over the boundary, vertices included."""
        from scipy.special import ndtri

        count = _BOUNDARY_POINTS.get(self.k, _MOST_BOUNDARY_POINTS)
        turns = 2 * np.pi * np.arange(count) / count
        directions = np.array([np.cos(turns), np.sin(turns)]) if self.k == 2 else ndtri(even_points(count, self.k))
        steps, centre = directions.T * self.width, self.constraints.centre
        return np.vstack([self.vertices, self.clip(centre + self.max_step(centre, steps)[:, None] * steps)])

    def copy(self) -> Self:
        """One whose bounds can be changed without harm to this one."""
        twin = copy(self)
        vars(twin).update(lower=self.lower.copy(), upper=self.upper.copy(), width=self.width.copy())
        return twin
