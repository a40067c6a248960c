"""The density of draws in groups, each with a kernel of its own: the groups' densities, weighted by their sizes."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..kernels.jit import Floats
from .density import Density, OneKernel

_LEAST_PROBES = 32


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
