"""The one interface behind which every method sits."""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..fitting.fit import Fit
from .span import sampled_spans
from .volume import sampled_shares

_SAMPLED_OPTIMA = 64  # for each coordinate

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

    def __call__(self, points: ArrayLike) -> Floats:
        """The covering levels of any points: infinite outside the domain."""
        rows = np.atleast_2d(np.asarray(points, dtype=float))
        levels, inside = np.full(len(rows), np.inf), self.fit.domain.contains(rows)
        if inside.any():
            levels[inside] = self.covering_level(rows[inside])
        return levels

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

    def spans(self, levels: Floats) -> Floats:
        """At each ascending level, the widest of the region's extents, as a share of the domain's in that factor."""
        return sampled_spans(self.rough_level, levels, self.fit.domain, self.likely_members(), self.seed)

    def likely_members(self) -> Floats:
        """Points from which to look for every component: the landmarks, and the optima of sampled surfaces."""
        fit, rng, count = self.fit, np.random.default_rng([self.seed, 2]), _SAMPLED_OPTIMA * self.fit.domain.k
        changes = (fit.sample_coefficients(rng, count) - fit.coefficients) * rng.uniform(0.5, 2.2, (count, 1))
        return np.vstack([self.landmarks()[: 4 * count], fit.objective.optima(fit.coefficients + changes)])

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
