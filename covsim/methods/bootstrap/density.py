"""What a region may ask of a density, and the density of draws that share one kernel."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...arrays import Floats, Ints
from ...model.domain import even_points
from .exact_kde import strip_sums
from .kernel_domain import Shape
from .ranks import count_denser, estimated_sums, prepare, rescale
from .volume import scatter

_TIE = 1e-6  # draws piled on a vertex differ by rounding, unless it is a box's; sums this close count as equal
_MOST_SURPLUS = 256  # probes scattered for each that is to fall in the domain
_LEAST_PROBES = 32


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
    def probe(self, key: int, count: int) -> tuple[Floats, Floats]:
        """Rough sums at random points that span all where they are not 0, and the share of the domain for each."""

    def denser(self, points: Floats) -> Ints:
        """How many draws have a higher density than each point."""
        sums = self.sums(points)
        return self.count - np.searchsorted(self.ranked, sums + self.tie * np.abs(sums), side="right")

    def denser_than_one(self, point: Floats) -> int:
        """The same for a single point, which may be quicker."""
        return int(self.denser(point)[0])


class OneKernel(Density):
    """With a boundary kernel if `bounded`, and otherwise with the plain one, which ignores the domain."""

    def __init__(self, points: Floats, bandwidths: Floats, shape: Shape, bounded: bool) -> None:
        k, self.count = points.shape
        self._shape, self._axes = shape, (0,) * k
        self.bandwidths = bandwidths if shape.turn is None else np.abs(np.linalg.inv(shape.turn)) @ bandwidths
        bounds = (shape.lower, shape.upper) if bounded else np.full((2, k), [[-np.inf], [np.inf]])
        self._cloud = cloud = prepare(self._turned(points), bandwidths, *bounds)
        if bounded and shape.is_box:
            self.tie = 0.0
        elif bounded:
            cloud = cloud._replace(additive=True)
            self._cloud = cloud._replace(line=shape.line(cloud, cloud.sources, self.count))

    @property
    def unit(self) -> float:  # type: ignore[override]
        return float(self.count * self._cloud.bandwidths.prod())

    @cached_property
    def estimates(self) -> Floats:  # type: ignore[override]
        return estimated_sums(self._cloud, self._cloud.sources, self._cloud.line, self._axes)

    @cached_property
    def ranked(self) -> Floats:
        return np.sort(self._exact(self._cloud.sources, self._cloud.line))

    def sums(self, points: Floats) -> Floats:
        return self._exact(*self._targets(points))

    def rough_sums(self, points: Floats) -> Floats:
        return estimated_sums(self._cloud, *self._targets(points), self._axes)

    def reaches(self, points: Floats) -> np.ndarray:
        """False for points that are surely beyond every kernel."""
        targets = rescale(self._turned(points), self._cloud.origin, self._cloud.bandwidths)
        return np.asarray(((targets > -1) & (targets < self._cloud.extent[:, None] + 1)).all(axis=0))

    def denser_than_one(self, point: Floats) -> int:
        return int(count_denser(self._cloud, self.estimates, *self._targets(point), self.tie, self._axes))

    def probe(self, key: int, count: int) -> tuple[Floats, Floats]:
        points, weights = self.probes(key, count)
        return self.rough_sums(points), weights

    def probes(self, key: int, count: int) -> tuple[Floats, Floats]:
        """About `count` random points of the domain within the kernels' reach, and the share of it for each."""
        shape, domain = self._shape, self._shape.domain
        points, weights = self._scatter(key, count)
        if shape.is_box or not len(weights):
            return points, weights
        # Those were a trial, which tells how many to scatter so that enough fall inside.
        surplus = 2 ** round(-np.log2(max(domain.contains(points.T).mean(), 1 / _MOST_SURPLUS)))
        if surplus == _MOST_SURPLUS and weights.sum() > surplus * shape.share:  # a sliver of its bounding box
            return domain.sample(np.random.default_rng([key, 1]), count).T, np.full(count, 1 / count)
        points, weights = self._scatter(key ^ 1, count * surplus)
        inside = domain.contains(points.T)
        return points[:, inside], weights[inside] / shape.share

    def _scatter(self, key: int, count: int) -> tuple[Floats, Floats]:
        shape = self._shape
        points, weights = scatter(key, self._cloud, even_points(count, len(self._axes)), shape.lower, shape.upper)
        return points if shape.turn is None else np.linalg.inv(shape.turn) @ points, weights

    def _turned(self, points: Floats) -> Floats:
        if (turn := self._shape.turn) is None:
            return np.ascontiguousarray(points)
        return np.einsum("ij,jm->im", turn, points, order="C")

    def _targets(self, points: Floats) -> tuple[Floats, Floats]:
        cloud = self._cloud
        targets = rescale(self._turned(points), cloud.origin, cloud.bandwidths)
        return targets, self._shape.line(cloud, targets, targets.shape[1])

    def _exact(self, targets: Floats, line: Floats) -> Floats:
        cloud = self._cloud
        return strip_sums(cloud.sources, cloud.starts, targets, line, cloud.additive, self._axes)


class SeveralKernels(Density):
    def __init__(self, points: Floats, parts: Sequence[OneKernel]) -> None:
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

    def probe(self, key: int, count: int) -> tuple[Floats, Floats]:
        # Each group measures the part of the domain in which it weighs most, which it surely reaches.
        counts = [max(_LEAST_PROBES, count >> int(np.log2(self.count / part.count) / 2)) for part in self._parts]
        points, weights = zip(*map(OneKernel.probes, self._parts, [key] * len(counts), counts), strict=True)
        sums = self._by_part(np.hstack(points))
        owners = np.repeat(np.arange(len(weights)), list(map(len, weights)))
        return sums.sum(axis=0), np.concatenate(weights) * (np.abs(sums).argmax(axis=0) == owners)

    def _by_part(self, points: Floats) -> Floats:
        sums = np.zeros((len(self._parts), points.shape[1]))
        for row, part in zip(sums, self._parts, strict=True):
            near = np.flatnonzero(part.reaches(points))
            row[near] = part.sums(points.take(near, axis=1)) * (part.count / part.unit)
        return sums
