"""A very thorough maximiser: a dense random scan, then SLSQP from many well-separated high points."""

import numpy as np
from scipy.optimize import minimize


def polynomials(exponents, coefficients, points):
    """(m, responses) values from (responses, M) coefficients."""
    return np.prod(np.atleast_2d(points)[:, None, :] ** exponents, axis=2) @ np.atleast_2d(coefficients).T


def sides(values, limits):
    """(m, responses, 2): the rising and the falling line of each ramp. `limits` has rows of low, best, high."""
    low, best, high = np.transpose(limits)
    return np.stack([1 + (values - best) / (best - low), 1 - (values - best) / (high - best)], axis=-1)


def desirability(values, limits, importances):
    each = np.clip(sides(values, limits).min(axis=-1), 0, 1)
    return np.prod(each**importances, axis=1) ** (1 / np.sum(importances))


def room(constraints, x):
    """Nowhere negative inside the domain."""
    return np.append(
        constraints.offsets - constraints.normals @ x, 1 - constraints.ball_weights @ (x - constraints.centre) ** 2
    )


def drawn_in(constraints, points):
    """Points outside move towards the centre, as far as the boundary."""
    rays = points - constraints.centre
    flat = rays @ constraints.normals.T / (constraints.offsets - constraints.normals @ constraints.centre)
    reach = np.maximum(flat.max(axis=1, initial=1), np.sqrt(rays**2 @ constraints.ball_weights))
    return constraints.centre + rays / reach[:, None]


def scan(constraints, rng, count):
    """Random points, with many on faces of every dimension."""
    unit = rng.uniform(-0.2, 1.2, (count, len(constraints.centre))).clip(0, 1)
    return drawn_in(constraints, constraints.lower + unit * (constraints.upper - constraints.lower))


def _starts(constraints, points, heights, count):
    points = points[np.argsort(-heights)]
    while count and len(points):
        yield points[0]
        points = points[(np.abs(points - points[0]) > 0.2 * (constraints.upper - constraints.lower)).any(axis=1)]
        count -= 1


def _best(constraints, height, ends):
    ends = drawn_in(constraints, np.array(ends))
    return ends[np.nanargmax(height(ends))]


def maximise(function, constraints, points, climbs=12):
    """`function` maps (m, k) points to m values. `points` is a scan."""
    options = {
        "method": "SLSQP",
        "bounds": np.transpose([constraints.lower, constraints.upper]),
        "options": {"ftol": 1e-14},
    }
    inside, heights = {"type": "ineq", "fun": lambda x: room(constraints, x)}, function(points)
    starts = list(_starts(constraints, points, heights, climbs))
    ends = [
        minimize(lambda x: -function(x[None])[0] / np.ptp(heights), x, constraints=inside, **options).x for x in starts
    ]
    return _best(constraints, function, starts + ends)


def maximise_desirability(responses, limits, importances, constraints, points, climbs=12):
    """`responses` maps (m, k) points to (m, responses) values. A variable below each ramp takes away the kinks."""
    k, count = len(constraints.centre), len(limits)

    def inequalities(both):
        return np.append(room(constraints, both[:k]), sides(responses(both[None, :k]), limits)[0] - both[k:, None])

    def height(points):
        return desirability(responses(points), limits, importances)

    lowest = sides(responses(points), limits).min(axis=(1, 2))
    starts = list(_starts(constraints, points, height(points) + np.minimum(lowest, 0), climbs))
    ends = [
        minimize(
            lambda both: -0.1 * np.log(both[k:]) @ importances / np.sum(importances),
            np.append(x, sides(responses(x[None]), limits)[0].min(axis=1).clip(0.01, 1)),
            method="SLSQP",
            bounds=[*zip(constraints.lower, constraints.upper, strict=True), *[(1e-9, 1)] * count],
            constraints={"type": "ineq", "fun": inequalities},
            options={"ftol": 1e-14},
        ).x[:k]
        for x in starts
    ]
    return _best(constraints, height, starts + ends)
