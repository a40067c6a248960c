"""The global search for the maximum of any polynomial, or of a desirability, on a convex domain."""

from itertools import product
from math import comb, prod

import numpy as np
from scipy.spatial import KDTree

from ..kernels.jit import Floats, Ints
from ..kernels.lanes import DOUBLES
from ..kernels.search import Scan, search
from ..kernels.step import Program, aligned
from ..kernels.terrain import Terrain
from ..kernels.walls import Walls
from .polynomials import Exponents

_LEVELS = (33, 11, 7, 5, 4, 4)  # of the lattice of starts in 1 to 6 coordinates, up to degree 3
_MOST_STARTS = 5000  # higher degrees get more levels, within this
_MOST_EDGES = 500
_SNAP = 1e-11  # of the width: closer than this to a bound is on it
_SAME_PEAK = 1e-3  # in coded units; climbs to a very flat peak stop this far apart
_NO_RAMPS = np.zeros((0, 6))


class Search:
    """Maximises polynomials in the (M, k) monomials `exponents` within `walls`, whose (v, k) `vertices` may be none."""

    def __init__(self, walls: Walls, vertices: Floats, exponents: Ints) -> None:
        self._walls, self._half = walls, (walls.upper - walls.lower) / 2
        normals = walls.normals * self._half
        lengths = np.linalg.norm(normals, axis=1)
        self._normals = normals / lengths[:, None]
        self._offsets = (walls.offsets - walls.normals @ walls.centre) / lengths
        self._roundness = walls.roundness * self._half**2

        given = [tuple(row) for row in np.asarray(exponents).tolist()]
        divisors = {divisor for powers in given for divisor in product(*(range(power + 1) for power in powers))}
        monomials = sorted(divisors, key=lambda powers: (sum(powers), powers))
        degree = sum(monomials[-1])
        self._parents = _parents(monomials)
        self._sloped, self._curved = (sum(sum(powers) <= degree - order for powers in monomials) for order in (1, 2))
        starts, neighbours = self._starts(
            (np.reshape(vertices, (-1, len(self._half))) - walls.centre) / self._half, degree
        )
        self._scan = Scan(
            _padded(starts),
            neighbours,
            1.0 if len(self._half) <= 2 else 3.0,  # the coarser lattice says less about what lies between its points
            np.prod(starts[:, None, :] ** np.array(monomials), axis=2),
            np.array([[_recoded(old, new, walls.centre, self._half) for old in given] for new in monomials]),
            _links(monomials, self._sloped, self._curved),
        )

    def maximise(self, coefficients: Floats, ramps: Floats = _NO_RAMPS, *, thorough: bool = False) -> Floats:
        """The (k, m) maximisers of the polynomials in the columns of the (M, m) `coefficients`.

        With `ramps` (see kernels/terrain.py), a column holds a polynomial for each, and their desirability is
        maximised. A `thorough` search climbs from every start, and takes about a hundred times as long.
        """
        peaks = np.empty((len(self._scan.starts) if thorough else 0, DOUBLES))
        return self._decoded(self._run(coefficients, ramps, peaks))

    def peaks(self, coefficients: Floats, ramps: Floats = _NO_RAMPS) -> Floats:
        """The distinct local maxima of one surface, a row for each, the highest first. A flat top gives many."""
        peaks = np.empty((len(self._scan.starts), DOUBLES))
        best = self._run(coefficients[:, None], ramps, peaks)
        ends = np.vstack([best, peaks[np.argsort(-peaks[:, -1], kind="stable")]])[:, : len(self._half)]
        distinct = []
        while len(ends):
            distinct.append(ends[0])
            ends = ends[np.abs(ends - ends[0]).max(axis=1) > _SAME_PEAK]
        return self._decoded(np.array(distinct)).T

    def _run(self, coefficients: Floats, ramps: Floats, peaks: Floats) -> Floats:
        k, responses, size = len(self._half), max(len(ramps), 1), len(self._parents)
        roundness = _padded(self._roundness[None, :])[: int(self._roundness.any())]
        program = Program.blank(responses + len(roundness) + len(self._offsets), k)
        program.rows[responses + len(roundness) :, :k] = -self._normals
        derivatives = aligned(responses * (self._sloped + k * self._curved)).reshape(responses, -1)
        room = np.zeros((responses, size)), derivatives, np.ones(size), np.zeros((responses, 3))
        terrain = Terrain(self._parents, self._sloped, self._curved, self._offsets, roundness, ramps, *room)
        stacked = np.array(coefficients, dtype=float, order="C").reshape(responses, self._scan.recoding.shape[1], -1)
        return search(stacked, self._scan, terrain, program, peaks)

    def _decoded(self, coded: Floats) -> Floats:
        centre, half, lower, upper = (
            side[:, None] for side in (self._walls.centre, self._half, self._walls.lower, self._walls.upper)
        )
        optima, near = centre + half * np.ascontiguousarray(coded.T[: len(half)]), 2 * _SNAP * half
        return np.where(optima <= lower + near, lower, np.where(optima >= upper - near, upper, optima))

    def _starts(self, vertices: Floats, degree: int) -> tuple[Floats, Ints]:
        """A cube's lattice, stretched along rays to fill the domain, with its vertices and points along its edges."""
        k = len(self._half)
        levels = max(_LEVELS[k - 1], min(_LEVELS[k - 1] * degree // 3, int(_MOST_STARTS ** (1 / k))))
        cube = np.array(list(product(np.linspace(-1, 1, levels), repeat=k)))
        cube += 0.1 / levels * (1 - cube**2) * np.sin(1 + np.arange(k))  # off any line of symmetry, which traps a climb
        shape = np.eye(k)
        if len(vertices) > k:  # follow a domain that is thin and slanted
            spreads, axes = np.linalg.eigh(vertices.T @ vertices / len(vertices))
            shape = axes * np.sqrt(np.maximum(spreads, 1e-16)) @ axes.T
        rays = cube @ shape
        reach = np.sqrt(rays**2 @ self._roundness)
        reach = np.maximum(reach, (rays @ self._normals.T / self._offsets).max(axis=1, initial=0))
        lattice = rays * (np.abs(cube).max(axis=1) / reach)[:, None]

        touches = 1.0 * (np.abs(vertices @ self._normals.T - self._offsets) < 1e-9)
        edges = np.argwhere(np.triu(touches @ touches.T >= k - 1, 1))
        shares = np.linspace(0, 1, levels)[1:-1, None]
        along = [vertices[a] + shares * (vertices[b] - vertices[a]) for a, b in edges[:: 1 + len(edges) // _MOST_EDGES]]
        starts = np.vstack([vertices, *along, lattice])
        even = np.linalg.solve(shape, starts.T).T
        crowded = KDTree(even).query_pairs(0.3 / levels, output_type="ndarray")[:, 1]
        kept = np.setdiff1d(np.arange(len(starts)), crowded[crowded >= len(vertices)])
        kept = kept[np.argsort((even[kept] ** 2).sum(axis=1), kind="stable")]  # a tie goes to the most central
        neighbours = KDTree(even[kept]).query(even[kept], 2 * k + 1)[1][:, 1:]
        return starts[kept], np.ascontiguousarray(neighbours, dtype=np.int64)


def _padded(points: Floats) -> Floats:
    padded = aligned(len(points))
    padded[:, : points.shape[1]] = points
    return padded


def _moved(powers: Exponents, j: int, by: int) -> Exponents:
    return (*powers[:j], powers[j] + by, *powers[j + 1 :])


def _parents(monomials: list[Exponents]) -> Ints:
    axes = [powers.index(max(powers)) for powers in monomials[1:]]
    pairs = [(monomials.index(_moved(powers, j, -1)), j) for powers, j in zip(monomials[1:], axes, strict=True)]
    return np.array([(0, 0), *pairs], dtype=np.int64)


def _recoded(old: Exponents, new: Exponents, centre: Floats, half: Floats) -> float:
    """The coefficient of u^new in (centre + half u)^old."""
    parts = zip(old, new, centre.tolist(), half.tolist(), strict=True)
    return float(prod(comb(n, i) * middle ** (n - i) * unit**i if i <= n else 0 for n, i, middle, unit in parts))


def _links(monomials: list[Exponents], sloped: int, curved: int) -> Ints:
    k, number = len(monomials[0]), {powers: i for i, powers in enumerate(monomials)}
    vectors = [(powers, 1) for powers in monomials[:sloped]]
    vectors += [(_moved(powers, j, 1), powers[j] + 1) for j in range(k) for powers in monomials[:curved]]
    links = [
        (v * DOUBLES + j, number[source], multiplier * source[j])
        for v, (powers, multiplier) in enumerate(vectors)
        for j in range(k)
        if (source := _moved(powers, j, 1)) in number
    ]
    return np.array(links, dtype=np.int64).reshape(-1, 3)
