"""The test of `conditional` for a formula that need not be linear in its parameters.

x0 is an optimum when h(theta) = f(x; theta) - f(x0; theta) <= 0 for each x along its rays. About the estimate, each is
c + v'z <= 0, where z is the whitened change in theta, c = h / s, and v is the whitened derivative of h. The statistic
is the least |z|^2 that meets them all, and r is the rank of those that it meets exactly. That least-distance problem is
one projection: if P is that of (0, ..., 0, 1) on the cone of the (v, c), then |z|^2 = |P|^2 / (1 - |P|^2).

References
----------
Lawson and Hanson (1974), Solving Least Squares Problems, chapter 23.
"""

from functools import lru_cache

import numpy as np

from ...arrays import Floats
from ...fitting.fit import ResponseFit
from ...geometry.region import Region
from ...model.domain import Domain
from ...model.terms import Model
from ...optimise.formula import FormulaResponse
from ...optimise.objective import response_of
from .projection import f_level, project_given
from .rays import Rays, steps_from
from .whitening import Contrasts

_KNOTS = np.array([0.001, 0.1, 0.25, 0.5, 0.75, 1.0])[:, None, None]  # shares of each ray
_DIFFERENCE = np.array([1e-6, -1e-6])[:, None, None]  # in half-widths, for the derivatives within a point's face
_NEGLIGIBLE = 1e-8  # of a point's longest contrast, for each unit of its step
_BATCH = 64


class Linearised(Region[ResponseFit]):
    def covering_level(self, points: Floats) -> Floats:
        return np.concatenate([self._levels(batch) for batch in np.split(points, range(_BATCH, len(points), _BATCH))])

    def _levels(self, points: Floats) -> Floats:
        fit, objective, (count, k) = self.fit, self.fit.objective, points.shape
        assert isinstance(objective, FormulaResponse)
        faces, steps = steps_from(_rays(fit.domain), points)
        moves = [0 * faces[:, :1], (_DIFFERENCE * faces[:, None]), (_KNOTS * steps[:, None])]
        nearby = points[:, None] + np.hstack([each.reshape(count, -1, k) for each in moves])
        values, slopes = objective.at_points(fit.coefficients[None], nearby, objective.parameters)
        rows = np.concatenate([np.moveaxis(slopes, 0, -1) @ fit.root, values[..., None] / fit.sigma], axis=2)
        both_ways = (rows[:, 1 : k + 1] - rows[:, k + 1 : 2 * k + 1]) / (2 * _DIFFERENCE[0])
        one_way = (rows[:, 2 * k + 1 :] - rows[:, :1]) / _KNOTS.repeat(steps.shape[1])[:, None]
        rows = np.nan_to_num(np.hstack([both_ways, one_way]), posinf=0, neginf=0)
        lengths = np.linalg.norm(rows, axis=2, keepdims=True)
        rows /= np.where(lengths > _NEGLIGIBLE * lengths.max(axis=1, keepdims=True), lengths, np.inf)
        squares, ranks = project_given(rows[:, :k], rows[:, k:], np.eye(rows.shape[2])[-1])
        return f_level(squares / np.maximum(1 - squares, 1e-16), ranks, fit.df)


@lru_cache(maxsize=32)
def _rays(domain: Domain) -> Rays:
    """They depend on the domain alone, so any model gives them."""
    factors = len(domain.frame.origin)
    response = response_of(Model.of(factors, ["linear"]), domain)
    return Contrasts(response, np.eye(factors), np.eye(factors)).few._replace(by_lines=False)
