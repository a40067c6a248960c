"""Slow, obvious twins of the kernels. Nothing here imports covsim. Points are (m, k) arrays."""

from itertools import combinations, product

import numpy as np
from scipy import integrate, optimize, special, stats


def terms(points):
    points = np.atleast_2d(points)
    products = [points[:, a] * points[:, b] for a, b in combinations(range(points.shape[1]), 2)]
    return np.column_stack([np.ones(len(points)), points, *products, points**2])


def splitmix(key, counter):
    z = (key + (counter + 1) * 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def refit(design, fitted, errors):
    """The coefficients for each row of `errors`."""
    return np.linalg.lstsq(terms(design), (fitted + errors).T, rcond=None)[0].T


def maximise(coefficients, lower, upper):
    """The best feasible stationary point over all 3^k faces."""
    k = len(lower)
    slope, hessian = coefficients[1 : k + 1], np.diag(2 * coefficients[-k:])
    for (a, b), value in zip(combinations(range(k), 2), coefficients[k + 1 : -k], strict=True):
        hessian[a, b] = hessian[b, a] = value
    candidates = []
    for face in map(np.array, product("luf", repeat=k)):
        x, free = np.where(face == "l", lower, upper).astype(float), face == "f"
        pull = slope[free] + hessian[np.ix_(free, ~free)] @ x[~free]
        x[free] = np.linalg.lstsq(hessian[np.ix_(free, free)], -pull, rcond=None)[0]
        if ((lower <= x) & (x <= upper)).all():
            candidates.append(x)
    return candidates[np.argmax(terms(candidates)[:, 1:] @ coefficients[1:])]


def biweight(u):
    return np.where(np.abs(u) < 1, 15 / 16 * (1 - u**2) ** 2, 0.0)


def boundary_kernel(x, h, low, high):
    """The Hart-Wehrly kernel at x, as a function of u, with its moments by quadrature."""
    ends = max(-1, (x - high) / h), min(1, (x - low) / h)
    m0, m1, m2 = (integrate.fixed_quad(lambda u, r=r: u**r * biweight(u), *ends, n=4)[0] for r in range(3))
    return lambda u: biweight(u) * (m2 - m1 * u) / (m0 * m2 - m1**2)


def density(points, draws, bandwidths, lower, upper):
    values = []
    for point in points:
        weights = np.ones(len(draws))
        for j, h in enumerate(bandwidths):
            weights *= boundary_kernel(point[j], h, lower[j], upper[j])((point[j] - draws[:, j]) / h) / h
        values.append(weights.mean())
    return np.array(values)


def functional(points, order, pilot):
    """psi_r: the mean over all pairs of a derivative of the normal density."""
    values = 1.0
    for column, r in zip(points.T, order, strict=True):
        z = (column[:, None] - column) / pilot
        values = values * special.eval_hermitenorm(r, z) * stats.norm.pdf(z) / pilot ** (r + 1)
    return np.mean(values)


def plug_in(points):
    """Wand and Jones's (1994) two-stage diagonal selector, as biweight half-widths."""
    count, k = points.shape
    scales, steps, origin = points.std(axis=0, ddof=1), 2 * np.eye(k, dtype=int), np.zeros((1, k))
    known = {}

    def psi(order):
        if sum(order) == 8:  # the normal reference
            return functional(origin, order, np.sqrt(2))
        if tuple(order) not in known:
            bias = sum(psi(order + step) for step in steps)
            pilot = (-2 * functional(origin, order, 1) / (count * bias)) ** (1 / (k + sum(order) + 2))
            known[tuple(order)] = functional(points / scales, order, pilot)
        return known[tuple(order)]

    curvature = np.array([[psi(a + b) for a in steps] for b in steps])

    def log_amise(log_h):
        h = np.exp(log_h)
        return np.log((4 * np.pi) ** (-k / 2) / (count * h.prod()) + h**2 @ curvature @ h**2 / 4)

    best = optimize.minimize(log_amise, np.full(k, -1.0), method="BFGS", jac="3-point", options={"gtol": 1e-9})
    return scales * np.exp(best.x) * (49 * (10 * np.sqrt(np.pi) / 7) ** k) ** (1 / (k + 4))


def max_t(x0, others, design, responses):
    """For each row of `responses`, the largest t statistic for "one of `others` beats x0"."""
    model = terms(design)
    coefficients, squares, *_ = np.linalg.lstsq(model, np.atleast_2d(responses).T, rcond=None)
    gaps = terms(others) - terms(x0)
    gaps = gaps[np.abs(gaps).max(axis=1) > 0]
    errors = np.sqrt(((gaps @ np.linalg.inv(model.T @ model)) * gaps).sum(axis=1))
    return ((gaps / errors[:, None]) @ coefficients).max(axis=0) / np.sqrt(squares / np.subtract(*model.shape))


def tukey_depth(points, directions):
    projected = points @ directions.T
    below = (projected[:, None] >= projected).sum(axis=1)
    above = (projected[:, None] <= projected).sum(axis=1)
    return np.minimum(below, above).min(axis=1)


def in_hull(point, vertices):
    equations = np.vstack([vertices.T, np.ones(len(vertices))])
    return optimize.linprog(np.zeros(len(vertices)), A_eq=equations, b_eq=np.append(point, 1)).status == 0
