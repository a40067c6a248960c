"""`regret`: a contour of the fitted objective. It takes any objective, and so a desirability."""

import numpy as np

from .._numba.jit import kernel
from ..arrays import Floats, Ints
from ..fitting.fit import Estimator, Fit
from ..fitting.several_responses import DesirabilityFit, SeveralResponses
from ..geometry.region import Region
from ..model.desirability import TIE
from . import NO_GUARANTEE, Method

_TIE = 1e-9  # of the largest regret drawn: on a corner, many draws have the same one but for rounding


class Regret(Region[Fit]):
    """The points whose regret under the fit is no more than sampling error makes likely.

    For a surface f, the regret of x is R_f(x) = max f - f(x). Draw b surfaces g from the fit's multivariate t
    distribution. With f the fit, x_f and x_g the optima, and R(x) = R_f(x),

        l(x) = min(#{g : R_g(x_f) < R(x)}, #{g : R_f(x_g) < R(x)}) / b.

    With several responses, all the points at which the fitted desirability D is 0 have the same regret, and would enter
    together. So a second test is made, and l(x) is the larger of the two levels. Let m be the number of surfaces g with
    D_g(x_f) > 0, and c(x) the number with D_g(x) > 0 and D_g(x) >= D_g(x_f). With q = 1 - (c + 1/2) / (m + 1), at least
    1/2, and t its Student quantile, the second level is F_{k, df}(t^2 / k), for the least df of any response. Counting
    against m, and not b, keeps x_f in the region when limits are narrow beside the noise. With m small, the second test
    rejects nothing.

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
        self._surfaces, self._rivals = np.ascontiguousarray(surfaces.T), objective.values(surfaces, fit.optimum[None])
        theirs = objective.values(surfaces, self._optima) - self._rivals
        self._fitted = self._regret(self._optima)
        # The smaller of two shares counts the ranks at which both regrets are below.
        depths = np.maximum(np.maximum(np.sort(theirs), np.sort(self._fitted)), 0)
        if not np.isfinite(depths[-1]):
            raise ArithmeticError("the responses overflow")
        self._depths = depths + _TIE * depths[-1] + 8 * np.spacing(abs(self._best))

    def _regret(self, points: Floats) -> Floats:
        return self._best - self.fit.objective.values(self.fit.coefficients, points)

    def covering_level(self, points: Floats) -> Floats:
        fit, regrets = self.fit, self._regret(points)
        levels = np.searchsorted(self._depths, regrets) / len(self._depths)
        if isinstance(fit, DesirabilityFit) and len(fit.parts) > 1:
            tested = (levels < 1) & (regrets > TIE)  # a fitted optimum is in every region
            levels[tested] = np.maximum(levels[tested], self._second_level(fit, points[tested]))
        return levels

    def _second_level(self, fit: DesirabilityFit, points: Floats) -> Floats:
        from scipy.special import fdtr, stdtrit

        objective, k, df = fit.objective, fit.domain.k, min(part.df for part in fit.parts if part.sigma)
        terms = np.hstack([response.terms(points) for response in objective.responses])
        ends = np.array([own.stop for own in objective.slices])
        counts = times_unbeaten(np.ascontiguousarray(terms), self._surfaces, ends, objective.table, self._rivals - TIE)
        share = np.maximum(1 - (counts + 0.5) / (np.count_nonzero(self._rivals) + 1), 0.5)
        return fdtr(k, df, stdtrit(df, share) ** 2 / k)

    def landmarks(self) -> Floats:
        return np.vstack([self.fit.optimum, self._optima[np.argsort(self._fitted, kind="stable")]])


@kernel
def times_unbeaten(terms: Floats, surfaces: Floats, ends: Ints, ramps: Floats, rivals: Floats) -> Floats:
    """For each row of terms, the number of columns of `surfaces` whose desirability is above 0 and above its rival.

    Each response has the terms up to its end. `ramps` is as optimise/sqp.py describes.
    """
    count = surfaces.shape[1]
    found, shares = np.zeros(len(terms)), np.empty((len(ends), count))
    least, mean = np.empty(count), np.empty(count)
    for i in range(len(terms)):
        for r in range(len(ends)):
            share, (best, width, rise, fall, weight, scale) = shares[r], ramps[r]
            for g in range(count):
                share[g] = 0.0
            for term in range(ends[r - 1] if r else 0, ends[r]):
                value = terms[i, term]
                for g in range(count):
                    share[g] += value * surfaces[term, g]
            if scale:  # back from the log (1) or the square root (2)
                for g in range(count):
                    share[g] = np.exp(share[g]) if scale == 1 else max(share[g], 0.0) ** 2
            for g in range(count):
                gap = (share[g] - best) / width
                share[g] = 1 - max(gap * fall, -gap * rise)
                least[g] = min(least[g], share[g]) if r else share[g]
                mean[g] = weight * share[g] + (mean[g] if r else 0.0)
        for g in range(count):
            # A geometric mean lies between the least value and the arithmetic mean, which spares most logarithms.
            if least[g] > 0 and mean[g] >= rivals[g]:
                if least[g] >= rivals[g]:
                    found[i] += 1
                    continue
                total = 0.0
                for r in range(len(ends)):
                    total += ramps[r, 4] * np.log(shares[r, g])
                found[i] += total >= np.log(rivals[g])
    return found


def _revision(estimator: Estimator) -> str:
    """Revision 1 had no second test."""
    return "2" if isinstance(estimator, SeveralResponses) and len(estimator.parts) > 1 else "1"


METHOD = Method(
    Regret,
    settings=("bootstraps",),
    needs=Fit,
    revision=_revision,
    caveat=f"{NO_GUARANTEE}: it can fall short of its level where the optimum is poorly determined.",
    level_error=0.07,
)
