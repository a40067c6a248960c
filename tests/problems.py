"""Designs, models and domains of every kind, with experiments whose optimum is at a chosen point."""

from functools import cache

import numpy as np

from covsim.domains import build_domain
from covsim.fitting.least_squares import LeastSquares, layout_of
from covsim.methods.contrasts.max_t import max_t
from covsim.model.designs import Design
from covsim.model.terms import Model
from covsim.optimise.objective import response_of

PLACES = ("inside", "face", "vertex")


@cache
def problem(kind, k, model="quadratic"):
    """A layout of random runs, and its response. `model` is a name, or a tuple of terms."""
    names = [f"x{j + 1}" for j in range(k + (kind in ("mixture", "held")))]
    box = {"lower": -1, "upper": [1 + j / 2 for j in range(len(names))]}
    keys = {
        "box": box,
        "ball": {"radius": 1.2, "centre": 0.1},
        "cut": box | {"constraints": [" + ".join(names) + " <= 0.8"]},
        "thin": box | {"constraints": ["x1 - x2 <= 0.001", "x2 - x1 <= 0.001"]},
        "held": {"lower": [0.5] + [-1] * k, "upper": [0.5] + [1] * k},
        "mixture": {},
    }[kind]
    corners = np.eye(len(names)) if kind == "mixture" else np.outer([-1, 1], np.ones(len(names)))
    domain = build_domain(kind if kind in ("ball", "mixture") else "box", corners, names, **keys)
    fitted = Model.of(len(names), *([[model], []] if isinstance(model, str) else [[], model]), domain.equalities)
    rng, n = np.random.default_rng(k), 3 * len(fitted.terms) // 2 + 4
    runs = rng.dirichlet(np.full(k + 1, 0.5), n) if kind == "mixture" else rng.uniform(-1.3, 1.3, (n, len(names)))
    return layout_of(Design.of(runs), fitted), response_of(fitted, domain)


def point_at(domain, place, rng):
    """A ball has no vertex, and gives another point of its surface."""
    point, centre = domain.sample(rng, 1)[0], domain.constraints.centre
    if place == "vertex" and len(domain.vertices):
        return rng.choice(domain.vertices)
    return (
        point if place == "inside" else domain.clip(centre + domain.max_step(centre, point - centre) * (point - centre))
    )


def means_with_optimum(layout, response, point, rng):
    """A concave surface, of the model's degree, that slopes out through the constraints that the point touches."""
    domain, constraints = response.domain, response.domain.constraints
    normals = np.vstack([constraints.normals, constraints.ball_weights * (point - constraints.centre)])[
        domain.touching(point)
    ]
    offsets = domain.to_coordinates(layout.points) - point
    means = offsets @ (rng.random(len(normals)) ** 3 @ normals)
    if response.model.degree > 1:
        bend = ((offsets / domain.width) @ rng.standard_normal((domain.k, domain.k))) ** 2 @ rng.random(domain.k)
        means -= bend * (1 + (response.model.degree > 2) * offsets[:, 0] / domain.width[0])
    return means


def noisy_fits(layout, response, means, rng, count):
    return list(
        LeastSquares(Design.of(layout.points), response.model, response.domain).fits(
            means + rng.standard_normal((count, len(means)))
        )
    )


def fit_of(design, response, objective):
    """The least-squares fit of one experiment."""
    return next(LeastSquares(design, objective.model, objective.domain).fits(np.array([response], dtype=float)))


def statistic(region, points):
    return max_t(region.contrasts.many, points, region.effects)
