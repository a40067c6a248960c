"""Where a region lies, found by sampling it: points inside, and its reach along each factor."""

from functools import cached_property
from itertools import product

import numpy as np

from ..arrays import Floats
from ..model.domain import Bounds
from .region import Region, sharp_level

_SEEDS_PER_FACTOR = 128
_MOST_LANDMARKS = 4096
_POPULATION = 16  # twice this beyond two coordinates, where fewer stall on a curved crest
_ROUNDS_PER_FACTOR = 14
_CHECKS, _BLANK_CHECKS = 8, 2  # rounds of sampling beyond the extent so far: at most, and that find nothing
_TRIALS = (200, 800, 4000, 6000, 7500, 9000)  # of each kind in a round, in 1 to 6 coordinates
_NEARBY = 1000
_MOST_EXACT = 8  # exact levels in each round


def normal_radius(levels: Floats | float) -> Floats:
    """The radius that holds each level of a standard normal distribution in the plane.

    It grows about linearly with distance.
    """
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

    def __init__(self, region: Region, level: float) -> None:
        self.region, self.level, self.domain = region, level, region.fit.domain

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
        kept = Bounds.around(to_factors(self._extremes)).contains(to_factors(seeds))
        if not kept.all():
            kept[~kept] = sharp_level(self.region, self.level, seeds[~kept]) <= self.level
        return np.vstack([seeds[kept], self._extremes])

    @cached_property
    def extent(self) -> Bounds | None:
        """The smallest box around the region; None for an empty region."""
        return Bounds.around(self.members) if len(self.members) else None

    @cached_property
    def _seeds(self) -> Floats:
        """Members of every component, the deepest first. Components gather where a sampled surface has its optimum."""
        fit, count, rng = self.region.fit, _SEEDS_PER_FACTOR * max(self.domain.k, 2), np.random.default_rng(0)
        changes = (fit.sample_coefficients(rng, count) - fit.coefficients) * rng.uniform(0.2, 2.2, (count, 1))
        optima = fit.objective.optima(fit.coefficients + changes)
        points = np.vstack([self.region.landmarks()[:_MOST_LANDMARKS], optima, self.domain.spread(count)])
        points = np.unique(points[self.domain.contains(points)], axis=0)
        levels = self.levels(points)
        return points[np.argsort(levels.round(6), kind="stable")[: np.count_nonzero(levels <= self.level)]]

    @cached_property
    def _extremes(self) -> Floats:
        """For each factor that varies, the members with its least and greatest value.

        A search follows one part of the region. So the domain beyond the extremes is then sampled, and any member
        that is found there starts another search.
        """
        rng = np.random.default_rng(1)
        axes = [axis for axis in np.array(self.domain.frame.axes).T if axis.any()]
        directions = np.array([side * axis for axis, side in product(axes, (-1, 1))])
        found = np.array(
            [self._settle(self._search_side(self._seeds, direction, rng), direction) for direction in directions]
        )
        known, blanks = np.vstack([self._scattered, found]), 0
        for _ in range(_CHECKS):
            reached = np.vecdot(found, directions) + 5e-4 * np.abs(directions) @ self.domain.width
            trials = self._trial_points(known, found, rng)
            trials = np.vstack([trials[: len(trials) // 2], self._just_beyond(trials, directions, reached, rng)])
            trials = trials[(trials @ directions.T > reached).any(axis=1)]
            beyond = self._members_among(trials, (trials @ directions.T - reached).max(axis=1))
            if not len(beyond):
                blanks = blanks + 1
                if blanks == _BLANK_CHECKS:
                    break
                continue
            before = found.copy()
            for side in np.flatnonzero((beyond @ directions.T > reached).any(axis=0)):
                start = beyond[np.argmax(beyond @ directions[side])]
                seeds = np.vstack([self._seeds, beyond, self._members_around(start, rng)])
                top = self._settle(self._search_side(seeds, directions[side], rng), directions[side])
                candidates = np.vstack([found[side], self._last_member(start, top)])
                found[side] = candidates[np.argmax(candidates @ directions[side])]
            known = np.vstack([known, before, spread_out(beyond, _POPULATION)])
        return found

    def _members_among(self, points: Floats, gains: Floats) -> Floats:
        """Exact levels are slow. So of the points that rough ones leave in doubt, only a few get them: the likeliest
        to be members, and those that would most widen the extent.
        """
        levels, error = self.levels(points), self.region.rough_error * np.sqrt(self.level * (1 - self.level))
        doubtful = np.flatnonzero(np.abs(levels - self.level) < error)
        promise = gains[doubtful] * (self.level + error - levels[doubtful]) ** 2
        ranks = np.argsort([-promise, levels[doubtful]], kind="stable")[:, : _MOST_EXACT // 2]
        tried = doubtful[np.unique(ranks)]
        levels[doubtful] = np.inf
        if len(tried):
            levels[tried] = self.region.covering_level(points[tried])
        return points[levels <= self.level]

    def _members_around(self, point: Floats, rng: np.random.Generator) -> Floats:
        """Company for a lone member, without which a search would take its steps from another part's shape."""
        steps = rng.standard_normal((_NEARBY, self.domain.k)) * 10 ** rng.uniform(-3, -1, (_NEARBY, 1))
        trials = self._moved(np.tile(point, (_NEARBY, 1)), steps * self.domain.width, rng)
        return trials[self.inside(trials)]

    def _last_member(self, member: Floats, other: Floats) -> Floats:
        """`other` if it is a member; otherwise the nearest to it on the way there, by bisection."""
        trial = other
        for _ in range(7):
            if sharp_level(self.region, self.level, trial[None])[0] > self.level:
                other = trial
            elif trial is other:
                return other
            else:
                member = trial
            trial = (member + other) / 2
        return member

    def _trial_points(self, known: Floats, extremes: Floats, rng: np.random.Generator) -> Floats:
        """Points all over the domain and its faces, and at all distances from known members, in random order."""
        domain, count = self.domain, _TRIALS[self.domain.k - 1]
        uniform, centre = domain.sample(rng, count), domain.constraints.centre
        on_faces = domain.nearest(centre + (uniform - centre) * rng.uniform(1, 3, (count, 1)))
        starts = np.vstack([rng.choice(known, count), rng.choice(extremes, count)])
        steps = rng.standard_normal(starts.shape) * domain.width * 10 ** rng.uniform(-2.5, -0.5, (len(starts), 1))
        return rng.permutation(np.vstack([uniform[: count // 2], on_faces, self._moved(starts, steps, rng)]))

    def _just_beyond(self, points: Floats, directions: Floats, reached: Floats, rng: np.random.Generator) -> Floats:
        """Each point slid along a factor to just past an extreme, where a part that was missed must cross."""
        lengths = np.abs(directions) @ self.domain.width
        sides = np.flatnonzero(np.vecdot(self.domain.furthest(directions), directions) > reached)
        if not len(sides):
            return points[:0]
        side = rng.choice(sides, len(points))
        gaps = reached[side] + 5e-4 * lengths[side] - np.vecdot(points, directions[side])
        return self.domain.nearest(
            points + (gaps / np.vecdot(directions, directions)[side])[:, None] * directions[side]
        )

    def _moved(self, starts: Floats, steps: Floats, rng: np.random.Generator) -> Floats:
        """Most steps from the boundary stay on their face, since a region often lines it with no thickness."""
        domain = self.domain
        lengths = np.linalg.norm(steps / domain.width, axis=1, keepdims=True)
        press = np.where(rng.random(lengths.shape) < 0.75, 2 * lengths, 0)
        return domain.nearest(starts + steps + press * domain.outward(starts) * domain.width)

    def _search_side(self, seeds: Floats, direction: Floats, rng: np.random.Generator) -> Floats:
        """Differential evolution towards one side: the population takes the shape of the cap that it is in."""
        domain = self.domain
        limit = domain.furthest(direction[None])[0] @ direction
        if (seeds @ direction).max() >= limit:
            return np.asarray(seeds[np.argmax(seeds @ direction)])
        scale = np.maximum(np.ptp(seeds, axis=0), 0.01 * domain.width)
        population, depth = np.vstack([seeds, self._pushed(direction, limit)]), normal_radius(self.levels(seeds[:1]))
        size = _POPULATION * (1 if domain.k <= 2 else 2)
        for _ in range(_ROUNDS_PER_FACTOR * domain.k):
            population = population[np.argsort(-(population @ direction), kind="stable")[:size]]
            top, last = population[[0, -1]] @ direction
            if top >= limit or (len(population) == size and 0 < top - last < 1e-4 * scale @ np.abs(direction)):
                break
            a, b, c = population[rng.integers(len(population), size=(3, 2 * size))]
            steps = (b - c) * rng.uniform(0.3, 1.2, (len(a), 1))
            # A quarter start from the leader with steps of every size, which frees a stuck or tiny group.
            wild = len(a) // 4
            a[:wild] = population[0]
            steps[:wild] = rng.standard_normal((wild, domain.k)) * scale * 10 ** rng.uniform(-3, -0.3, (wild, 1))
            steps[:wild] *= rng.random((wild, domain.k)) < 0.7
            trials = self._moved(a, steps * np.where(steps @ direction < 0, -1, 1)[:, None], rng)
            trials = trials[trials @ direction > last - 2 * (top - last)]
            levels = self.levels(trials)
            # Level grows with distance from the deepest member, which tells about where the edge is beyond each trial.
            stretch = (normal_radius(self.level) - depth) / np.maximum(normal_radius(levels) - depth, 1e-9)
            aimed = domain.clip(seeds[0] + (trials - seeds[0]) * np.clip(0.999 * stretch, 0.5, 1.5)[:, None])
            aimed = aimed[aimed @ direction > last]
            population = np.vstack([population, trials[levels <= self.level], aimed[self.inside(aimed)]])
        return np.asarray(population[np.argmax(population @ direction)])

    def _pushed(self, direction: Floats, limit: float) -> Floats:
        """Scattered members, each moved as far up as it can go, so that no lobe is overlooked."""
        points, whole_way = (
            self._scattered.copy(),
            np.outer(limit - self._scattered @ direction, direction / (direction @ direction)),
        )
        near, far = np.full((2, len(points)), [[-24.0], [1.0]])
        for _ in range(8):  # bisection on the logarithm of the step, since a sliver can be of any width
            middle = (near + far) / 2
            trials = self.domain.clip(self._scattered + whole_way * 2 ** middle[:, None])
            held = self.inside(trials)
            points[held], near, far = trials[held], np.where(held, middle, near), np.where(held, far, middle)
        return points

    @cached_property
    def _scattered(self) -> Floats:
        return spread_out(self._seeds, _POPULATION * 2)

    def _settle(self, point: Floats, direction: Floats) -> Floats:
        """Move a point found with rough levels up or down, onto the edge of the exact region."""
        reach = (
            0.04
            * max(np.ptp(self._seeds @ direction), 1e-3 * self.domain.width @ np.abs(direction))
            / (direction @ direction)
        )
        start, offset = point, 0.0
        for step in 0.5 ** np.arange(1, 9):
            trial = self.domain.clip(start + offset * reach * direction)
            if offset > 0 and (trial == start).all():  # it is against a constraint
                break
            holds = sharp_level(self.region, self.level, trial[None])[0] <= self.level
            if holds:
                point = trial
            offset += step if holds else -step
        return point
