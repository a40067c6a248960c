"""The global maximiser of polynomials, and of the desirability of several, by a multistart search.

It evaluates fixed starting points, eight surfaces at a time, and runs a local search (sqp.py) from the highest. It then
searches from each other start that is as high as its neighbours, unless that is too low to have a hope of beating the
best. That rule is covsim's own, and a heuristic: docs/domains.md gives how rarely it misses.
"""

from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .._numba.jit import inlined, kernel
from .._numba.linalg import aligned
from .._numba.simd import DOUBLES, filled, if_above, larger, load, store
from ..arrays import Floats, Ints
from ..model.constraints import Constraints
from ..model.domain import distinct_points
from ..model.polynomials import Exponents, parents_of, substitute
from .qp import QuadraticProgram
from .sqp import (
    BEST,
    FALL,
    FIRST_FLOOR,
    PERFECT,
    PLAIN,
    RISE,
    SCALE,
    SPAN,
    WEIGHT,
    SqpObjective,
    local_maximum,
    unscaled,
)

_LEVELS = (33, 11, 7, 5, 4, 4)  # of the lattice of starts in 1 to 6 coordinates, up to degree 3
_MOST_STARTS = 5000  # higher degrees get more levels, within this
_MOST_EDGES = 500
_SNAP = 1e-11  # of the width: closer than this to a bound is on it
_SAME_PEAK = 1e-3  # in coded units; local searches at a very flat peak stop this far apart
NO_RAMPS = np.zeros((0, 6))


class Scan(NamedTuple):
    """The fixed starts, and the tables that carry a surface's coefficients to them and to a `SqpObjective`."""

    starts: Floats  # (s, lanes)
    neighbours: Ints  # (s, any)
    optimism: float  # a local search is taken to rise by at most this many times the fall from its start to a neighbour
    monomials: Floats  # (s, M) at the starts
    recoding: Floats  # (M, given): coefficients in coded units from those given
    links: Ints  # (any, 3): a place among the derivatives, the coefficient that goes there, and its multiplier


@inlined
def _multiply(matrix: Floats, vectors: Floats, product: Floats) -> None:
    for i in range(len(matrix)):
        row = filled(vectors, 0.0)
        for j in range(len(vectors)):
            row += matrix[i, j] * load(vectors, (j, 0))
        store(product, (i, 0), row)


@inlined
def _add_log_ramp(ramps: Floats, r: int, values: Floats, merits: Floats) -> None:
    """Add one response's share of the merit at each start, with a series for the log that errs upwards."""
    if ramps[r, SCALE] != PLAIN:
        for s in range(len(values)):
            for lane in range(DOUBLES):
                values[s, lane] = unscaled(values[s, lane], ramps[r, SCALE])[0]
    rise, fall = ramps[r, RISE] / ramps[r, SPAN], ramps[r, FALL] / ramps[r, SPAN]
    for s in range(len(values)):
        excess = load(values, (s, 0)) - ramps[r, BEST]
        ramp = 1.0 - larger(-rise * excess, fall * excess)
        above = larger(ramp, FIRST_FLOOR)
        below, z = (ramp - above) * (1 / FIRST_FLOOR), (above - 1.0) / (above + 1.0)
        square = z * z
        log = z * (2.0 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7 + square * (2 / 9)))))
        before = load(merits, (s, 0)) if r else filled(merits, 0.0)
        store(merits, (s, 0), before + ramps[r, WEIGHT] * (log + below * (1.0 - 0.5 * below)))


@inlined
def _bound_local_maxima(scan: Scan, merits: Floats, upper_bounds: Floats, highest: Floats) -> None:
    """How high a local search from each start might get, and the number of the highest start."""
    record, number = filled(merits, -np.inf), filled(merits, 0.0)
    for s in range(len(merits)):
        merit = top = bottom = load(merits, (s, 0))
        for j in range(scan.neighbours.shape[1]):
            other = load(merits, (np.uint64(scan.neighbours[s, j]), 0))
            top, bottom = larger(other, top), if_above(bottom, other, other, bottom)
        store(upper_bounds, (s, 0), if_above(top, merit, -np.inf, merit + scan.optimism * (merit - bottom)))
        record, number = larger(merit, record), if_above(merit, record, float(s), number)
    store(highest, (0,), number)


