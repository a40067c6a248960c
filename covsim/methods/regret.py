"""A contour of the fitted objective, as deep as the regret that plausible surfaces make likely."""

import numpy as np

from ..arrays import Floats
from ..fitting.fit import Fitted
from ..geometry.region import Region
from . import Method

_TIE = 1e-9  # of the largest regret drawn: on a corner, many draws have the same one but for rounding


class Regret(Region[Fitted]):
    """A point's regret is the objective's maximum less its value there.

    Each surface drawn from the fit's t law gives two regrets: its own at the fitted optimum, and the fit's at its own
    optimum. The covering level is the smaller of the two shares of draws that lie below the fit's regret at the point.
    """

    def __init__(self, fit: Fitted, key: int, *, bootstraps: int) -> None:
        super().__init__(fit, key)
        objective, surfaces = fit.objective, fit.plausible(np.random.default_rng(key), bootstraps)
        self._best = objective.values(fit.coefficients, fit.optimum[None])[0]
        self._optima = objective.optima(surfaces)
        theirs = objective.values(surfaces, self._optima) - objective.values(surfaces, fit.optimum[None])
        self._fitted = self._regret(self._optima)
        # The smaller of two shares counts the ranks at which both regrets are below.
        depths = np.maximum(np.maximum(np.sort(theirs), np.sort(self._fitted)), 0)
        if not np.isfinite(depths[-1]):
            raise ArithmeticError("the responses overflow")
        self._depths = depths + _TIE * depths[-1] + 8 * np.spacing(abs(self._best))

    def _regret(self, points: Floats) -> Floats:
        return self._best - self.fit.objective.values(self.fit.coefficients, points)

    def covering_level(self, points: Floats) -> Floats:
        return np.searchsorted(self._depths, self._regret(points)) / len(self._depths)

    def landmarks(self) -> Floats:
        return np.vstack([self.fit.optimum, self._optima[np.argsort(self._fitted, kind="stable")]])


METHOD = Method(Regret, settings=("bootstraps",), several_responses=True, level_error=0.07)
