"""`inversion`: the maximum t test, inverted against its exact null distribution."""

from collections.abc import Callable
from functools import partial

from ..arrays import Floats
from ..fitting.least_squares import LeastSquaresFit
from ..geometry.span import sampled_spans
from ..geometry.volume import highest_below_one, sampled_shares
from . import Method
from .contrasts.max_t import max_t
from .contrasts.null_distribution import NullTable, null_levels, null_table
from .contrasts.whitening import ContrastRegion

_SURELY_OUTSIDE = 1 - 1e-7
_STUDY_EFFORT = 8  # a table errs alike in every experiment, so a study's mean size needs a finer one than a picture


class Inversion(ContrastRegion[LeastSquaresFit]):
    """The points that no other point beats significantly.

    T(x0) is the largest t statistic of d' theta over the contrasts d = z(x) - z(x0), for x in the domain. With T0(x0)
    the same statistic when the true surface is flat,

        l(x0) = P(T0(x0) < T(x0)).

    If x0 is the optimum, every d' theta <= 0, so T(x0) is at most what the same errors give on a flat surface. Under
    normal errors the distribution of T0 depends only on the design, the model, the domain and x0. So coverage is at
    least nominal for every surface in the model, and is nominal on a flat one. Sizes and pictures read that
    distribution from a table; `covering_level` never does.

    References
    ----------
    Peterson, Cahya and del Castillo (2002), Biometrics 58, invert this test with an F bound. Wan, Liu, Bretz and Han
    (2016), Biometrics 72, give an exact region. covsim claims neither novelty nor an exact match.
    """

    @property
    def rough_error(self) -> float:  # type: ignore[override]
        return null_table(self.contrasts, self.fit.df, 1).error

    def covering_level(self, points: Floats) -> Floats:
        return null_levels(self.contrasts, self.fit.df, points, max_t(self.contrasts.many, points, self.effects))

    def rough_level(self, points: Floats) -> Floats:
        table = null_table(self.contrasts, self.fit.df, 1)
        return self._tabled(table, table.enough(_SURELY_OUTSIDE), points)

    def sizes(self, levels: Floats, effort: int = 1) -> Floats:
        level_at = self._up_to(levels, _STUDY_EFFORT if effort == 1 else 1)
        return sampled_shares(level_at, self.fit.domain, self.fit.optimum, levels, self.seed, effort)

    def spans(self, levels: Floats) -> Floats:
        return sampled_spans(
            self._up_to(levels, _STUDY_EFFORT), levels, self.fit.domain, self.likely_members(), self.seed
        )

    def _up_to(self, levels: Floats, effort: int) -> Callable[[Floats], Floats]:
        """Rough levels, which are 1 well beyond the highest of these."""
        table = null_table(self.contrasts, self.fit.df, effort)
        return partial(self._tabled, table, table.enough(highest_below_one(levels)))

    def _tabled(self, table: NullTable, enough: float, points: Floats) -> Floats:
        return table.levels(points, max_t(self.contrasts.many, points, self.effects, enough))


METHOD = Method(Inversion, needs=LeastSquaresFit, level_error=0.015)
