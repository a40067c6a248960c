"""A domain as its boundary kernel sees it."""

from functools import cache, cached_property, lru_cache
from itertools import product

import numpy as np

from ..._numba.simd import DOUBLES
from ...arrays import Floats
from ...model.constraints import Walls
from ...model.domain import Domain
from .boundary_kernel import corrections
from .draws import is_box
from .ranks import Cloud

_NODES_PER_AXIS = {1: 1, 2: 24, 3: 16, 4: 8, 5: 6, 6: 5}  # by the number of factors
_ROUNDING = 1e-9


class Shape:
    """The domain in a kernel's coordinates, which `turn` gives from its own."""

    def __init__(self, domain: Domain, turn: Floats | None = None) -> None:
        self.domain, self.turn = domain, turn
        self.is_box = turn is None and is_box(domain)
        self.lower, self.upper = domain.lower, domain.upper
        if turn is not None:
            centre, half = turn @ (domain.lower + domain.upper) / 2, np.abs(turn) @ domain.width / 2
            corners = np.array([centre - half, centre + half]) if self._is_round else domain.vertices @ turn.T
            self.lower, self.upper = corners.min(axis=0), corners.max(axis=0)
        self.share = domain.share * float(np.prod(domain.width / (self.upper - self.lower)))  # of that bounding box

    @property
    def _is_round(self) -> bool:
        return bool(self.domain.walls.roundness[0])

    def line(self, cloud: Cloud, targets: Floats, count: int) -> Floats:
        """The boundary corrections at the first `count` targets, which are in the cloud's units."""
        if not cloud.additive:
            return corrections(targets, count, cloud.box)
        from .boundary_kernel import additive_corrections

        walls, origin, h = self._walls, cloud.origin, cloud.bandwidths
        flat = walls.normals * h, walls.offsets - walls.normals @ origin
        scaled = Walls(*flat, (walls.centre - origin) / h, walls.roundness * h**2, *cloud.box)
        return additive_corrections(targets, count, scaled, _gauss_rule(len(h)))

    @cached_property
    def _walls(self) -> Walls:
        """The slanted walls and their shadows. The bounds stand for the walls along the axes."""
        walls, width = self.domain.walls, self.upper - self.lower
        turn = np.eye(self.domain.k) if self.turn is None else self.turn
        normals = walls.normals @ np.linalg.inv(turn) * width
        lengths = np.linalg.norm(normals, axis=1, keepdims=True)
        rows = np.column_stack([normals, walls.offsets]) / lengths
        slanted = rows[(np.abs(rows[:, :-1]) > _ROUNDING).sum(axis=1) > 1]
        rows = _with_shadows(slanted, self.domain.vertices @ turn.T / width)
        flat = rows[:, :-1] / width, rows[:, -1].copy()
        return Walls(*flat, turn @ walls.centre, walls.roundness, self.lower, self.upper)


shape_of = lru_cache(maxsize=32)(Shape)


def _with_shadows(walls: Floats, vertices: Floats) -> Floats:
    """Walls as rows of a unit normal and an offset, with those that they imply for the first j axes, for each j > 1.

    The implied ones cut nothing off, but tell the integration where the later axes have no room left. This is
    Fourier-Motzkin elimination, keeping only the sums that touch enough vertices to be facets of the shadow.
    """
    found = [walls]
    for j in range(vertices.shape[1] - 1, 1, -1):
        rising, falling = walls[walls[:, j] > _ROUNDING], walls[walls[:, j] < -_ROUNDING]
        sums = (rising[:, None] * -falling[:, j, None] + falling * rising[:, j, None, None]).reshape(-1, walls.shape[1])
        sums[:, j:-1] = 0
        lengths = np.linalg.norm(sums[:, :-1], axis=1)
        sums = sums[lengths > _ROUNDING] / lengths[lengths > _ROUNDING, None]
        facets = {}  # by the vertices that they touch
        for wall in sums:
            on = wall[-1] - vertices @ wall[:-1] < _ROUNDING
            if (
                on.sum() >= j
                and np.linalg.matrix_rank(vertices[on, :j] - vertices[on.argmax(), :j], _ROUNDING) == j - 1
            ):
                facets[on.tobytes()] = wall
        found.append(np.reshape(list(facets.values()), (-1, walls.shape[1])))
        walls = np.vstack([walls[np.abs(walls[:, j]) <= _ROUNDING], found[-1]])
    return np.vstack(found)


@cache
def _gauss_rule(k: int) -> Floats:
    """The product rule on the unit cube of k - 1 axes: a row of nodes for each, and a row of weights."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES_PER_AXIS[k])
    grid = np.array(list(product((nodes + 1) / 2, repeat=k - 1))).T
    rule = np.vstack([grid, np.prod(list(product(weights / 2, repeat=k - 1)), axis=1)])
    return np.ascontiguousarray(np.pad(rule, ((0, 0), (0, -rule.shape[1] % DOUBLES))))
