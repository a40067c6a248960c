"""The contrasts that test whether a point is the optimum, whitened so that the tests become geometry.

With terms z(x) and coefficients theta, x0 is an optimum exactly when d' theta <= 0 for every contrast
d = z(x) - z(x0) with x in the domain. The same then holds for their limits as x nears x0, and for their sums with
positive weights. Any set of contrasts gives a valid test, so long as it does not depend on the responses. covsim takes
x along fixed rays from x0; rays.py computes those contrasts.

Leave out the intercept, and let the estimate have covariance sigma^2 W'W. The whitened contrast is v = W d, and the
whitened effects are Z = W^-T theta / s. Then v'Z / |v| is the t statistic of d' theta, and Z has covariance I but for
the error in s.
"""

from functools import cached_property, lru_cache
from itertools import combinations, product
from typing import TypeVar

import numpy as np

from ..._numba.simd import DOUBLES
from ...arrays import Floats
from ...fitting.fit import Estimator, ResponseFit
from ...fitting.least_squares import Layout, LeastSquaresFit
from ...geometry.region import Region
from ...model.domain import distinct_points
from ...model.polynomials import in_order, monomials, parents_of, substitute
from ...optimise.objective import Response
from .rays import Rays

_NEGLIGIBLE = 1e-9  # of the longest whitened term
_DENSE = 128  # further rays for each coordinate after the second
_MOST_COUPLED = 256  # rays, beyond which the diagonals between elementary moves are left out
_DIAGONALS, _BETWEEN = [(1, 1)], [(1, 2), (2, 1)]

AnyResponseFit = TypeVar("AnyResponseFit", bound=ResponseFit, covariant=True)


class ContrastRegion(Region[AnyResponseFit]):
    """A region with its fit's `contrasts`, and the whitened `effects` Z."""

    def __init__(self, fit: AnyResponseFit, seed: int) -> None:
        super().__init__(fit, seed)
        if isinstance(fit, LeastSquaresFit):
            self.contrasts = contrasts_of(fit.layout, fit.objective)
        else:
            assert isinstance(fit.objective, Response)
            # Reversed, so that the whitener is lower triangular, which halves the kernels' work.
            whitener = np.linalg.qr(fit.root[:0:-1].T).R[::-1, ::-1]
            self.contrasts = Contrasts(fit.objective, whitener, np.linalg.inv(whitener).T)
        self.effects = self.contrasts.to_effects @ fit.coefficients[1:] / fit.sigma


def few_rays_revision(estimator: Estimator) -> str:
    """In revision 1, a mixture's rays depended on the order of its components."""
    return "2" if estimator.domain.frame.is_coupled and estimator.domain.k > 1 else "1"


@lru_cache(maxsize=32)
def contrasts_of(layout: Layout, response: Response) -> "Contrasts":
    """Under least squares the whitener is the same in every experiment."""
    return Contrasts(response, layout.whitener, layout.to_effects)


class Contrasts:
    """`whitener` is W, and `to_effects` is W^-T. Each set of rays is in the form that the kernels take."""

    def __init__(self, response: Response, whitener: Floats, to_effects: Floats) -> None:
        self.domain, self._response, self._sets = response.domain, response, _ray_sets(response)
        # A held factor makes some terms constant and others alike, which leaves fewer effects than terms.
        span, self.reduction = self._sets.span, np.eye(len(whitener))
        if span.shape[1] < len(whitener):
            self.reduction = np.linalg.qr(whitener @ span)[0].T if span.size else 0 * self.reduction[:1]
        self.size = len(self.reduction)
        self.to_effects = self.reduction @ to_effects
        self._of_terms = self.reduction @ whitener

    def whitened(self, points: Floats) -> Floats:
        """The contrast of each point with the centre of the domain."""
        terms = self._response.terms(np.vstack([self.domain.constraints.centre, points]))[:, 1:]
        return (terms[1:] - terms[0]) @ self._of_terms.T

    @cached_property
    def many(self) -> Rays:
        """Rays to points all over the boundary, and along the axes."""
        return self._with_whitener(self._sets.many)

    @cached_property
    def few(self) -> Rays:
        """Rays in 16 directions in each pair of axes, and from the boundary also to the vertices.

        The rank of a projection jumps between nearly parallel contrasts, so more rays would streak a region. An
        inner point in three or more coordinates, which has many pairs, takes only their axes and diagonals.
        """
        return self._with_whitener(self._sets.few)._replace(by_lines=len(self._sets.few.knots) == 2)

    @cached_property
    def dense(self) -> Rays:
        """So many rays that they stand for the whole domain."""
        return self._with_whitener(self._sets.dense)

    @cached_property
    def gradient(self) -> Rays:
        """No rays and no constraints: only the derivatives, in both senses."""
        return self._with_whitener(self._sets.gradient)

    def _with_whitener(self, rays: Rays) -> Rays:
        whitener = self._of_terms @ rays.whitener
        lengths = ((whitener != 0) * np.arange(1, whitener.shape[1] + 1)).max(axis=1)
        negligible = float(_NEGLIGIBLE * np.linalg.norm(whitener, axis=0).max())
        return rays._replace(whitener=whitener, lengths=lengths, negligible=negligible)


