"""An optimum for each group of runs: whether they are the same, and how far apart they may be.

Each group is fitted alone, so valid regions give independent p values, p(x) = 1 - covering level, for "x is its
optimum". Fisher's statistic, the sum of -2 log p over g groups, is then at most a chi-squared on 2g degrees of freedom
at the true optima. Its least value over a common x tests that they are the same. The pairs of optima that it does not
reject give simultaneous intervals for their difference.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from ..arrays import Floats
from ..geometry.extent import Outline
from ..waiting import waiting
from .analysis import Analysis

_LEAST_P = 1e-15  # below this, 1 - p is rounding
_STARTS = 128
_ELITE, _TRIALS, _ROUNDS_PER_FACTOR = 12, 32, 8
_SPLITS = np.sin(np.linspace(0, np.pi / 2, 5)) ** 2  # the shares of the critical value that one level may take


@dataclass(frozen=True, eq=False)
class Groups:
    column: str
    analyses: dict[str, Analysis]

    @property
    def first(self) -> Analysis:
        return next(iter(self.analyses.values()))

    @property
    def method(self) -> str | None:
        return self.first.comparison_method

    @property
    def share_a_domain(self) -> bool:
        return all(each.surface.box == self.first.surface.box for each in self.analyses.values())

    @cached_property
    @waiting("Comparing the groups")
    def same_optimum_p(self) -> float | None:
        from scipy.special import chdtrc

        return float(chdtrc(2 * len(self._valid), _least_statistic(self._valid))) if self.method else None

    @cached_property
    @waiting("Comparing the groups")
    def difference(self) -> Floats | None:
        """For two levels: a row for each factor, with the second's optimum less the first's, and its interval."""
        from scipy.special import chdtri

        if len(self.analyses) != 2 or self.same_optimum_p is None:
            return None
        (one, other), level = self._valid, self.first.options.level
        statistics = _SPLITS * min(chdtri(4, 1 - level), -4 * np.log(_LEAST_P))
        first, second = _extents(one, statistics), _extents(other, statistics)[::-1]
        low, high = (second[:, 0] - first[:, 1]).min(axis=0), (second[:, 1] - first[:, 0]).max(axis=0)
        if self.same_optimum_p >= 1 - level:  # a common optimum is one of the pairs, though it fell between the splits
            low, high = np.minimum(low, 0), np.maximum(high, 0)
        return np.column_stack([other.optimum - one.optimum, low, high])

    @cached_property
    def _valid(self) -> list[Analysis]:
        return [each.changed(method=self.method) for each in self.analyses.values()]


def _extents(valid: Analysis, statistics: Floats) -> Floats:
    """The least and greatest settings at which -2 log p is at most each of the statistics."""
    found = []
    for statistic in statistics:
        members = [Outline(valid.region, -np.expm1(-statistic / 2)).members] if statistic else []
        settings = valid.surface.natural(np.vstack([valid.surface.fit.optimum, *members]))
        found.append([settings.min(axis=0), settings.max(axis=0)])
    return np.array(found)


def _statistic(valid: list[Analysis], settings: Floats) -> Floats:
    total = np.zeros(len(settings))
    for each in valid:
        space, p = each.surface.space, np.zeros(len(settings))
        within = space.contains(settings)
        if within.any():
            p[within] = 1 - each.region.covering_level(space.domain.clip(space.coded(settings[within])))
        total -= 2 * np.log(np.maximum(p, _LEAST_P))
    return total


def _least_statistic(valid: list[Analysis]) -> float:
    """Differential evolution, from the optima of sampled surfaces, the ways between the optima, and all over."""
    rng, spaces = np.random.default_rng(0), [each.surface.space for each in valid]

    def clipped(settings: Floats) -> Floats:
        for space in spaces:
            settings = space.natural(space.domain.clip(space.coded(settings)))
        return settings

    starts = [spaces[0].natural(spaces[0].domain.spread(_STARTS))]
    for each in valid:
        fit = each.surface.fit
        starts.append(
            each.surface.natural(fit.objective.optima(fit.sample_coefficients(rng, 2 * _STARTS // len(valid))))
        )
    starts += [np.linspace(one.optimum, other.optimum, 2 + 32 // len(valid)) for one, other in combinations(valid, 2)]
    settings = np.unique(clipped(np.vstack(starts)), axis=0)
    statistics = _statistic(valid, settings)
    for _ in range(_ROUNDS_PER_FACTOR * spaces[0].domain.k):
        best = np.argsort(statistics, kind="stable")[:_ELITE]
        settings, statistics = settings[best], statistics[best]
        a, b, c = settings[rng.integers(len(best), size=(3, _TRIALS))]
        trials = np.unique(clipped(a + (b - c) * rng.uniform(0.2, 1.2, (_TRIALS, 1))), axis=0)
        settings, statistics = np.vstack([settings, trials]), np.append(statistics, _statistic(valid, trials))
    return float(statistics.min())
