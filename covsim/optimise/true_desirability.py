"""The most desirable point when the responses are any functions, to 8 digits of the domain's width if they are smooth.

Responses that are cubics, or simpler, go straight to the compiled search. For others, SLSQP searches from the maxima of
a dense scan. The compiled search then places each result exactly, on the cubics that match the responses around it.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..model.desirability import TIE, Ramp, kernel_table, overall, weights
from ..model.domain import Domain, distinct_points
from ..model.polynomials import evaluate, monomials, substitute
from .objective import search_on
from .true_optimum import global_maxima, scan_maxima

_DEGREE = 3
_SCANNED_PER_FACTOR, _MATCHED_PER_TERM = 2000, 8
_MOST_STARTS = 16
_CLOSE = 2e-4  # the share of the domain, along each axis, over which a cubic is matched
_APART = 1e-3  # of the width: maxima closer than this are one
_EXACT_CUBIC = 1e-12
_SMOOTH = 1e-8  # of a response's range: a smooth one misses its local cubic by far less, and a kink by about _CLOSE
_AGREEMENT = 1e-6


class TrueDesirability:
    """`means` maps (m, k) points of the domain to (m, responses) values, on the scales of the ramps' transforms."""

    def __init__(self, means: Callable[[Floats], Floats], ramps: Sequence[Ramp], domain: Domain) -> None:
        self._means, self._ramps, self._domain = means, ramps, domain
        self._terms = monomials(domain.k, _DEGREE)

    def optima(self) -> Floats:
        """The maximiser, then any points that tie with it. Raises InputError if the desirability is 0 everywhere."""
        scanned = self._domain.spread(_SCANNED_PER_FACTOR * self._domain.k)
        means = self._means(scanned)
        if not np.isfinite(means).all():
            raise InputError("a response is not finite all over the domain. Change it, or narrow the domain.")
        cubics, misfit = self._match(scanned, self._domain.constraints.centre, 1.0)
        maxima = self._peaks(cubics)
        if (misfit > _EXACT_CUBIC * np.abs(means).max(axis=0)).any():
            starts = scanned[scan_maxima(self._domain.to_unit(scanned), self._merit(scanned), _MOST_STARTS)]
            maxima = self._best([self._local_search(start) for start in (maxima[0], *starts)], 1e-5)
            maxima = np.array([self._placed(self._placed(maximum)) for maximum in maxima])
            best = self._best(maxima, 0)[0]
            if self._is_on_a_kink(best, np.ptp(means, axis=0)):
                general = global_maxima(self._merit, self._domain, takes_complex=False)
                maxima = maxima if (np.abs(general - best) < _AGREEMENT * self._domain.width).all() else general
        maxima = self._best(maxima, TIE)
        if not self._desirability(maxima[:1])[0] > 0:
            pairs = zip(self._ramps, self._responses(maxima[:1])[0], strict=True)
            unmet = [f"{ramp.demand} (it is {value:.6g})" for ramp, value in pairs if not ramp(value) > 0]
            raise InputError(
                "its desirability is 0 all over the domain, so it has no optimum. Even the nearest compromise fails to "
                f"give {' and '.join(unmet)}. Widen the limits, or the domain."
            )
        return maxima

    def _responses(self, points: Floats) -> Floats:
        pairs = zip(self._ramps, self._means(points).T, strict=True)
        return np.column_stack([ramp.in_own_units(means) for ramp, means in pairs])

    def _desirability(self, points: Floats) -> Floats:
        return overall(self._ramps, self._responses(points))

    def _sides(self, points: Floats) -> Floats:
        """The (m, 2, responses) rising and falling sides of each ramp, as lines that go on below 0 and above 1."""
        low, best, high = np.array([(ramp.low, ramp.best, ramp.high) for ramp in self._ramps]).T
        return 1 + (self._responses(points) - best)[:, None] / np.array([best - low, best - high])

    def _merit(self, points: Floats) -> Floats:
        """The desirability, or where that is 0, less the further the limits are from being met."""
        shortfalls = np.minimum(self._sides(points).min(axis=1), 0)
        return self._desirability(points) - np.sqrt(shortfalls**2 @ weights(self._ramps))

    def _best(self, maxima: Floats | list[Floats], slack: float) -> Floats:
        """The distinct points within `slack` of the best, the best first."""
        maxima = np.array(maxima)
        merits = self._merit(maxima)
        left = maxima[[i for i in np.argsort(-merits) if merits[i] >= np.nanmax(merits) - slack]]
        return distinct_points(left, _APART * self._domain.width, _MOST_STARTS)

    def _match(self, points: Floats, middle: Floats, share: float) -> tuple[Floats, Floats]:
        """The cubics that fit the responses at points near `middle`, as columns, and the largest misfit of each."""
        unit, means = share * self._domain.width, self._means(points)
        matrix = evaluate(self._terms, (points - middle) / unit)
        local = np.linalg.lstsq(matrix, means - means[0])[0]
        local[0] += means[0]
        shift = substitute(self._terms, -middle / unit, np.diag(1 / unit), self._terms)
        return shift.T @ local, np.abs(matrix @ local - means).max(axis=0)

    def _peaks(self, cubics: Floats) -> Floats:
        return search_on(self._domain, _DEGREE).peaks(cubics.T.ravel(), kernel_table(self._ramps))

    def _local_search(self, start: Floats) -> Floats:
        """With a variable under both sides of each ramp, the problem has no kinks."""
        from scipy.optimize import minimize

        domain, k, shares = self._domain, self._domain.k, weights(self._ramps)

        def room(both: Floats) -> Floats:
            point = domain.from_unit(both[None, :k])
            return np.append(self._sides(point) - both[k:], 1 - domain.gauges(point))

        first = np.append(domain.to_unit(start), np.clip(self._sides(start[None])[0].min(axis=0), 0.01, 1))
        found = minimize(
            lambda both: -0.1 * shares @ np.log(both[k:]),  # scaled down, so that the first step stays on this basin
            first,
            method="SLSQP",
            bounds=[(0, 1)] * k + [(1e-9, 1)] * len(shares),
            constraints={"type": "ineq", "fun": room},
            options={"ftol": 1e-14, "maxiter": 200},
        )
        return self._best([start, domain.clip(domain.from_unit(np.nan_to_num(found.x[:k])))], 0)[0]

    def _around(self, maximum: Floats) -> Floats:
        return maximum + _CLOSE * (self._domain.spread(_MATCHED_PER_TERM * len(self._terms)) - maximum)

    def _is_on_a_kink(self, maximum: Floats, ranges: Floats) -> bool:
        """Whether a response itself is not smooth there, so that no cubic can place the maximum."""
        return bool((self._match(self._around(maximum), maximum, _CLOSE)[1] > _SMOOTH * ranges + _EXACT_CUBIC).any())

    def _placed(self, maximum: Floats) -> Floats:
        peaks = self._peaks(self._match(self._around(maximum), maximum, _CLOSE)[0])
        nearest = peaks[(np.abs(peaks - maximum) / self._domain.width).max(axis=1).argmin()]
        before, after = self._merit(np.array([maximum, nearest]))
        return (
            nearest
            if after >= before - TIE and (np.abs(nearest - maximum) < _APART * self._domain.width).all()
            else maximum
        )
