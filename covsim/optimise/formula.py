"""A formula with parameters as an objective, and its maximiser for many sets of parameters at once.

A scan of fixed points gives a start. Each step then maximises, exactly and over the whole domain, the quadratic

    g'd + d'Hd / 2 - damping |d|^2 / 2,

where g and H are the gradient and the Hessian, and d is the step in widths of the domain. The damping falls after a
step that gains, and rises after one that does not, as in Levenberg and Marquardt's method.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..model.domain import Domain, distinct_points
from ..model.formulas import Formula
from .objective import SingleResponse

_SCAN = (24, 96, 256, 512, 768, 1024)  # points, in 1 to 6 coordinates
_THOROUGH = 8  # times as many, each of which is a start
_MOST_STEPS, _MOST_VALUES = 200, 1 << 18
_SETTLED, _ROUGHLY = 1e-7, 1e-4  # the last step, in widths: for an estimate, and for a resample
_INSIDE, _DIFFERENCE = 1e-10, 1e-6  # towards the centre: where slopes are taken, since at 0 a root has none


class FormulaResponse(SingleResponse):
    """`sign` times a formula in the domain's factors and then `size` parameters."""

    def __init__(self, formula: Formula, size: int, domain: Domain, sign: float) -> None:
        self.formula, self.domain, self.sign = formula, domain, sign
        self._axes = np.array(domain.frame.axes)
        self._factors = range(self._axes.shape[1])
        self.parameters = range(len(self._factors), len(self._factors) + size)

    def at_settings(self, coefficients: Floats, settings: Floats, wanted: Sequence[int] = ()) -> tuple[Floats, Floats]:
        """Values and derivatives, as `Formula.with_slopes` gives them. The last axes hold parameters and factors."""
        columns = [np.ascontiguousarray(each) for rows in (settings, coefficients) for each in np.moveaxis(rows, -1, 0)]
        values, slopes = self.formula.with_slopes(columns, wanted)
        return (values, slopes) if self.sign > 0 else (-values, -slopes)

    def at_points(self, coefficients: Floats, points: Floats, wanted: Sequence[int] = ()) -> tuple[Floats, Floats]:
        """Rounding must not take a point past a bound of 0, where a root or a power is undefined."""
        bounds = self.domain.factor_bounds
        return self.at_settings(coefficients, self.domain.to_factors(points).clip(bounds.lower, bounds.upper), wanted)

    def values(self, coefficients: Floats, points: Floats) -> Floats:
        return self.at_points(np.atleast_2d(coefficients), np.atleast_2d(points))[0]

    def terms(self, points: Floats) -> Floats:
        values, slopes = self.at_points(np.zeros((1, len(self.parameters))), points, self.parameters)
        if self.formula.degree(self.parameters) > 1 or values.any():
            raise TypeError("a formula that is not linear in its parameters has no model matrix, and so no fit.terms")
        return slopes.T

    @property
    def depends_on(self) -> np.ndarray:
        return np.asarray(self._axes[:, np.isin(self._factors, self.formula.used)].any(axis=1))

    def hessian(self, coefficients: Floats, point: Floats) -> Floats:
        return self._derivatives(coefficients[None], point[None])[1][0] / np.outer(self.domain.width, self.domain.width)

    def _derivatives(self, coefficients: Floats, points: Floats) -> tuple[Floats, Floats]:
        """The gradients, and the Hessians by their differences, in widths of the domain."""
        domain, k = self.domain, self.domain.k
        inward = domain.constraints.centre - points
        steps = np.where(inward < 0, -_DIFFERENCE, _DIFFERENCE).T[:, :, None] * np.eye(k)[:, None]
        nearby = points + _INSIDE * inward + np.concatenate([0 * steps[:1], steps]) * domain.width
        slopes = np.nan_to_num(self.at_points(coefficients, nearby, self._factors)[1], posinf=1e100, neginf=-1e100)
        gradients = np.einsum("kf,fnm->nmk", self._axes * domain.width[:, None], slopes)
        hessians = ((gradients[1:] - gradients[0]) / steps.sum(axis=2, keepdims=True)).swapaxes(0, 1)
        return gradients[0], (hessians + hessians.mT) / 2

    @cached_property
    def _scan(self) -> Floats:
        return self.domain.spread(_SCAN[self.domain.k - 1])

    def maximise(self, coefficients: Floats, *, thorough: bool = False) -> Floats:
        rows = coefficients.T
        if thorough:
            return np.array([self.peaks(row)[0] for row in rows]).T
        batches = np.array_split(rows, len(rows) * len(self._scan) // _MOST_VALUES + 1)
        heights = np.vstack([self.at_points(batch[:, None], self._scan)[0] for batch in batches])
        heights[np.isnan(heights)] = -np.inf
        found = self._ascend(rows, self._scan[heights.argmax(axis=1)], _ROUGHLY)[0]
        return np.ascontiguousarray(found.T)

    def peaks(self, coefficients: Floats) -> Floats:
        starts = self.domain.spread(min(_THOROUGH * len(self._scan), 2 * _SCAN[-1]))
        points, heights = self._ascend(np.tile(coefficients, (len(starts), 1)), starts, _SETTLED)
        return distinct_points(points[np.argsort(-heights, kind="stable")], 1e-4 * self.domain.width)

    def _ascend(self, coefficients: Floats, points: Floats, settled: float) -> tuple[Floats, Floats]:
        domain, k, width = self.domain, self.domain.k, self.domain.width
        heights, damping = np.nan_to_num(self.values(coefficients, points), nan=-np.inf), np.zeros(len(points))
        active, (a, b) = np.arange(len(points)), np.triu_indices(k, 1)
        for _ in range(_MOST_STEPS):
            here, own = points[active], coefficients[active]
            gradients, hessians = self._derivatives(own, here)
            scale = np.abs(gradients).max(axis=1) + np.abs(hessians).max(axis=(1, 2)) + 1e-300
            hessians = (
                hessians / scale[:, None, None] - (damping[active] + 1e-9)[:, None, None] * np.eye(k)
            ) / np.outer(width, width)
            linear = gradients / scale[:, None] / width - np.einsum("mab,mb->ma", hessians, here)
            rows = [np.zeros(len(here)), *linear.T, *hessians[:, a, b].T, *np.einsum("maa->am", hessians) / 2]
            trials = domain.maximise_quadratics(np.array(rows)).T
            found = self.values(own, trials)
            gains, is_short = found > heights[active], np.abs((trials - here) / width).max(axis=1) < settled
            # So near a peak, values differ only by rounding, and the step is the better guide.
            moves = gains | (is_short & np.isfinite(found))
            points[active[moves]], heights[active[moves]] = trials[moves], found[moves]
            damping[active] = np.where(gains, damping[active] / 8, 4 * damping[active] + 0.05)
            active = active[~is_short]
            if not len(active):
                break
        return points, heights
