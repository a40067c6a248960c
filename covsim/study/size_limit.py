"""The least mean size that a valid region can have.

Let d(x) be the whitened distance, in units of sigma, from the true coefficients to those for which x is an optimum. By
the Neyman-Pearson lemma, a region that holds its level contains x with a chance of at least Phi(z - d(x)), where z is
the level's normal quantile. Its mean size is the domain average of that chance.
"""

from functools import lru_cache

import numpy as np

from ..arrays import Floats
from ..fitting.least_squares import LeastSquares, layout_of
from ..geometry.volume import sampled_shares
from ..methods.contrasts.projection import projection
from ..methods.contrasts.whitening import contrasts_of
from ..model.terms import Model
from ..optimise.objective import response_of
from .generation.surfaces import Truth
from .scenario import Scenario

_FARTHEST = 10.0  # a point at this distance adds nothing, at any level
_DISTANCES = (
    _FARTHEST * np.linspace(0, 1, 200)[1:] ** 2.5
)  # the median, 1.8, is the region that the sample points follow
_EFFORT = 8
_CHECKS = 256  # points at which the truth must agree with the model


def least_size(scenario: Scenario, level: float) -> float | None:
    """As a share of the domain. None unless there is one response, the model is right and the errors are normal."""
    from scipy.special import ndtr, ndtri

    is_least_squares = isinstance(scenario.truth.surface.estimator(scenario.estimator), LeastSquares)
    if scenario.block_sd or scenario.simulator is not scenario.estimator:
        return None
    if not is_least_squares or scenario.truth.surface.random or scenario.noise.kind != "normal" or scenario.noise.own:
        return None
    shares = _shares_within(scenario.truth, scenario.estimator.model, scenario.sigma)
    if shares is None:
        return None
    middles = np.append(0, (_DISTANCES[1:] + _DISTANCES[:-1]) / 2)
    return float(np.diff(shares, prepend=0) @ ndtr(ndtri(level) - middles))


@lru_cache(maxsize=1024)
def _shares_within(truth: Truth, model: Model, sigma: float) -> Floats | None:
    """The share of the domain at which d is within each of the distances."""
    domain, layout = truth.domain, layout_of(truth.design, model)
    coefficients = layout.solve(truth.surface(layout.points)[None])[0][0]
    settings = np.vstack([layout.points, domain.to_factors(domain.spread(_CHECKS))])
    values = truth.surface(settings)
    if np.abs(model.matrix(settings) @ coefficients - values).max() > 1e-7 * np.ptp(values) + 1e-12 * abs(values[0]):
        return None
    contrasts = contrasts_of(layout, response_of(model, domain))
    effects = truth.sign * contrasts.to_effects @ coefficients[1:] / sigma

    def level_at(points: Floats) -> Floats:
        return np.sqrt(projection(contrasts.dense, points, effects)[0]) / _FARTHEST

    return sampled_shares(level_at, domain, np.array(truth.optimum), _DISTANCES / _FARTHEST, 0, _EFFORT)
