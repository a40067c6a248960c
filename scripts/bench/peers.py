"""The paper's experiment as users of other tools would write it. Each peer returns the truth's covering level."""

from collections.abc import Callable

import numba
import numpy as np
from KDEpy import FFTKDE
from numpy.random import Generator
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import gaussian_kde

from covsim.model.designs import central_composite
from covsim.model.terms import Model

B, EDGE, SIGMA = 2000, 1.4, 3.0
X = Model.of(2, ["quadratic"]).matrix(central_composite(2, "rotatable", 5).points)
SOLVER = np.linalg.pinv(X)
INFLATION = 1 / np.sqrt(1 - (X * SOLVER.T).sum(axis=1))

Peer = Callable[[Generator, np.ndarray, np.ndarray], float]  # (generator, true coefficients, true optimum)


def optima(theta: np.ndarray) -> np.ndarray:
    _, b1, b2, b12, b11, b22 = theta.T
    edge, determinant = np.full(len(theta), EDGE), 4 * b11 * b22 - b12**2
    candidates = [((b12 * b2 - 2 * b22 * b1) / determinant, (b12 * b1 - 2 * b11 * b2) / determinant)]
    for side in (-edge, edge):
        candidates += [
            (side, -(b2 + b12 * side) / (2 * b22)),
            (-(b1 + b12 * side) / (2 * b11), side),
            (side, edge),
            (side, -edge),
        ]
    x, y = np.clip(candidates, -EDGE, EDGE).transpose(1, 0, 2)
    best = (b1 * x + b2 * y + b12 * x * y + b11 * x * x + b22 * y * y).argmax(axis=0), np.arange(len(theta))
    return np.column_stack([x[best], y[best]])


def bootstrap(rng: Generator, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The draws, their copy moved off the bounds, and the bandwidths."""
    y = X @ truth + SIGMA * rng.standard_normal(len(X))
    theta = SOLVER @ y
    errors = rng.permutation(np.tile((y - X @ theta) * INFLATION, B)).reshape(B, -1)
    draws = optima(theta + errors @ SOLVER.T)
    moved = draws - np.sign(draws) * (np.abs(draws) == EDGE) * rng.uniform(0, 0.05, draws.shape)
    return draws, moved, 2.6073 * moved.std(axis=0, ddof=1) * B ** (-1 / 6)


def level(densities: np.ndarray) -> float:
    """The truth's density comes first."""
    return float(1 + (densities[1:] > densities[0]).sum()) / B


def boundary_line(x: np.ndarray, h: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    def integrals(u: np.ndarray) -> np.ndarray:
        return np.array([u ** (r + 1) * (1 / (r + 1) - 2 * u**2 / (r + 3) + u**4 / (r + 5)) for r in range(3)])

    m0, m1, m2 = integrals(np.minimum(1, (x + EDGE) / h)) - integrals(np.maximum(-1, (x - EDGE) / h))
    return m2 / (m0 * m2 - m1**2), -m1 / (m0 * m2 - m1**2)


def dense_density(points: np.ndarray, draws: np.ndarray, h: np.ndarray) -> np.ndarray:
    (a, c), weights = boundary_line(points, h), np.ones(1)
    for j in range(2):
        u = (points[:, j, None] - draws[:, j]) / h[j]
        weights = weights * np.maximum(1 - u * u, 0) ** 2 * (a[:, j, None] + c[:, j, None] * u)
    return weights.mean(axis=1) / h.prod()


def plain_numpy(rng: Generator, truth: np.ndarray, optimum: np.ndarray) -> float:
    draws, _, h = bootstrap(rng, truth)
    return level(dense_density(np.vstack([optimum, draws]), draws, h))


@numba.njit(fastmath=True, error_model="numpy")
def _compiled_bootstrap(rng: Generator, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    y = X @ truth + SIGMA * rng.standard_normal(len(X))
    theta = SOLVER @ y
    pool = np.repeat((y - X @ theta) * INFLATION, B)
    for i in range(pool.size - 1, 0, -1):
        other = int(rng.random() * (i + 1))
        pool[i], pool[other] = pool[other], pool[i]
    refits = pool.reshape(B, -1) @ SOLVER.T + theta
    draws, h = np.empty((2, B)), np.empty(2)
    for i in range(B):
        b1, b2, b12, b11, b22 = refits[i, 1], refits[i, 2], refits[i, 3], refits[i, 4], refits[i, 5]
        determinant, best = 4 * b11 * b22 - b12**2, -1e300
        for x1, x2 in (
            ((b12 * b2 - 2 * b22 * b1) / determinant, (b12 * b1 - 2 * b11 * b2) / determinant),
            (EDGE, -(b2 + b12 * EDGE) / (2 * b22)), (-EDGE, -(b2 - b12 * EDGE) / (2 * b22)),
            (-(b1 + b12 * EDGE) / (2 * b11), EDGE), (-(b1 - b12 * EDGE) / (2 * b11), -EDGE),
            (EDGE, EDGE), (EDGE, -EDGE), (-EDGE, EDGE), (-EDGE, -EDGE),
        ):  # fmt: skip
            u, v = min(max(x1, -EDGE), EDGE), min(max(x2, -EDGE), EDGE)
            value = b1 * u + b2 * v + b12 * u * v + b11 * u * u + b22 * v * v
            if value > best:
                best, draws[0, i], draws[1, i] = value, u, v
    for j in range(2):
        moved = draws[j] - np.sign(draws[j]) * (np.abs(draws[j]) == EDGE) * 0.05 * rng.random(B)
        h[j] = 2.6073 * moved.std() * B ** (-1 / 6)
    return draws, h


@numba.njit(fastmath=True, error_model="numpy")
def all_pairs(points: np.ndarray, x: np.ndarray, y: np.ndarray, a: np.ndarray, c: np.ndarray) -> np.ndarray:
    """Kernel sums, with everything in units of the bandwidth. The inner loop vectorises."""
    sums = np.empty(len(points))
    for i in range(len(points)):
        px, py, ax, ay, cx, cy, total = points[i, 0], points[i, 1], a[i, 0], a[i, 1], c[i, 0], c[i, 1], 0.0
        for d in range(len(x)):
            u, v = px - x[d], py - y[d]
            total += (max(1 - u * u, 0.0) * max(1 - v * v, 0.0)) ** 2 * (ax + cx * u) * (ay + cy * v)
        sums[i] = total
    return sums


def plain_numba(rng: Generator, truth: np.ndarray, optimum: np.ndarray) -> float:
    draws, h = _compiled_bootstrap(rng, truth)
    points = np.vstack([optimum, draws.T])
    return level(all_pairs(points / h, draws[0] / h[0], draws[1] / h[1], *boundary_line(points, h)))


def kdepy(rng: Generator, truth: np.ndarray, optimum: np.ndarray) -> float:
    """Approximate, with no boundary kernel. 64 nodes a side give a bandwidth about four of them."""
    draws, _, h = bootstrap(rng, truth)
    grid, values = FFTKDE(kernel="biweight", bw=7**-0.5).fit(draws / h).evaluate(64)
    surface = RegularGridInterpolator(
        (grid[::64, 0], grid[:64, 1]), values.reshape(64, 64), bounds_error=False, fill_value=0
    )
    return level(surface(np.vstack([optimum, draws]) / h))


def scipy_kde(rng: Generator, truth: np.ndarray, optimum: np.ndarray) -> float:
    """A normal kernel with no boundary correction, on the moved draws: those on one edge would be singular."""
    draws, moved, _ = bootstrap(rng, truth)
    return level(gaussian_kde(moved.T)(np.vstack([optimum, draws]).T))
