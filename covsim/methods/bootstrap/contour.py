"""Regions bounded by a contour of the density of draws: Hall's (1987) likelihood-based bootstrap regions."""

import numpy as np

from ..._numba.jit import kernel
from ...arrays import Floats
from ...fitting.fit import Fit, ResponseFit
from ...geometry.region import Region, kept_counts
from ...geometry.span import sampled_spans
from ...model.constraints import Constraints
from ...names import FAILED_RESAMPLES
from .density import Density, GroupedDensity, KernelDensity
from .draws import Draws, Selector
from .kernel_domain import KernelDomain, kernel_domain
from .volume import lowest, shares_above

_SAMPLES = 256
_NO_DRAW = np.array([np.inf])  # the threshold of a region that keeps none
_BANDWIDTH_COLUMNS = ("h1", "h2", "h3", "h4", "h5", "h6")


def bootstrap_optima(fit: Fit, seed: int, count: int) -> Draws:
    return Draws.of(fit.objective.maximise(fit.bootstrap(seed, count)), fit.domain, seed)


def estimate(draws: Draws, selector: Selector, *, bounded: bool) -> Density:
    parts = []
    for members, bandwidths, rotation in selector(draws):
        within = kernel_domain(draws.domain) if rotation is None else KernelDomain(draws.domain, rotation)
        parts.append(KernelDensity(draws.points[:, members], bandwidths, within, bounded))
    return parts[0] if len(parts) == 1 else GroupedDensity(draws.points, parts)


class Contour(Region[Fit]):
    """At each level, the points at least as dense as that share of the draws. A boundary kernel confines it."""

    bounded = True

    def __init__(self, fit: Fit, seed: int, draws: Draws, selector: Selector, resamples: int = 0) -> None:
        """`resamples` is how many were tried, if some may have failed to give a draw."""
        super().__init__(fit, seed)
        self._resamples = resamples
        self.draws, self.centres = draws.optima.T, draws.points.T  # of the kernels; for percentile, the draws
        self._density = estimate(draws, selector, bounded=self.bounded)
        self.bandwidths = self._density.bandwidths

    def density(self, points: Floats) -> Floats:
        return self._density.sums(points.T) / self._density.unit

    def covering_level(self, points: Floats) -> Floats:
        count = self._density.count
        if len(points) == 1:
            rank = 1 + self._density.denser_than_one(points.T)
            return np.array([rank / count if rank <= count else np.inf])
        ranks = 1 + self._density.denser(points.T)
        return np.where(ranks <= count, ranks / count, np.inf)

    def landmarks(self) -> Floats:
        return np.vstack([self.fit.optimum, self.centres])

    def sizes(self, levels: Floats, effort: int = 1) -> Floats:
        count = _SAMPLES * effort * (1 if self.fit.domain.k <= 2 else 2)
        return shares_above(*self._density.importance_sample(self.seed, count), self._thresholds(levels))

    def spans(self, levels: Floats) -> Floats:
        def score(points: Floats) -> Floats:
            return -self._density.rough_sums(points.T)

        # The draws reach nearly to the region's ends, so a short search does the rest.
        starts = self.centres if self.bounded else self.landmarks()
        effort = 0.5 if self.fit.domain.k <= 2 else 0.8
        return sampled_spans(score, -self._thresholds(levels), self.fit.domain, starts, self.seed, effort)

    def _thresholds(self, levels: Floats) -> Floats:
        """The region that keeps m draws is where the density reaches the m-th highest of theirs."""
        left_out = len(self.draws) - kept_counts(levels, len(self.draws))
        # Usual levels need only the low tail, and on some processors a whole sort costs as much as the rest of a size.
        tail = lowest(self._density.estimates, left_out.max() + 1)
        tail.sort()
        return np.concatenate((tail, _NO_DRAW))[left_out]

    def details(self) -> dict[str, float]:
        found = dict(zip(_BANDWIDTH_COLUMNS, self.bandwidths.tolist(), strict=False))
        if self._resamples and isinstance(self.fit, ResponseFit) and self.fit.estimator.may_fail:
            found[FAILED_RESAMPLES] = self._resamples - len(self.draws)
        return found


class FreeContour(Contour):
    """One whose kernels may lie anywhere, so that it may leave the domain. Its size counts the part inside."""

    bounded = False

    def landmarks(self) -> Floats:
        return self.fit.domain.clip(super().landmarks())

    def details(self) -> dict[str, float]:

        # The densest point that is not inside the domain is near a kernel's centre outside it, or on the boundary.
        exits = nearest_exits(self.centres.T, self.bandwidths, self.fit.domain.constraints)
        densest = exits[:, self._density.rough_sums(exits).argmax()]
        return {**super().details(), "leaves_domain_at": float(self.covering_level(densest[None])[0])}


@kernel
def nearest_exits(draws: Floats, bandwidths: Floats, constraints: Constraints) -> Floats:
    """For each of the (k, b) draws inside the domain, the nearest point of its boundary; the others stay.

    Distance is counted in bandwidths. The ball constraint is approached along its normal through the draw.
    """
    k, count = draws.shape
    exits, distances = draws.copy(), np.full(count, np.inf)
    for constraint in range(len(constraints.offsets)):
        square = 0.0
        for j in range(k):
            square += (constraints.normals[constraint, j] * bandwidths[j]) ** 2
        scale = 1 / np.sqrt(square)
        for i in range(count):
            room = constraints.offsets[constraint]
            for j in range(k):
                room -= constraints.normals[constraint, j] * draws[j, i]
            distance = max(room, 0.0) * scale
            if distance < distances[i]:
                distances[i] = distance
                for j in range(k):
                    exits[j, i] = (
                        draws[j, i] + distance * scale * constraints.normals[constraint, j] * bandwidths[j] ** 2
                    )
    step = np.empty(k)
    for i in range(count if constraints.ball_weights[0] > 0 else 0):
        a, b, room = 0.0, 0.0, 1.0  # t steps reach the constraint when a t^2 + 2 b t = room
        for j in range(k):
            offset = draws[j, i] - constraints.centre[j]
            step[j] = constraints.ball_weights[j] * offset * bandwidths[j] ** 2
            a += constraints.ball_weights[j] * step[j] ** 2
            b += constraints.ball_weights[j] * offset * step[j]
            room -= constraints.ball_weights[j] * offset**2
        t = room / (b + np.sqrt(b * b + a * room)) if room > 0 else 0.0
        if t * np.sqrt(b) < distances[i]:
            for j in range(k):
                exits[j, i] = draws[j, i] + t * step[j]
    return exits
