"""The one interface behind which every method sits."""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from ..arrays import Floats
from ..fitting.fit import Fit
from .volume import sampled_shares

AnyFit = TypeVar("AnyFit", bound=Fit, covariant=True)


class Region(ABC, Generic[AnyFit]):
    """Nested confidence regions for the optimum. Points are (m, k) arrays inside the domain.

    A method must write `covering_level`. The rest only make measuring it quicker. `seed` seeds everything random.
    """

    rough_error = 0.0  # about the most by which `rough_level` errs, as a share of sqrt(level (1 - level))

    def __init__(self, fit: AnyFit, seed: int) -> None:
        self.fit, self.seed = fit, seed

    @abstractmethod
    def covering_level(self, points: Floats) -> Floats:
        """The smallest confidence level whose region contains each point; infinite where none does."""

    def rough_level(self, points: Floats) -> Floats:
        """Covering levels that are good enough to measure or draw with."""
        return self.covering_level(points)

    def landmarks(self) -> Floats:
        """Points likely to be inside, the likeliest first, from which to explore the region."""
        return self.fit.optimum[None]

    def sizes(self, levels: Floats, effort: int = 1) -> Floats:
        """The share of the domain inside the region at each ascending level. `effort` multiplies the sample points."""
        # Rough levels err alike all over a region. That averages out of a study, but not out of a single size.
        level_at = partial(sharp_level, self, levels[0]) if effort > 1 and len(levels) == 1 else self.rough_level
        return sampled_shares(level_at, self.fit.domain, self.landmarks()[0], levels, self.seed, effort)

    def details(self) -> dict[str, float]:
        """Further columns to store with the experiment."""
        return {}


def sharp_level(region: Region[Any], level: float, points: Floats) -> Floats:
    """Covering levels that are exact near `level`, and may be rough elsewhere."""
    levels = region.rough_level(points)
    close = np.abs(levels - level) < region.rough_error * np.sqrt(level * (1 - level))
    if close.any():
        levels[close] = region.covering_level(points[close])
    return levels


def kept_counts(levels: Floats, count: int) -> np.ndarray:
    """The largest m with m / count <= level, exactly as that comparison comes out in floating point."""
    nearest = np.rint(levels * count)
    return (nearest - (nearest / count > levels)).astype(np.intp)