class _RaySets:
    """All of the contrasts that depends only on the model and the domain. Each `whitener` is as yet for W = I."""

    def __init__(self, response: Response) -> None:
        self.response, self.domain, self.span = response, response.domain, _column_space(response.weights[1:, 1:])

    @cached_property
    def many(self) -> Rays:
        return self._rays(self.domain.boundary_points, _directions(np.eye(self.domain.k), []))

    @cached_property
    def few(self) -> Rays:
        if self.domain.frame.is_coupled:
            return self._few_coupled()
        axes = np.eye(self.domain.k)
        rays = self._rays(self.domain.vertices, _directions(axes, _DIAGONALS + _BETWEEN))
        return rays._replace(inner=(0, len(_directions(axes, _DIAGONALS) if len(axes) > 2 else rays.directions)))

    def _few_coupled(self) -> Rays:
        """No factor may be singled out. So lengths count every factor alike, and the axes are the elementary moves."""
        domain, half = self.domain, self.domain.factor_bounds.width / 2
        shares = np.array(domain.frame.axes)[:, half > 0] / half[half > 0] * (domain.width / 2)[:, None]
        turn = np.linalg.qr(shares.T).R.T
        moves = domain.to_coordinates(domain.frame.elementary_directions()) / (domain.width / 2) @ turn
        moves /= np.linalg.norm(moves, axis=1, keepdims=True)
        directions = _directions(moves, _DIAGONALS if 2 * len(moves) ** 2 <= _MOST_COUPLED else [])
        directions = distinct_points(directions / np.linalg.norm(directions, axis=1, keepdims=True), 1e-9)
        return self._rays(domain.vertices, directions, turn)._replace(inner=(0, len(directions)))

    @cached_property
    def dense(self) -> Rays:
        ends = np.vstack([self.domain.boundary_points, self.domain.spread(_DENSE * max(self.domain.k - 2, 0) + 1)])
        return self._rays(ends, _directions(np.eye(self.domain.k), _DIAGONALS + _BETWEEN))

    @cached_property
    def gradient(self) -> Rays:
        none = np.empty((0, self.domain.k))
        return self._rays(none, none)._replace(normals=none, ball_weights=np.zeros(self.domain.k))

    def _rays(self, ends: Floats, directions: Floats, turn: Floats | None = None) -> Rays:
        constraints, half, response = self.domain.constraints, self.domain.width / 2, self.response
        present = np.flatnonzero(response.weights.any(axis=0))
        given = [response.monomials[column] for column in present]
        degree = max(map(sum, given))
        if turn is None:
            turn, coded = (
                np.eye(len(half)),
                in_order(p for term in given for p in product(*(range(n + 1) for n in term))),
            )
        else:
            coded = monomials(len(half), degree)
        back = np.linalg.inv(turn)
        to_terms = response.weights[1:, present] @ substitute(given, constraints.centre, back * half, coded)
        to_terms[:, 0] = 0
        ends = (np.reshape(ends, (-1, len(half))) - constraints.centre) / half @ turn
        ends = np.vstack([ends, ends[:1].repeat(-len(ends) % DOUBLES, axis=0)])
        return Rays(
            centre=np.array(constraints.centre, dtype=float),
            half=half,
            turn=np.ascontiguousarray(turn),
            normals=np.ascontiguousarray(constraints.normals * half / constraints.slacks[:, None] @ back.T),
            ball_weights=constraints.ball_weights * half**2,
            parents=parents_of(coded),
            whitener=to_terms,
            lengths=np.empty(0, np.int64),
            negligible=0.0,
            knots=np.linspace(0, 1, max(2, 2 * degree - 2)),
            ends=ends.T.copy(),
            directions=np.ascontiguousarray(directions),
            inner=(len(ends), len(directions)),
        )


_ray_sets = lru_cache(maxsize=32)(_RaySets)


def _column_space(weights: Floats) -> Floats:
    """A basis of it, whatever the units of the rows and columns."""
    weights = weights[:, weights.any(axis=0)]
    if not weights.size:
        return weights
    weights = weights / np.abs(weights).max(axis=0)
    rows = np.where(weights.any(axis=1), np.abs(weights).max(axis=1), 1)[:, None]
    left, singular, _ = np.linalg.svd(weights / rows, full_matrices=False)
    return rows * left[:, singular > 1e-12 * singular[0]]


def _directions(axes: Floats, slopes: list[tuple[int, int]]) -> Floats:
    """Both senses of each axis, and then of each slope in each pair of axes."""
    slanted = [
        a * one + b * sign * other for a, b in slopes for one, other in combinations(axes, 2) for sign in (1, -1)
    ]
    return np.array([sign * line for line in [*axes, *slanted] for sign in (1, -1)])
