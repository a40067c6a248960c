"""A fitted experiment, with the names and units in which its owner knows it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..problem.design import Design
from ..problem.fit import Fitted
from ..problem.polynomials import Floats
from ..problem.ramp import Ramp
from ..problem.span import Span
from .response import FittedResponse
from .space import Space


@dataclass(frozen=True, eq=False)
class Experiment:
    """The fit of one response, which is to be as high or as low as can be. `fit` and `design` are in coded units."""

    fit: Fitted
    design: Design
    space: Space
    responses: tuple[FittedResponse, ...]
    goal: str = "max"
    ramps: tuple[Ramp, ...] = ()

    @property
    def factors(self) -> Sequence[str]:
        return self.space.factors

    @property
    def box(self) -> Span:
        return self.space.bounds

    @property
    def runs(self) -> Floats:
        return self.space.coding.natural(self.design.points)

    def natural(self, points: Floats) -> Floats:
        return self.space.natural(points)

    def coded(self, settings: Floats) -> Floats:
        return self.space.coded(settings)

    @property
    def response(self) -> str:
        """The name of what is optimised."""
        return self.responses[0].name

    @property
    def observed(self) -> Floats | None:
        """Its value at each run."""
        return self.responses[0].observed

    def predict(self, points: Floats) -> Floats:
        """Its fitted values."""
        return self.responses[0].predict(points)

    @property
    def limits(self) -> list[tuple[str, Callable[[Floats], Floats], tuple[float, ...]]]:
        """For each response that has limits: its name, its fitted values at points, and the limits."""
        return [(each.name, each.predict, ramp.limits) for each, ramp in zip(self.responses, self.ramps, strict=False)]

    @property
    def unused(self) -> list[str]:
        """The factors that are free to vary, and have no bearing on the fit."""
        fits = [each.fit for each in self.responses]
        powers = np.vstack([np.array(fit.objective.monomials)[fit.objective.weights.any(axis=0)] for fit in fits])
        return [name for name, column in zip(self.space.free, powers.T, strict=True) if not column.any()]

    @cached_property
    def ideal(self) -> Floats:
        """Points spread over the set of optima, if it is known to be more than a point."""
        return np.empty((0, self.fit.domain.k))
