"""A domain as its boundary kernel sees it."""

from functools import cache, cached_property, lru_cache
from itertools import product

import numpy as np

from ..._numba.simd import DOUBLES
from ...arrays import Floats
from ...model.constraints import Constraints
from ...model.domain import Domain
from .boundary_kernel import corrections
from .draws import is_box
from .ranks import SortedDraws

_NODES_PER_AXIS = {1: 1, 2: 24, 3: 16, 4: 8, 5: 6, 6: 5}  # by the number of factors
_ZERO = 1e-9


class KernelDomain:
    """The domain in a kernel's coordinates, which `rotation` gives from its own."""

    def __init__(self, domain: Domain, rotation: Floats | None = None) -> None:
        self.domain, self.rotation = domain, rotation
        self.is_box = rotation is None and is_box(domain)
        self.lower, self.upper = domain.lower, domain.upper
        if rotation is not None:
            centre, half = rotation @ (domain.lower + domain.upper) / 2, np.abs(rotation) @ domain.width / 2
            corners = np.array([centre - half, centre + half]) if self._is_round else domain.vertices @ rotation.T
            self.lower, self.upper = corners.min(axis=0), corners.max(axis=0)
        self.share = domain.share * float(np.prod(domain.width / (self.upper - self.lower)))  # of that bounding box

    @property
    def _is_round(self) -> bool:
        return bool(self.domain.constraints.ball_weights[0])

    def correction(self, prepared: SortedDraws, targets: Floats, count: int) -> Floats:
        """The boundary corrections at the first `count` targets, which are in the sample's units."""
        if not prepared.additive:
            return corrections(targets, count, prepared.box)
        from .boundary_kernel import additive_corrections

        constraints, origin, h = self._constraints, prepared.origin, prepared.bandwidths
        linear = constraints.normals * h, constraints.offsets - constraints.normals @ origin
        scaled = Constraints(*linear, (constraints.centre - origin) / h, constraints.ball_weights * h**2, *prepared.box)
        return additive_corrections(targets, count, scaled, _gauss_rule(len(h)))

    @cached_property
    def _constraints(self) -> Constraints:
        """The slanted constraints and their projections. The bounds stand for the constraints along the axes."""
        constraints, width = self.domain.constraints, self.upper - self.lower
        rotation = np.eye(self.domain.k) if self.rotation is None else self.rotation
        normals = constraints.normals @ np.linalg.inv(rotation) * width
        lengths = np.linalg.norm(normals, axis=1, keepdims=True)
        rows = np.column_stack([normals, constraints.offsets]) / lengths
        slanted = rows[(np.abs(rows[:, :-1]) > _ZERO).sum(axis=1) > 1]
        rows = _with_projections(slanted, self.domain.vertices @ rotation.T / width)
        linear = rows[:, :-1] / width, rows[:, -1].copy()
        return Constraints(*linear, rotation @ constraints.centre, constraints.ball_weights, self.lower, self.upper)


kernel_domain = lru_cache(maxsize=32)(KernelDomain)


def _with_projections(constraints: Floats, vertices: Floats) -> Floats:
    """Constraints as rows of a unit normal and an offset, with those that they imply for the first j axes, for each j >
    1.

    The implied ones cut nothing off, but tell the integration where the later axes have no room left. This is
    Fourier-Motzkin elimination, keeping only the sums that touch enough vertices to be facets of the projection.
    """
    found = [constraints]
    for j in range(vertices.shape[1] - 1, 1, -1):
        rising, falling = constraints[constraints[:, j] > _ZERO], constraints[constraints[:, j] < -_ZERO]
        sums = (rising[:, None] * -falling[:, j, None] + falling * rising[:, j, None, None]).reshape(
            -1, constraints.shape[1]
        )
        sums[:, j:-1] = 0
        lengths = np.linalg.norm(sums[:, :-1], axis=1)
        sums = sums[lengths > _ZERO] / lengths[lengths > _ZERO, None]
        facets = {}  # by the vertices that they touch
        for constraint in sums:
            on = constraint[-1] - vertices @ constraint[:-1] < _ZERO
            if on.sum() >= j and np.linalg.matrix_rank(vertices[on, :j] - vertices[on.argmax(), :j], _ZERO) == j - 1:
                facets[on.tobytes()] = constraint
        found.append(np.reshape(list(facets.values()), (-1, constraints.shape[1])))
        constraints = np.vstack([constraints[np.abs(constraints[:, j]) <= _ZERO], found[-1]])
    return np.vstack(found)


@cache
def _gauss_rule(k: int) -> Floats:
    """The product rule on the unit cube of k - 1 axes: a row of nodes for each, and a row of weights."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES_PER_AXIS[k])
    grid = np.array(list(product((nodes + 1) / 2, repeat=k - 1))).T
    rule = np.vstack([grid, np.prod(list(product(weights / 2, repeat=k - 1)), axis=1)])
    return np.ascontiguousarray(np.pad(rule, ((0, 0), (0, -rule.shape[1] % DOUBLES))))
