"""The change between the data's units and the coded ones in which everything is computed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..problem.polynomials import Floats
from ..problem.span import Span


@dataclass(frozen=True)
class Coding:
    """The linear map that takes `source`, in the data's units, to `target`."""

    source: Span
    target: Span

    @classmethod
    def by_range(cls, runs: Floats) -> "Coding":
        """Each factor runs from -1 to 1, so that its units cannot matter."""
        k = runs.shape[1]
        return cls(Span.around(runs), Span((-1.0,) * k, (1.0,) * k))

    @classmethod
    def unchanged(cls, factors: int) -> "Coding":
        unit = Span((0.0,) * factors, (1.0,) * factors)
        return cls(unit, unit)

    def coded(self, settings: Floats) -> Floats:
        return self.target.lower + self.source.to_unit(settings) * self.target.width

    def natural(self, coded: Floats) -> Floats:
        return self.source.lower + self.target.to_unit(coded) * self.source.width

    def tidied(self, settings: Floats) -> Floats:
        """Settings as they were meant, where typing them has rounded them."""
        return settings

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
