"""`regret`: a contour of the fitted objective. It takes any objective, and so a desirability."""

import numpy as np

from ..arrays import Floats
from ..fitting.fit import Fit
from ..geometry.region import Region
from . import NO_GUARANTEE, Method

_TIE = 1e-9  # of the largest regret drawn: on a corner, many draws have the same one but for rounding


class Regret(Region[Fit]):
    """The points whose regret under the fit is no more than sampling error makes likely.

    For a surface f, the regret of x is R_f(x) = max f - f(x). Draw b surfaces g from the fit's multivariate t
    distribution. With f the fit, x_f and x_g the optima, and R(x) = R_f(x),

        l(x) = min(#{g : R_g(x_f) < R(x)}, #{g : R_f(x_g) < R(x)}) / b.

    The method is covsim's own, and has no guarantee.

    Parameters
    ----------
    bootstraps : int
        b.
    """

    def __init__(self, fit: Fit, seed: int, *, bootstraps: int) -> None:
        super().__init__(fit, seed)
        objective, surfaces = fit.objective, fit.sample_coefficients(np.random.default_rng(seed), bootstraps)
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


METHOD = Method(
    Regret,
    settings=("bootstraps",),
    needs=Fit,
    caveat=f"{NO_GUARANTEE}: it can fall short of its level where the optimum is poorly determined.",
    level_error=0.07,
)
