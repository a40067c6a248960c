"""Where a region lies, found by probing it: points inside, and its reach along each factor."""

from collections.abc import Callable
from functools import cached_property
from itertools import product

import numpy as np

from ..arrays import Floats
from ..model.domain import Span
from .region import Region, sharp_level

Progress = Callable[[str, float], None]  # what is being done, and the share of it that is
_SEEDS_PER_FACTOR = 128
_MOST_LANDMARKS = 4096
_CLIMBERS = 16
_ROUNDS_PER_FACTOR = 14
_CHECKS, _BLANK_CHECKS = 8, 2  # rounds of probing beyond the extent so far: at most, and that find nothing
_PROBES_PER_FACTOR = 1500
_MOST_EXACT = 8  # exact levels in each round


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
        """For each factor that varies, the members with its least and greatest value.

        A climb follows one part of the region. So the domain beyond the extremes is then probed, and any member
        that is found there starts another climb.
        """
        rng = np.random.default_rng(1)
        axes = [axis for axis in np.array(self.domain.frame.axes).T if axis.any()]
        ups = np.array([side * axis for axis, side in product(axes, (-1, 1))])
        found = np.array([self._settle(self._climb(self._seeds, up, rng), up) for up in ups])
        known, blanks = np.vstack([self._scattered, found]), 0
        for _ in range(_CHECKS):
            reached = np.vecdot(found, ups) + 5e-4 * np.abs(ups) @ self.domain.width
            probes = self._probes(known, found, rng)
            probes = np.vstack([probes[: len(probes) // 2], self._just_beyond(probes, ups, reached, rng)])
            probes = probes[(probes @ ups.T > reached).any(axis=1)]
            if not len(beyond := self._members_among(probes, (probes @ ups.T - reached).max(axis=1))):
                if (blanks := blanks + 1) == _BLANK_CHECKS:
                    break
                continue
            before = found.copy()
            for side in np.flatnonzero((beyond @ ups.T > reached).any(axis=0)):
                top = self._settle(self._climb(np.vstack([self._seeds, beyond]), ups[side], rng), ups[side])
                is_member = sharp_level(self.region, self.level, top[None]) <= self.level
                candidates = np.vstack([found[side], top[None][is_member], beyond])
                found[side] = candidates[np.argmax(candidates @ ups[side])]
            known = np.vstack([known, before, spread_out(beyond, _CLIMBERS)])
        return found

    def _members_among(self, points: Floats, gains: Floats) -> Floats:
        """Exact levels are slow. So of the points that rough ones leave in doubt, only the most promising get them."""
        levels, error = self.levels(points), self.region.rough_error * np.sqrt(self.level * (1 - self.level))
        doubtful = np.flatnonzero(np.abs(levels - self.level) < error)
        promise = gains[doubtful] * (self.level + error - levels[doubtful]) ** 2
        tried = doubtful[np.argsort(-promise, kind="stable")[:_MOST_EXACT]]
        levels[doubtful] = np.inf
        if len(tried):
            levels[tried] = self.region.covering_level(points[tried])
        return points[levels <= self.level]

    def _probes(self, known: Floats, extremes: Floats, rng: np.random.Generator) -> Floats:
        """Points all over the domain and its faces, and at all distances from known members, in random order."""
        domain, count = self.domain, _PROBES_PER_FACTOR * self.domain.k
        uniform, centre = domain.sample(rng, count), domain.walls.centre
        on_faces = domain.nearest(centre + (uniform - centre) * rng.uniform(1, 3, (count, 1)))
        starts = np.vstack([rng.choice(known, count), rng.choice(extremes, count)])
        steps = rng.standard_normal(starts.shape) * domain.width * 10 ** rng.uniform(-2.5, -0.5, (len(starts), 1))
        return rng.permutation(np.vstack([uniform[: count // 2], on_faces, self._moved(starts, steps, rng)]))

    def _just_beyond(self, points: Floats, ups: Floats, reached: Floats, rng: np.random.Generator) -> Floats:
        """Each point slid along a factor to just past an extreme, where a part that was missed must cross."""
        lengths = np.abs(ups) @ self.domain.width
        sides = np.flatnonzero(np.vecdot(self.domain.furthest(ups), ups) > reached)
        if not len(sides):
            return points[:0]
        side = rng.choice(sides, len(points))
        gaps = reached[side] + 5e-4 * lengths[side] - np.vecdot(points, ups[side])
        return self.domain.nearest(points + (gaps / np.vecdot(ups, ups)[side])[:, None] * ups[side])

    def _moved(self, starts: Floats, steps: Floats, rng: np.random.Generator) -> Floats:
        """Most steps from the boundary stay on their face, since a region often lines it with no thickness."""
        domain = self.domain
        lengths = np.linalg.norm(steps / domain.width, axis=1, keepdims=True)
        press = np.where(rng.random(lengths.shape) < 0.75, 2 * lengths, 0)
        return domain.nearest(starts + steps + press * domain.outward(starts) * domain.width)

    def _climb(self, seeds: Floats, up: Floats, rng: np.random.Generator) -> Floats:
        """Differential evolution towards one side: the climbers take the shape of the cap that they are in."""
        domain = self.domain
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
            trials = self._moved(a, steps * np.where(steps @ up < 0, -1, 1)[:, None], rng)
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