@inlined
def _load_surface(objective: SqpObjective, links: Ints, coded: Floats, lane: int) -> None:
    for r in range(len(coded)):
        for i in range(coded.shape[1]):
            objective.coefficients[r, i] = coded[r, i, lane]
        if not len(objective.ramps):
            objective.coefficients[r, 0] = 0  # the intercept would only blur the comparison of merits
        for i in range(len(links)):
            objective.derivatives[r, np.uint64(links[i, 0])] = links[i, 2] * coded[r, np.uint64(links[i, 1]), lane]


@inlined
def _best_local_maximum(
    objective: SqpObjective,
    qp: QuadraticProgram,
    starts: Floats,
    first: int,
    upper_bounds: Floats,
    lane: int,
    peaks: Floats,
) -> Any:
    best, record, thorough = filled(starts, np.nan), -np.inf, len(peaks) > 0
    s, waiting = first, 0
    while s < len(starts):
        point, merit = local_maximum(objective, qp, load(starts, (s, 0)), best, -np.inf if thorough else record)
        if thorough:
            store(peaks, (s, 0), point)
            peaks[s, DOUBLES - 1] = merit
        if merit > record:
            best, record = point, np.inf if len(objective.ramps) and merit > PERFECT else merit
        while waiting < len(starts) and (
            waiting == first or not (thorough or upper_bounds[np.uint64(waiting), lane] > record)
        ):
            waiting += 1
        s, waiting = waiting, waiting + 1
    return best


@kernel
def search(coefficients: Floats, scan: Scan, objective: SqpObjective, qp: QuadraticProgram, peaks: Floats) -> Floats:
    """The (m, lanes) coded maximisers of (responses, given, m) coefficients; NaN for those that are not finite.

    If `peaks` has a row for each start, it searches from them all, and leaves there where each local search on the last
    surface ended, with its merit in the last lane.
    """
    responses, size, count = coefficients.shape
    optima, given, highest = aligned(count), aligned(size), np.empty(DOUBLES)
    coded = aligned(responses * len(scan.recoding)).reshape(responses, -1, DOUBLES)
    values, upper_bounds = aligned(len(scan.starts)), aligned(len(scan.starts))
    merits = aligned(len(scan.starts)) if len(objective.ramps) else values
    for block in range(0, count, DOUBLES):
        for r in range(responses):
            for lane in range(DOUBLES):
                for i in range(size):
                    given[i, lane] = coefficients[r, i, min(block + lane, count - 1)]
            _multiply(scan.recoding, given, coded[r])
            _multiply(scan.monomials, coded[r], values)
            if len(objective.ramps):
                _add_log_ramp(objective.ramps, r, values, merits)
        _bound_local_maxima(scan, merits, upper_bounds, highest)
        for lane in range(min(DOUBLES, count - block)):
            _load_surface(objective, scan.links, coded, lane)
            best = _best_local_maximum(objective, qp, scan.starts, int(highest[lane]), upper_bounds, lane, peaks)
            store(optima, (block + lane, 0), best)
    return optima


