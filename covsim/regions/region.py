"""The one interface behind which every method sits."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..kernels.jit import Floats
from ..problem.fit import Fit
from .size import sampled_shares


class Region(ABC):
    """Nested confidence regions for the optimum. Points are (m, k) arrays inside the domain.

    `key` seeds everything random. `effort` multiplies the work spent on figures that are only estimated.
    """

    def __init__(self, fit: Fit, key: int) -> None:
        self.fit, self.key = fit, key

    @abstractmethod
    def covering_level(self, points: Floats) -> Floats:
        """The smallest confidence level whose region contains each point; infinite where none does."""

    def contains(self, points: Floats, level: float) -> np.ndarray:
        return self.covering_level(points) <= level

    def rough_level(self, points: Floats, ceiling: float, effort: int) -> Floats:
        """Covering levels good enough to measure or draw with. Those above `ceiling` need only stay above it."""
        return self.covering_level(points)

    def sharp_level(self, points: Floats, level: float, effort: int) -> Floats:
        """Covering levels that are exact near `level`, and may be rough elsewhere."""
        return self.covering_level(points)

    def landmarks(self) -> Floats:
        """Points likely to be inside, the likeliest first, from which to explore the region."""
        return self.fit.optimum[None]

    def sizes(self, levels: Floats, effort: int = 1) -> Floats:
        """The share of the domain inside the region at each of the ascending levels."""

        # Rough levels err alike all over a region. That averages out of a study, but not out of a single size.
        level_at = partial(self.sharp_level if effort > 1 and len(levels) == 1 else self.rough_level, effort=effort)
        return sampled_shares(level_at, self.fit.domain, self.landmarks()[0], levels, self.key, effort)

    def details(self) -> dict[str, float]:
        """Further columns to store with the experiment."""
        return {}


@dataclass(frozen=True)
class Method:
    build: Callable[..., Region]  # (fit, key, **settings)
    settings: tuple[str, ...]  # the study settings that it uses
    revision: str  # change it whenever the method's numbers change, so that old rows are not reused


def kept_counts(levels: Floats, count: int) -> np.ndarray:
    """The largest m with m / count <= level, exactly as that comparison comes out in floating point."""
    nearest = np.rint(levels * count)
    return (nearest - (nearest / count > levels)).astype(np.intp)
