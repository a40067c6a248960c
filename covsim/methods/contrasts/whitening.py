"""Which comparisons a design, a model and a domain allow, in the form that the kernels take."""

from functools import cached_property, lru_cache
from itertools import combinations, product

import numpy as np

from ..._numba.simd import DOUBLES
from ...arrays import Floats
from ...fitting.least_squares import Fit, Layout
from ...geometry.region import Region
from ...model.polynomials import evaluate, in_order, parents_of, substitute
from ...optimise.objective import Response
from .max_t import strongest
from .projection import project
from .rays import Outlook

_NEGLIGIBLE = 1e-9  # of the longest whitened term
_DENSE = 128  # further rays for each coordinate after the second
_DIAGONALS, _BETWEEN = [(1, 1)], [(1, 2), (2, 1)]
_NO_BASES = np.empty((0, 0, 0))


class Rays:
    """The effects are the coefficients that can move the optimum, whitened to have covariance sigma^2 I."""

    def __init__(self, layout: Layout, response: Response) -> None:
        self.domain = domain = response.domain
        # A held factor makes some terms constant and others alike, which leaves fewer effects than terms.
        weights = response.weights[1:, 1:]
        turn = np.eye(len(weights))
        if (span := _column_space(weights)).shape[1] < len(weights):
            turn = np.linalg.qr(layout.whitener @ span)[0].T if span.size else 0 * turn[:1]
        self.size, self.df = len(turn), layout.df
        self.to_effects = turn @ layout.to_effects  # from the coefficients after the intercept
        self.contrasts = layout.basis[:, -len(weights) :] @ turn.T  # (runs, effects): the same from the responses

        present = np.flatnonzero(response.weights.any(axis=0))
        given = [response.monomials[column] for column in present]
        self._monomials = in_order(part for term in given for part in product(*(range(n + 1) for n in term)))
        coding = substitute(given, domain.walls.centre, np.diag(domain.width / 2), self._monomials)
        self._whitener = turn @ layout.whitener @ response.weights[1:, present] @ coding
        self._whitener[:, 0] = 0

    def whitened(self, points: Floats) -> Floats:
        """The comparison of each point with the centre of the domain."""
        return (
            evaluate(self._monomials, (points - self.domain.walls.centre) / (self.domain.width / 2)) @ self._whitener.T
        )

    def effects(self, fit: Fit) -> Floats:
        """In units of the residual standard deviation."""
        return self.to_effects @ fit.coefficients[1:] / fit.sigma

    @cached_property
    def many(self) -> Outlook:
        """Rays to points all over the boundary, and along the axes."""
        return self._outlook(self.domain.rim, _directions(self.domain.k, []))

    @cached_property
    def few(self) -> Outlook:
        """Rays in 16 directions in each pair of axes, and from the boundary also to the vertices.

        The rank of a projection jumps between nearly parallel comparisons, so more rays would streak a region. An
        inner point in three or more coordinates, which has many pairs, takes only their axes and diagonals.
        """
        k = self.domain.k
        outlook = self._outlook(self.domain.vertices, _directions(k, _DIAGONALS + _BETWEEN))
        return outlook._replace(inner=(0, len(_directions(k, _DIAGONALS) if k > 2 else outlook.directions)))

    @cached_property
    def dense(self) -> Outlook:
        """So many rays that they stand for the whole domain."""
        ends = np.vstack([self.domain.rim, self.domain.spread(_DENSE * max(self.domain.k - 2, 0) + 1)])
        return self._outlook(ends, _directions(self.domain.k, _DIAGONALS + _BETWEEN))

    @cached_property
    def gradient(self) -> Outlook:
        """No rays and no walls: only the derivatives, in both senses."""
        none = np.empty((0, self.domain.k))
        return self._outlook(none, none)._replace(normals=none, roundness=np.zeros(self.domain.k))

    def _outlook(self, ends: Floats, directions: Floats) -> Outlook:
        walls, half, whitener = self.domain.walls, self.domain.width / 2, self._whitener
        degree = sum(self._monomials[-1])
        ends = (np.reshape(ends, (-1, len(half))) - walls.centre) / half
        ends = np.vstack([ends, ends[:1].repeat(-len(ends) % DOUBLES, axis=0)])
        return Outlook(
            centre=np.array(walls.centre, dtype=float),
            half=half,
            normals=np.ascontiguousarray(
                walls.normals * half / (walls.offsets - walls.normals @ walls.centre)[:, None]
            ),
            roundness=walls.roundness * half**2,
            parents=parents_of(self._monomials),
            whitener=whitener,
            lengths=np.array([len(np.trim_zeros(row, "b")) for row in whitener], dtype=np.int64),
            negligible=float(_NEGLIGIBLE * np.linalg.norm(whitener, axis=0).max()),
            knots=np.linspace(0, 1, max(2, 2 * degree - 2)),
            ends=ends.T.copy(),
            directions=directions,
            inner=(len(ends), len(directions)),
        )


rays_of = lru_cache(maxsize=32)(Rays)


def _column_space(weights: Floats) -> Floats:
    """A basis of it, whatever the units of the rows and columns."""
    weights = weights[:, weights.any(axis=0)]
    if not weights.size:
        return weights
    weights = weights / np.abs(weights).max(axis=0)
    rows = np.where(weights.any(axis=1), np.abs(weights).max(axis=1), 1)[:, None]
    left, singular, _ = np.linalg.svd(weights / rows, full_matrices=False)
    return rows * left[:, singular > 1e-12 * singular[0]]


def _directions(k: int, slopes: list[tuple[int, int]]) -> Floats:
    """Both senses of each axis, and then of each slope in each pair of axes."""
    axes = np.eye(k)
    slanted = [
        a * one + b * sign * other for a, b in slopes for one, other in combinations(axes, 2) for sign in (1, -1)
    ]
    return np.array([sign * line for line in [*axes, *slanted] for sign in (1, -1)])


class ComparingRegion(Region[Fit]):
    def __init__(self, fit: Fit, key: int) -> None:
        super().__init__(fit, key)
        self.rays = rays_of(fit.layout, fit.objective)
        self.effects = self.rays.effects(fit)

    def evidence(self, points: Floats, enough: float = np.inf) -> Floats:
        """T: the largest t statistic for the claim that another point beats each of these.

        Where it exceeds `enough`, it may be given as infinite.
        """
        return strongest(self.rays.many, np.ascontiguousarray(points, dtype=float), self.effects[None], enough)[:, 0]

    def projected_level(self, outlook: Outlook, points: Floats) -> Floats:
        """The level of the F test of the effects' projection on the comparisons, with the rank that it uses."""
        from scipy.special import fdtr

        squares, ranks = project(outlook, np.ascontiguousarray(points, dtype=float), self.effects, _NO_BASES)
        ranks = np.maximum(ranks, 1)  # rank 0 has a square of 0, and so a level of 0
        return fdtr(ranks, self.fit.df, squares / ranks)
