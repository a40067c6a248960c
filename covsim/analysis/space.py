"""Where a user's optimum is sought: a domain in coded units, and its description in their own."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..problem.domain import Domain
from ..problem.polynomials import Floats
from ..problem.span import Span
from .coding import Coding

_ROUNDING = 1e-12  # in coded units
_OFF_THE_DOMAIN = 1e-9


class Constraint(NamedTuple):
    """normal @ settings <= offset."""

    normal: Floats
    offset: float
    text: str

    def coded(self, coding: Coding) -> "Constraint":
        return Constraint(self.normal * coding.unit, float(self.offset - self.normal @ coding.origin), self.text)


@dataclass(frozen=True, eq=False)
class Space:
    """A point has the domain's coordinates. Settings have a value for every factor, in the data's units."""

    factors: Sequence[str]
    coding: Coding
    domain: Domain
    bounds: Span  # of every factor; the two ends are equal for one that is held
    kind: str = "box"
    radius: float | None = None
    total: float | None = None  # of a mixture
    constraints: tuple[Constraint, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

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
            settings = np.where(np.abs(coded - self.coding.coded(bound)) <= _ROUNDING, bound, settings)
        return settings

    def coded(self, settings: Floats) -> Floats:
        """The points at settings."""
        return self.domain.to_coordinates(self.coding.coded(self.coding.tidied(settings)))

    def contains(self, settings: Floats) -> np.ndarray:
        with np.errstate(invalid="ignore", over="ignore"):  # infinite settings are simply outside
            coded, points = self.coding.coded(self.coding.tidied(settings)), self.coded(settings)
            tied = np.abs(self.domain.to_factors(points) - coded).max(axis=-1) <= _OFF_THE_DOMAIN
            return np.asarray(tied & self.domain.contains(points))

    def binding(self, point: Floats) -> list[str]:
        """The constraints that a point only just meets."""
        coded, cuts = self.domain.to_factors(point), (each.coded(self.coding) for each in self.constraints)
        met = (cut for cut in cuts if cut.offset - cut.normal @ coded <= _OFF_THE_DOMAIN * np.abs(cut.normal).sum())
        return list(dict.fromkeys(cut.text for cut in met))
