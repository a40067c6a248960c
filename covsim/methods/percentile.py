"""The bootstrap region of Gibb, Lu and Carter: a contour of the density of bootstrap optima."""

from functools import cached_property

import numpy as np

from ..bandwidths import Selector
from ..kernels.density import count_denser, estimated_sums, exact_sums, prepare, to_cloud_units
from ..kernels.jit import Floats
from ..kernels.spread import move_inward
from ..kernels.volume import lowest, shares_above
from ..problem.fit import Fitted
from ..problem.lattice import even_points
from ..regions.region import Method, Region, kept_counts

_PROBES = 256
_NO_DRAW = np.array([np.inf])  # the threshold of a region that keeps none
_BANDWIDTH_COLUMNS = ("h1", "h2", "h3", "h4", "h5", "h6")


class Percentile(Region[Fitted]):
    def __init__(self, fit: Fitted, key: int, *, bandwidth: Selector, bootstraps: int) -> None:
        super().__init__(fit, key)
        lower, upper = fit.domain.lower, fit.domain.upper
        draws = fit.objective.maximise(fit.bootstrap(key, bootstraps))
        self.draws = draws.T
        self.bandwidths = bandwidth(*move_inward(key, draws, lower, upper))
        self._axes = (0,) * len(lower)
        self._cloud = prepare(draws, self.bandwidths, lower, upper)
        self._estimates = estimated_sums(self._cloud, self._cloud.sources, self._cloud.line, self._axes)

    def _sums(self, points: Floats) -> Floats:
        targets = to_cloud_units(self._cloud, np.ascontiguousarray(points.T))
        return exact_sums(self._cloud, targets, len(points), self._axes)

    @cached_property
    def _ranked_sums(self) -> Floats:
        return np.sort(exact_sums(self._cloud, self._cloud.sources, len(self.draws), self._axes))

    def density(self, points: Floats) -> Floats:
        return self._sums(points) / (len(self.draws) * self.bandwidths.prod())

    def covering_level(self, points: Floats) -> Floats:
        count = len(self.draws)
        if len(points) == 1:
            denser = count_denser(self._cloud, self._estimates, points.reshape(-1, 1), self._axes)
            return np.array([(1 + denser) / count if denser < count else np.inf])
        denser = count - np.searchsorted(self._ranked_sums, self._sums(points), side="right")
        return np.where(denser < count, (1 + denser) / count, np.inf)

    def landmarks(self) -> Floats:
        return np.vstack([self.fit.optimum, self.draws])

    def sizes(self, levels: Floats, effort: int = 1) -> Floats:
        # The region that keeps m draws is where the density reaches the m-th highest of theirs.
        left_out = len(self.draws) - kept_counts(levels, len(self.draws))
        # Usual levels need only the low tail, and on some processors a whole sort costs as much as the probes.
        tail = lowest(self._estimates, left_out.max() + 1)
        tail.sort()
        thresholds = np.concatenate((tail, _NO_DRAW))[left_out]
        k = len(self._axes)
        probes = even_points(_PROBES * effort * (1 if k <= 2 else 2), k)
        return shares_above(self.key, self._cloud, thresholds, probes, self._axes)

    def details(self) -> dict[str, float]:
        return dict(zip(_BANDWIDTH_COLUMNS, self.bandwidths.tolist(), strict=False))


METHOD = Method(Percentile, settings=("bandwidth", "bootstraps"), several_responses=True)
