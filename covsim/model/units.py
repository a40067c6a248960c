"""The change between the data's units and the coded ones in which everything is computed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..sums import Sum, rescaled
from .domain import Bounds, Domain
from .equalities import Linear, split_equalities

_ON_BOUND = 1e-12  # in coded units
_OFF_THE_DOMAIN = 1e-9


@dataclass(frozen=True)
class Coding:
    """The linear map that takes `source`, in the data's units, to `target`."""

    source: Bounds
    target: Bounds

    @classmethod
    def by_range(cls, runs: Floats) -> "Coding":
        """Each factor runs from -1 to 1, so that its units cannot matter."""
        k = runs.shape[1]
        return cls(Bounds.around(runs), Bounds((-1.0,) * k, (1.0,) * k))

    @classmethod
    def unchanged(cls, factors: int) -> "Coding":
        unit = Bounds((0.0,) * factors, (1.0,) * factors)
        return cls(unit, unit)

    def coded(self, settings: Floats) -> Floats:
        return self.target.lower + self.source.to_unit(settings) * self.target.width

    def natural(self, coded: Floats) -> Floats:
        return self.source.lower + self.target.to_unit(coded) * self.source.width

    @property
    def origin(self) -> Floats:
        """The settings that are coded as 0."""
        return self.natural(np.zeros(self.source.k))

    @property
    def unit(self) -> Floats:
        """The data's units in each coded one."""
        return self.source.width / self.target.width

    def formulas(self, factors: Sequence[str]) -> list[str]:
        """Each coded factor, written in terms of the user's."""
        parts = zip(factors, self.origin, self.unit, strict=True)
        return [f"({name} {'+' if zero < 0 else '-'} {abs(zero):.10g}) / {unit:.10g}" for name, zero, unit in parts]


@dataclass(frozen=True, eq=False)
class Space:
    """A point has the domain's coordinates. Settings have a value for every factor, in the data's units."""

    factors: Sequence[str]
    coding: Coding
    domain: Domain
    bounds: Bounds  # of every factor; the two ends are equal for one that is held
    kind: str = "box"
    radius: float | None = None
    sums: tuple[Sum, ...] = ()  # that hold among the runs
    constraints: tuple[Linear, ...] = ()  # any others
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    implied: tuple[str, ...] = ()  # factors that a user may leave out of a point, since the sums give them

    @property
    def free(self) -> list[str]:
        """The factors that are the domain's coordinates."""
        return [self.factors[j] for j in self.domain.frame.free]

    @property
    def unit(self) -> Floats:
        """The data's units in one of each coordinate."""
        return self.domain.to_coordinates(self.coding.unit)

    def natural(self, points: Floats) -> Floats:
        """The settings at points. One on a bound gets the bound exactly."""
        coded = self.domain.to_factors(points)
        settings = self.coding.natural(coded)
        for bound in (self.bounds.lower, self.bounds.upper):
            settings = np.where(np.abs(coded - self.coding.coded(bound)) <= _ON_BOUND, bound, settings)
        return settings

    def tidied(self, settings: Floats) -> Floats:
        """Settings as they were meant, where typing a blend has rounded it."""
        for each in self.sums:
            settings = rescaled(settings, each.normal(self.factors), each.total)
        return settings

    def coded(self, settings: Floats) -> Floats:
        """The points at settings."""
        return self.domain.to_coordinates(self.coding.coded(self.tidied(settings)))

    def contains(self, settings: Floats) -> np.ndarray:
        with np.errstate(invalid="ignore", over="ignore"):  # infinite settings are simply outside
            coded, points = self.coding.coded(self.tidied(settings)), self.coded(settings)
            tied = np.abs(self.domain.to_factors(points) - coded).max(axis=-1) <= _OFF_THE_DOMAIN
            return np.asarray(tied & self.domain.contains(points))

    def binding(self, point: Floats) -> list[str]:
        """The inequalities that a point only just meets."""
        coded, coding = self.domain.to_factors(point), self.coding
        cuts = (each.in_units(coding.origin, coding.unit) for each in split_equalities(self.constraints)[0])
        met = (cut for cut in cuts if cut.offset - cut.normal @ coded <= _OFF_THE_DOMAIN * np.abs(cut.normal).sum())
        return list(dict.fromkeys(cut.text for cut in met))


class Transform(NamedTuple):
    name: str | None
    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    demand: str = ""  # what it needs of a response


def _exp(values: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.exp(values)


UNCHANGED = Transform(None, np.asarray, np.asarray)
TRANSFORMS = {
    "log": Transform("log", np.log, _exp, "above 0"),
    "sqrt": Transform("sqrt", np.sqrt, lambda values: np.maximum(values, 0) ** 2, "of 0 or more"),
}
