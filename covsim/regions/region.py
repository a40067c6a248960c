"""The one interface behind which every method sits."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from ..kernels.jit import Floats
from ..problem.design import Design
from ..problem.domain import Domain
from ..problem.fit import Fitted
from ..problem.model import Model
from .size import sampled_shares

AnyFit = TypeVar("AnyFit", bound=Fitted, covariant=True)


class Region(ABC, Generic[AnyFit]):
    """Nested confidence regions for the optimum. Points are (m, k) arrays inside the domain.

    A method must write `covering_level`. The rest only make measuring it quicker. `key` seeds everything random.
    """

    rough_error = 0.0  # about the most by which `rough_level` errs, as a share of sqrt(level (1 - level))

    def __init__(self, fit: AnyFit, key: int) -> None:
        self.fit, self.key = fit, key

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
        """The share of the domain inside the region at each ascending level. `effort` multiplies the probes."""
        # Rough levels err alike all over a region. That averages out of a study, but not out of a single size.
        level_at = partial(sharp_level, self, levels[0]) if effort > 1 and len(levels) == 1 else self.rough_level
        return sampled_shares(level_at, self.fit.domain, self.landmarks()[0], levels, self.key, effort)

    def details(self) -> dict[str, float]:
        """Further columns to store with the experiment."""
        return {}


def sharp_level(region: Region[Any], level: float, points: Floats) -> Floats:
    """Covering levels that are exact near `level`, and may be rough elsewhere."""
    levels = region.rough_level(points)
    if (close := np.abs(levels - level) < region.rough_error * np.sqrt(level * (1 - level))).any():
        levels[close] = region.covering_level(points[close])
    return levels


@dataclass(frozen=True)
class Method:
    build: Callable[..., Region[Any]]  # (fit, key, **settings)
    settings: tuple[str, ...] = ()  # the study settings that it uses
    # Change it whenever the method's numbers change, so that old rows are not reused; by design, if only some do.
    revision: str | Callable[[Design], str] = "1"
    several_responses: bool = False  # whether it needs only the members of `Fitted`
    refusal: Callable[[Model, Domain], str | None] | None = None  # why it cannot take a problem, and what to do
    refits: tuple[str, ...] = ()  # the settings that count resamples fitted in full, which limits them
    details: tuple[str, ...] = ()  # the columns that its regions store, besides bandwidths
    # How far another processor may move a covering level. On a symmetric design, rounding picks the signs of the QR
    # basis, and so which fixed or seeded draws a method integrates over. The level then moves within their own error.
    level_error: float = 0.0


def kept_counts(levels: Floats, count: int) -> np.ndarray:
    """The largest m with m / count <= level, exactly as that comparison comes out in floating point."""
    nearest = np.rint(levels * count)
    return (nearest - (nearest / count > levels)).astype(np.intp)
