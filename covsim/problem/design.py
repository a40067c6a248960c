"""The runs of an experiment: where they are, and in which blocks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.jit import Floats


@dataclass(frozen=True)
class Design:
    runs: tuple[tuple[float, ...], ...]
    blocks: tuple[int, ...] | None = None
    axial: float | None = None  # of a central composite design

    @classmethod
    def of(cls, points: Floats, blocks: ArrayLike | None = None, axial: float | None = None) -> "Design":
        runs = tuple(map(tuple, (np.asarray(points, dtype=float) + 0.0).tolist()))
        return cls(runs, None if blocks is None else tuple(np.asarray(blocks).tolist()), axial)

    @cached_property
    def points(self) -> Floats:
        return np.array(self.runs)

    @property
    def n(self) -> int:
        return len(self.runs)

    @property
    def k(self) -> int:
        return len(self.runs[0])

    @property
    def block_contrasts(self) -> Floats:
        """Columns that sum to zero over the blocks, so that the intercept is the average block's."""
        _, codes = np.unique(self.blocks or np.zeros(self.n), return_inverse=True)
        indicators = np.eye(codes.max() + 1)[codes]
        return indicators[:, 1:] - indicators[:, :1]

    def replicated(self, times: int) -> "Design":
        return Design(self.runs * times, self.blocks and self.blocks * times, self.axial)
