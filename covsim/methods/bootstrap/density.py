"""What a region may ask of a density, and the density of draws that share one kernel."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...arrays import Floats, Ints
from ...model.domain import even_points
from .exact_kde import exact_sums
from .kernel_domain import KernelDomain
from .ranks import count_denser, estimated_sums, prepare, rescale
from .volume import scatter

_TIE = 1e-6  # draws piled on a vertex differ by rounding, unless it is a box's; sums this close count as equal
_MOST_SURPLUS = 256  # sample points scattered for each that is to fall in the domain
_LEAST_SAMPLES = 32


class Density(ABC):
    """Points are (k, m) arrays. A sum is the density times `unit`."""

    count: int  # of draws
    unit: float
    bandwidths: Floats  # how far the kernel reaches along each coordinate, on average over the draws
    estimates: Floats  # rough sums at the draws, in any order
    tie = _TIE

    @abstractmethod
    def sums(self, points: Floats) -> Floats: ...

    @abstractmethod
    def rough_sums(self, points: Floats) -> Floats: ...

    @property
    @abstractmethod
    def ranked(self) -> Floats:
        """The sums at the draws, in ascending order."""

    @abstractmethod
    def importance_sample(self, seed: int, count: int) -> tuple[Floats, Floats]:
        """Rough sums at random points that span all where they are not 0, and the share of the domain for each."""

    def denser(self, points: Floats) -> Ints:
        """How many draws have a higher density than each point."""
        sums = self.sums(points)
        return self.count - np.searchsorted(self.ranked, sums + self.tie * np.abs(sums), side="right")

    def denser_than_one(self, point: Floats) -> int:
        """The same for a single point, which may be quicker."""
        return int(self.denser(point)[0])


class KernelDensity(Density):
    """With a boundary kernel if `bounded`, and otherwise with the plain one, which ignores the domain."""

    def __init__(self, points: Floats, bandwidths: Floats, within: KernelDomain, bounded: bool) -> None:
        k, self.count = points.shape
        self._domain, self._axes = within, (0,) * k
        self.bandwidths = bandwidths if within.rotation is None else np.abs(np.linalg.inv(within.rotation)) @ bandwidths
        bounds = (within.lower, within.upper) if bounded else np.full((2, k), [[-np.inf], [np.inf]])
        self._sorted = prepared = prepare(self._rotated(points), bandwidths, *bounds)
        if bounded and within.is_box:
            self.tie = 0.0
        elif bounded:
            prepared = prepared._replace(additive=True)
            self._sorted = prepared._replace(correction=within.correction(prepared, prepared.sources, self.count))

    @property
    def unit(self) -> float:  # type: ignore[override]
        return float(self.count * self._sorted.bandwidths.prod())

    @cached_property
    def estimates(self) -> Floats:  # type: ignore[override]
        return estimated_sums(self._sorted, self._sorted.sources, self._sorted.correction, self._axes)

    @cached_property
    def ranked(self) -> Floats:
        return np.sort(self._exact(self._sorted.sources, self._sorted.correction))

    def sums(self, points: Floats) -> Floats:
        return self._exact(*self._targets(points))

    def rough_sums(self, points: Floats) -> Floats:
        return estimated_sums(self._sorted, *self._targets(points), self._axes)

    def reaches(self, points: Floats) -> np.ndarray:
        """False for points that are surely beyond every kernel."""
        targets = rescale(self._rotated(points), self._sorted.origin, self._sorted.bandwidths)
        return np.asarray(((targets > -1) & (targets < self._sorted.extent[:, None] + 1)).all(axis=0))

    def denser_than_one(self, point: Floats) -> int:
        return int(count_denser(self._sorted, self.estimates, *self._targets(point), self.tie, self._axes))

    def importance_sample(self, seed: int, count: int) -> tuple[Floats, Floats]:
        points, weights = self.samples(seed, count)
        return self.rough_sums(points), weights

    def samples(self, seed: int, count: int) -> tuple[Floats, Floats]:
        """About `count` random points of the domain within the kernels' reach, and the share of it for each."""
        within, domain = self._domain, self._domain.domain
        points, weights = self._scatter(seed, count)
        if within.is_box or not len(weights):
            return points, weights
        # Those were a trial, which tells how many to scatter so that enough fall inside.
        surplus = 2 ** round(-np.log2(max(domain.contains(points.T).mean(), 1 / _MOST_SURPLUS)))
        if surplus == _MOST_SURPLUS and weights.sum() > surplus * within.share:  # a sliver of its bounding box
            return domain.sample(np.random.default_rng([seed, 1]), count).T, np.full(count, 1 / count)
        points, weights = self._scatter(seed ^ 1, count * surplus)
        inside = domain.contains(points.T)
        return points[:, inside], weights[inside] / within.share

    def _scatter(self, seed: int, count: int) -> tuple[Floats, Floats]:
        within = self._domain
        points, weights = scatter(seed, self._sorted, even_points(count, len(self._axes)), within.lower, within.upper)
        return points if within.rotation is None else np.linalg.inv(within.rotation) @ points, weights

    def _rotated(self, points: Floats) -> Floats:
        rotation = self._domain.rotation
        if rotation is None:
            return np.ascontiguousarray(points)
        return np.einsum("ij,jm->im", rotation, points, order="C")

    def _targets(self, points: Floats) -> tuple[Floats, Floats]:
        prepared = self._sorted
        targets = rescale(self._rotated(points), prepared.origin, prepared.bandwidths)
        return targets, self._domain.correction(prepared, targets, targets.shape[1])

    def _exact(self, targets: Floats, correction: Floats) -> Floats:
        prepared = self._sorted
        return exact_sums(prepared.sources, prepared.starts, targets, correction, prepared.additive, self._axes)


class GroupedDensity(Density):
    def __init__(self, points: Floats, parts: Sequence[KernelDensity]) -> None:
        self._parts = parts
        self.count = self.unit = points.shape[1]
        self.bandwidths = np.average([part.bandwidths for part in parts], 0, [part.count for part in parts])
        # Piles on vertices are common, and cost one sum each when equal points are adjacent.
        self.estimates = self.sums(points[:, np.lexsort(points)])

    @cached_property
    def ranked(self) -> Floats:
        return np.sort(self.estimates)

    def sums(self, points: Floats) -> Floats:
        return self._by_part(points).sum(axis=0)

    rough_sums = sums

    def importance_sample(self, seed: int, count: int) -> tuple[Floats, Floats]:
        # Each group measures the part of the domain in which it weighs most, which it surely reaches.
        counts = [max(_LEAST_SAMPLES, count >> int(np.log2(self.count / part.count) / 2)) for part in self._parts]
        points, weights = zip(*map(KernelDensity.samples, self._parts, [seed] * len(counts), counts), strict=True)
        sums = self._by_part(np.hstack(points))
        owners = np.repeat(np.arange(len(weights)), list(map(len, weights)))
        return sums.sum(axis=0), np.concatenate(weights) * (np.abs(sums).argmax(axis=0) == owners)

    def _by_part(self, points: Floats) -> Floats:
        sums = np.zeros((len(self._parts), points.shape[1]))
        for row, part in zip(sums, self._parts, strict=True):
            near = np.flatnonzero(part.reaches(points))
            row[near] = part.sums(points.take(near, axis=1)) * (part.count / part.unit)
        return sums
