"""Where a region lies, found by probing it: points inside, and its reach along each factor."""

from collections.abc import Callable
from functools import cached_property
from itertools import product

import numpy as np

from ..kernels.jit import Floats
from ..problem.span import Span
from .region import Region, sharp_level

Progress = Callable[[str, float], None]  # what is being done, and the share of it that is

_SEEDS_PER_FACTOR = 128
_MOST_LANDMARKS = 4096
_CLIMBERS = 16
_ROUNDS_PER_FACTOR = 14


def normal_radius(levels: Floats | float) -> Floats:
    """The radius that holds each level of a standard normal law in the plane. It grows about linearly with distance."""
    return np.sqrt(-2 * np.log1p(-np.clip(levels, 0, 1 - 1e-15)))


def spread_out(points: Floats, most: int) -> Floats:
    """A subset in which each point was the farthest, for the set's own shape, from those chosen before it."""
    scaled = points / np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0), 1)
    chosen: list[int] = []
    distances = np.full(len(points), np.inf)
    while len(chosen) < most and distances.max() > 0.002:
        chosen.append(int(distances.round(9).argmax()))  # so that rounding does not break ties
        distances = np.minimum(distances, np.linalg.norm(scaled - scaled[chosen[-1]], axis=1))
    return points[chosen]


class Outline:
    """Works in the coordinates of the fit's domain. Its random stream is fixed, so one region has one outline."""

    def __init__(self, region: Region, level: float, progress: Progress | None = None) -> None:
        self.region, self.level, self.domain = region, level, region.fit.domain
        self.progress: Progress = progress or (lambda stage, share: None)

    def levels(self, points: Floats) -> Floats:
        """Rough covering levels. Only the region's extremes are settled with exact ones."""
        return self.region.rough_level(points) if len(points) else np.zeros(0)

    def inside(self, points: Floats) -> np.ndarray:
        return self.levels(points) <= self.level

    @cached_property
    def members(self) -> Floats:
        """Points all over the region, from the deepest to those with the least and greatest of every factor."""
        if not len(self._seeds):
            return self._seeds
        # A seed that would widen the extent must be inside exactly, not only roughly.
        seeds, to_factors = self._seeds, self.domain.to_factors
        if not (kept := Span.around(to_factors(self._extremes)).contains(to_factors(seeds))).all():
            kept[~kept] = sharp_level(self.region, self.level, seeds[~kept]) <= self.level
        return np.vstack([seeds[kept], self._extremes])

    @cached_property
    def extent(self) -> Span | None:
        """The smallest box around the region; None for an empty region."""
        return Span.around(self.members) if len(self.members) else None

    @cached_property
    def _seeds(self) -> Floats:
        """Members of every piece, the deepest first. Pieces gather where a plausible surface has its optimum."""
        self.progress("Finding the region", 0.0)
        fit, count, rng = self.region.fit, _SEEDS_PER_FACTOR * max(self.domain.k, 2), np.random.default_rng(0)
        changes = (fit.plausible(rng, count) - fit.coefficients) * rng.uniform(0.2, 2.2, (count, 1))
        plausible = fit.objective.optima(fit.coefficients + changes)
        points = np.vstack([self.region.landmarks()[:_MOST_LANDMARKS], plausible, self.domain.spread(count)])
        points = np.unique(points[self.domain.contains(points)], axis=0)
        levels = self.levels(points)
        return points[np.argsort(levels.round(6), kind="stable")[: np.count_nonzero(levels <= self.level)]]

    @cached_property
    def _extremes(self) -> Floats:
        """For each factor that varies, the members with its least and greatest value."""
        rng, found = np.random.default_rng(1), []
        axes = [axis for axis in np.array(self.domain.frame.axes).T if axis.any()]
        for axis, side in product(axes, (-1, 1)):
            found.append(self._settle(self._climb(side * axis, rng), side * axis))
            self.progress("Finding the region", len(found) / (2 * len(axes)))
        return np.array(found)

    def _climb(self, up: Floats, rng: np.random.Generator) -> Floats:
        """Differential evolution towards one side: the climbers take the shape of the cap that they are in."""
        domain, seeds = self.domain, self._seeds
        summit = domain.furthest(up[None])[0] @ up
        if (seeds @ up).max() >= summit:
            return np.asarray(seeds[np.argmax(seeds @ up)])
        scale = np.maximum(np.ptp(seeds, axis=0), 0.01 * domain.width)
        climbers, depth = np.vstack([seeds, self._push(up, summit)]), normal_radius(self.levels(seeds[:1]))
        for _ in range(_ROUNDS_PER_FACTOR * domain.k):
            climbers = climbers[np.argsort(-(climbers @ up), kind="stable")[:_CLIMBERS]]
            top, last = climbers[[0, -1]] @ up
            if top >= summit or (len(climbers) == _CLIMBERS and 0 < top - last < 1e-4 * scale @ np.abs(up)):
                break
            a, b, c = climbers[rng.integers(len(climbers), size=(3, 2 * _CLIMBERS))]
            steps = (b - c) * rng.uniform(0.3, 1.2, (len(a), 1))
            # A quarter start from the leader with steps of every size, which frees a stuck or tiny group.
            wild = len(a) // 4
            a[:wild] = climbers[0]
            steps[:wild] = rng.standard_normal((wild, domain.k)) * scale * 10 ** rng.uniform(-3, -0.3, (wild, 1))
            steps[:wild] *= rng.random((wild, domain.k)) < 0.7
            trials = domain.clip(a + steps * np.where(steps @ up < 0, -1, 1)[:, None])
            trials = trials[trials @ up > last - 2 * (top - last)]
            levels = self.levels(trials)
            # Level grows with distance from the deepest member, which tells about where the edge is beyond each trial.
            stretch = (normal_radius(self.level) - depth) / np.maximum(normal_radius(levels) - depth, 1e-9)
            aimed = domain.clip(seeds[0] + (trials - seeds[0]) * np.clip(0.999 * stretch, 0.5, 1.5)[:, None])
            aimed = aimed[aimed @ up > last]
            climbers = np.vstack([climbers, trials[levels <= self.level], aimed[self.inside(aimed)]])
        return np.asarray(climbers[np.argmax(climbers @ up)])

    def _push(self, up: Floats, summit: float) -> Floats:
        """Scattered members, each moved as far up as it can go, so that no lobe is overlooked."""
        points, whole_way = self._scattered.copy(), np.outer(summit - self._scattered @ up, up / (up @ up))
        near, far = np.full((2, len(points)), [[-24.0], [1.0]])
        for _ in range(8):  # bisection on the logarithm of the step, since a sliver can be of any width
            middle = (near + far) / 2
            held = self.inside(trials := self.domain.clip(self._scattered + whole_way * 2 ** middle[:, None]))
            points[held], near, far = trials[held], np.where(held, middle, near), np.where(held, far, middle)
        return points

    @cached_property
    def _scattered(self) -> Floats:
        return spread_out(self._seeds, _CLIMBERS * 2)

    def _settle(self, point: Floats, up: Floats) -> Floats:
        """Move a point found with rough levels up or down, onto the edge of the exact region."""
        reach = 0.04 * max(np.ptp(self._seeds @ up), 1e-3 * self.domain.width @ np.abs(up)) / (up @ up)
        start, offset = point, 0.0
        for step in 0.5 ** np.arange(1, 9):
            trial = self.domain.clip(start + offset * reach * up)
            if offset > 0 and (trial == start).all():  # it is against a wall
                break
            if holds := sharp_level(self.region, self.level, trial[None])[0] <= self.level:
                point = trial
            offset += step if holds else -step
        return point