class Search:
    """Maximises polynomials in the (M, k) monomials `exponents` within `constraints`, whose (v, k) `vertices` may be
    none.
    """

    def __init__(self, constraints: Constraints, vertices: Floats, exponents: Ints) -> None:
        self._constraints, self._half = constraints, (constraints.upper - constraints.lower) / 2
        normals = constraints.normals * self._half
        lengths = np.linalg.norm(normals, axis=1)
        self._normals = normals / lengths[:, None]
        self._offsets = constraints.slacks / lengths
        self._ball_weights = constraints.ball_weights * self._half**2

        given = [tuple(row) for row in np.asarray(exponents).tolist()]
        divisors = {divisor for powers in given for divisor in product(*(range(power + 1) for power in powers))}
        monomials = sorted(divisors, key=lambda powers: (sum(powers), powers))
        degree = sum(monomials[-1])
        self._parents = parents_of(tuple(monomials))
        self._sloped, self._curved = (sum(sum(powers) <= degree - order for powers in monomials) for order in (1, 2))
        starts, neighbours = self._starts(
            (np.reshape(vertices, (-1, len(self._half))) - constraints.centre) / self._half, degree
        )
        self._scan = Scan(
            _padded(starts),
            neighbours,
            1.0 if len(self._half) <= 2 else 3.0,  # the coarser lattice says less about what lies between its points
            np.prod(starts[:, None, :] ** np.array(monomials), axis=2),
            np.ascontiguousarray(substitute(given, constraints.centre, np.diag(self._half), monomials).T),
            _links(monomials, self._sloped, self._curved),
        )

    def maximise(self, coefficients: Floats, ramps: Floats = NO_RAMPS, *, thorough: bool = False) -> Floats:
        """The (k, m) maximisers of the polynomials in the columns of the (M, m) `coefficients`.

        With `ramps` (see sqp.py), a column holds a polynomial for each, and their desirability is
        maximised. A `thorough` search searches from every start, and takes about a hundred times as long.
        """
        peaks = np.empty((len(self._scan.starts) if thorough else 0, DOUBLES))
        return self._decoded(self._run(coefficients, ramps, peaks))

    def peaks(self, coefficients: Floats, ramps: Floats = NO_RAMPS) -> Floats:
        """The distinct local maxima of one surface, a row for each, the highest first. A flat maximum gives many."""
        peaks = np.empty((len(self._scan.starts), DOUBLES))
        best = self._run(coefficients[:, None], ramps, peaks)
        ends = np.vstack([best, peaks[np.argsort(-peaks[:, -1], kind="stable")]])[:, : len(self._half)]
        return self._decoded(distinct_points(ends, _SAME_PEAK)).T

    def _run(self, coefficients: Floats, ramps: Floats, peaks: Floats) -> Floats:
        k, responses, size = len(self._half), max(len(ramps), 1), len(self._parents)
        ball_weights = _padded(self._ball_weights[None, :])[: int(self._ball_weights.any())]
        qp = QuadraticProgram.blank(responses + len(ball_weights) + len(self._offsets), k)
        qp.rows[responses + len(ball_weights) :, :k] = -self._normals
        derivatives = aligned(responses * (self._sloped + k * self._curved)).reshape(responses, -1)
        room = np.zeros((responses, size)), derivatives, np.ones(size), np.zeros((responses, 3))
        objective = SqpObjective(self._parents, self._sloped, self._curved, self._offsets, ball_weights, ramps, *room)
        stacked = np.array(coefficients, dtype=float, order="C").reshape(responses, self._scan.recoding.shape[1], -1)
        return search(stacked, self._scan, objective, qp, peaks)

    def _decoded(self, coded: Floats) -> Floats:
        centre, half, lower, upper = (
            side[:, None]
            for side in (self._constraints.centre, self._half, self._constraints.lower, self._constraints.upper)
        )
        optima, near = centre + half * np.ascontiguousarray(coded.T[: len(half)]), 2 * _SNAP * half
        return np.where(optima <= lower + near, lower, np.where(optima >= upper - near, upper, optima))

    def _starts(self, vertices: Floats, degree: int) -> tuple[Floats, Ints]:
        """A cube's lattice, stretched along rays to fill the domain, with its vertices and points along its edges."""
        k = len(self._half)
        levels = max(_LEVELS[k - 1], min(_LEVELS[k - 1] * degree // 3, int(_MOST_STARTS ** (1 / k))))
        cube = np.array(list(product(np.linspace(-1, 1, levels), repeat=k)))
        cube += (
            0.1 / levels * (1 - cube**2) * np.sin(1 + np.arange(k))
        )  # off any line of symmetry, which traps a local search
        shape = np.eye(k)
        if len(vertices) > k:  # follow a domain that is thin and slanted
            spreads, axes = np.linalg.eigh(vertices.T @ vertices / len(vertices))
            shape = axes * np.sqrt(np.maximum(spreads, 1e-16)) @ axes.T
        rays = cube @ shape
        largest_gauge = np.sqrt(rays**2 @ self._ball_weights)
        largest_gauge = np.maximum(largest_gauge, (rays @ self._normals.T / self._offsets).max(axis=1, initial=0))
        lattice = rays * (np.abs(cube).max(axis=1) / largest_gauge)[:, None]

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
