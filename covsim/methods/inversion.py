"""Test inversion against the law of T on a flat surface, which holds its level under normal errors.

If x0 is the optimum, T(x0) is at most what the same errors would give on a flat surface.
"""

from functools import partial

from ..arrays import Floats
from ..geometry.volume import highest_below_one, sampled_shares
from . import Method
from .contrasts.null_distribution import FlatTable, flat_levels, flat_table
from .contrasts.whitening import ComparingRegion

_SURELY_OUTSIDE = 1 - 1e-7
_STUDY_EFFORT = 8  # a table errs alike in every experiment, so a study's mean size needs a finer one than a picture


class Inversion(ComparingRegion):
    @property
    def rough_error(self) -> float:  # type: ignore[override]
        return flat_table(self.rays, 1).error

    def covering_level(self, points: Floats) -> Floats:
        return flat_levels(self.rays, points, self.evidence(points))

    def rough_level(self, points: Floats) -> Floats:
        table = flat_table(self.rays, 1)
        return self._tabled(table, table.enough(_SURELY_OUTSIDE), points)

    def sizes(self, levels: Floats, effort: int = 1) -> Floats:
        table = flat_table(self.rays, _STUDY_EFFORT if effort == 1 else 1)
        level_at = partial(self._tabled, table, table.enough(highest_below_one(levels)))
        return sampled_shares(level_at, self.fit.domain, self.fit.optimum, levels, self.key, effort)

    def _tabled(self, table: FlatTable, enough: float, points: Floats) -> Floats:
        return table.levels(points, self.evidence(points, enough))


METHOD = Method(Inversion, level_error=0.015)
