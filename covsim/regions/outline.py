"""Where a region lies, found by probing it: points inside, and its reach along each factor."""

from functools import cached_property, partial
from itertools import product

import numpy as np

from ..kernels.jit import Floats
from ..problem.lattice import even_points
from ..problem.span import Span
from .region import Region, sharp_level

_SEEDS = 256
_CLIMBERS = 16
_ROUNDS_PER_FACTOR = 14


def spread_out(points: Floats, most: int) -> Floats:
    """A subset in which each point was the farthest, for the set's own shape, from those chosen before it."""
    scale = np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0), 1)
    chosen: list[Floats] = []
    distances = np.full(len(points), np.inf)
    while len(chosen) < most and distances.max() > 0.002:
        chosen.append(points[distances.argmax()])
        distances = np.minimum(distances, np.linalg.norm((points - chosen[-1]) / scale, axis=1))
    return np.array(chosen)


class Outline:
    """Works in the fit's own units. Its random stream is fixed, so one region has one outline."""

    def __init__(self, region: Region, level: float) -> None:
        self.region, self.level, self.domain = region, level, region.fit.domain

    def inside(self, points: Floats) -> np.ndarray:
        """Membership: exact in one or two factors, where that is affordable, and otherwise nearly so."""
        judge = partial(sharp_level, self.region, self.level) if self.domain.k <= 2 else self.region.rough_level
        return judge(points) <= self.level if len(points) else np.zeros(0, bool)

    def roughly_within(self, points: Floats, level: float) -> np.ndarray:
        return self.region.rough_level(points) <= level

    def excess(self, points: Floats) -> Floats:
        """The covering level minus the wanted one, for drawing: exact near 0, and capped either side of it."""
        cap = max(1 - self.level, 0.01) / 2
        return np.clip(sharp_level(self.region, self.level, points) - self.level, -cap, cap)

    def clip(self, points: Floats) -> Floats:
        return np.clip(points, self.domain.lower, self.domain.upper)

    @cached_property
    def _seeds(self) -> Floats:
        """Members in every piece worth the name: pieces gather where a plausible surface has its optimum."""
        fit, k, rng = self.region.fit, self.domain.k, np.random.default_rng(0)
        changes = rng.standard_normal((_SEEDS, len(fit.response))) @ fit.layout.solver.T
        plausible = fit.maximise(fit.coefficients + changes * fit.sigma * rng.uniform(0.2, 2.5, (_SEEDS, 1)))
        corners = np.array(list(product((0.0, 1.0), repeat=k)))
        spread = np.clip(1.2 * even_points(_SEEDS, k).T - 0.1, 0, 1)  # some fall on the faces
        landmarks = self.region.landmarks()[: 16 * _SEEDS]
        points = np.unique(
            np.vstack([landmarks, plausible, self.domain.from_unit(np.vstack([corners, spread]))]), axis=0
        )
        return points[self.inside(points)]

    @cached_property
    def _extremes(self) -> Floats:
        """For each factor, the members with its least and greatest value."""
        rng = np.random.default_rng(1)
        sides = product(range(self.domain.k), (-1, 1)) if len(self._seeds) else ()
        return np.array([self._settle(self._climb(j, side, rng), j, side) for j, side in sides]).reshape(
            -1, self.domain.k
        )

    @cached_property
    def members(self) -> Floats:
        return np.vstack([self._seeds, self._extremes])

    @cached_property
    def extent(self) -> Span | None:
        """The smallest box around the region; None for an empty region."""
        return Span.around(self._extremes) if len(self._seeds) else None

    def _climb(self, j: int, side: int, rng: np.random.Generator) -> Floats:
        """Differential evolution towards one side: the climbers take the shape of the cap that they are in."""
        bound = (self.domain.upper if side > 0 else self.domain.lower)[j]
        scale = np.maximum(np.ptp(self._seeds, axis=0), 0.01 * self.domain.width)
        climbers = np.vstack([self._seeds, self._push(j, bound)])
        for _ in range(_ROUNDS_PER_FACTOR * self.domain.k):
            climbers = climbers[np.argsort(-side * climbers[:, j], kind="stable")[:_CLIMBERS]]
            if climbers[0, j] == bound or (len(climbers) == _CLIMBERS and 0 < np.ptp(climbers[:, j]) < 1e-4 * scale[j]):
                break
            a, b, c = climbers[rng.integers(len(climbers), size=(3, 2 * _CLIMBERS))]
            steps = (b - c) * rng.uniform(0.3, 1.2, (len(a), 1))
            # A quarter start from the leader with steps of every size, which frees a stuck or tiny group.
            wild = len(a) // 4
            a[:wild] = climbers[0]
            steps[:wild] = rng.standard_normal((wild, a.shape[1])) * scale * 10 ** rng.uniform(-3, -0.3, (wild, 1))
            steps[:wild] *= rng.random((wild, a.shape[1])) < 0.7
            trials = self.clip(a + steps * np.where(steps[:, j : j + 1] * side < 0, -1, 1))
            trials = trials[side * trials[:, j] > side * climbers[-1, j]]
            climbers = np.vstack([climbers, trials[self.inside(trials)]])
        return climbers[np.argmax(side * climbers[:, j])]

    def _push(self, j: int, bound: float) -> Floats:
        """Scattered members, each moved along the axis as far as it can go, so that no lobe is overlooked."""
        points = self._scattered.copy()
        start, (near, far) = points[:, j].copy(), np.full((2, len(points)), [[-24.0], [1.0]])
        for _ in range(8):  # bisection on the logarithm of the step, since a sliver can be of any width
            trials, middle = points.copy(), (near + far) / 2
            trials[:, j] = start + (bound - start) * 2**middle
            held = self.inside(trials := self.clip(trials))
            points[held], near, far = trials[held], np.where(held, middle, near), np.where(held, far, middle)
        return points

    @cached_property
    def _scattered(self) -> Floats:
        return spread_out(self._seeds, _CLIMBERS * 2)

    def _settle(self, point: Floats, j: int, side: int) -> Floats:
        """Move a point found with rough levels along its axis, onto the edge of the exact region."""
        reach = 0.04 * max(np.ptp(self._seeds[:, j]), 1e-3 * self.domain.width[j])
        for offsets in (np.arange(8, -9, -1) / 8, np.arange(8, -1, -1) / 64):
            line = self.clip(point + np.outer(side * reach * offsets, np.eye(self.domain.k)[j]))
            point = next(iter(line[sharp_level(self.region, self.level, line) <= self.level]), point)
        return point
