"""Slow twins of the maximisers on a ball and on a polytope."""

from itertools import combinations

import numpy as np
from scipy import optimize

from . import terms


def slope_and_hessian(coefficients, k):
    hessian = np.diag(2.0 * coefficients[-k:])
    for (a, b), value in zip(combinations(range(k), 2), coefficients[k + 1 : -k], strict=True):
        hessian[a, b] = hessian[b, a] = value
    return coefficients[1 : k + 1], hessian


def best_of(candidates, coefficients):
    return candidates[np.argmax(terms(candidates)[:, 1:] @ coefficients[1:])]


def maximise_on_ball(coefficients, centre, radii):
    """SLSQP from the centre and from both ends of every eigenvector."""
    slope, hessian = slope_and_hessian(coefficients, len(centre))
    slope, hessian = (slope + hessian @ centre) * radii, hessian * np.outer(radii, radii)
    inside = {"type": "ineq", "fun": lambda u: 1 - u @ u, "jac": lambda u: -2 * u}
    vectors, candidates = np.linalg.eigh(hessian)[1].T, []
    for start in [0 * centre, *vectors, *-vectors]:
        u = optimize.minimize(
            lambda u: (-slope @ u - u @ hessian @ u / 2, -slope - hessian @ u),
            start,
            jac=True,
            method="SLSQP",
            constraints=inside,
            tol=1e-14,
        ).x
        candidates.append(centre + radii * u / max(np.linalg.norm(u), 1))
    return best_of(candidates, coefficients)


def maximise_on_polytope(coefficients, normals, offsets):
    """The best feasible solution of the Lagrange equations, over every set of at most k constraints."""
    k, candidates = normals.shape[1], []
    slope, hessian = slope_and_hessian(coefficients, k)
    for size in range(k + 1):
        chosen = np.array(list(combinations(range(len(normals)), size)), dtype=int)
        systems = np.zeros((len(chosen), k + size, k + size))
        systems[:, :k, :k], systems[:, k:, :k], systems[:, :k, k:] = hessian, normals[chosen], normals[chosen].mT
        sides = np.column_stack([np.tile(-slope, (len(chosen), 1)), offsets[chosen]])
        regular = np.linalg.det(systems) != 0
        points = np.linalg.solve(systems[regular], sides[regular, :, None])[:, :k, 0]
        candidates += list(points[(points @ normals.T <= offsets + 1e-11).all(axis=1)])
    return best_of(candidates, coefficients)
