"""The compiled contrasts, maximum t and projection against plain ones, on every kind of domain and model."""

from itertools import combinations

import numpy as np
import pytest
from naive import contrasts as naive
from problems import PLACES, noisy_fits, point_at, problem, statistic
from scipy.linalg import null_space

from covsim.fitting.least_squares import layout_of
from covsim.methods import BUILT_IN
from covsim.methods.contrasts.null_distribution import null_levels
from covsim.model.designs import Design, central_composite

NO_X2, NO_SLOPES = ((1, 0), (2, 0)), ((2, 0), (0, 2), (1, 1))
PROBLEMS = [
    *((kind, k, "quadratic") for kind in ("box", "ball", "cut", "mixture", "held") for k in (1, 2, 3)),
    *((kind, 2, model) for kind in ("box", "ball", "mixture", "held") for model in ("linear", "cubic")),
    ("box", 5, "quadratic"), ("thin", 2, "quadratic"), ("box", 3, "interactions"),
    ("box", 2, NO_X2), ("ball", 2, NO_X2), ("box", 2, NO_SLOPES),
]  # fmt: skip


def cases(layout, response, count=2):
    rng = np.random.default_rng(0)
    for fit in noisy_fits(layout, response, np.zeros(len(layout.points)), rng, count):
        yield from ((fit, point_at(response.domain, place, rng)) for place in PLACES)


def steps_from(domain, point, ends, slopes):
    """To the ends and along the directions, with a basis of the point's face; all as the coded domain has them."""
    constraints, half, axes = domain.constraints, domain.width / 2, np.eye(domain.k)
    normals = np.vstack([constraints.normals, constraints.ball_weights * (point - constraints.centre)])[
        domain.touching(point)
    ]
    face = null_space(np.vstack([normals * half, 0 * half]), 1e-7).T
    lines = [*axes, *(a * one + b * other for a, b in slopes for one, other in combinations(axes, 2))]
    lines = np.vstack([lines, np.negative(lines)])
    lines = np.where(domain.max_step(point, lines * half)[:, None] > 1e-6, lines, lines @ face.T @ face)
    lines = lines[np.linalg.norm(lines, axis=1) > 0.1] * half
    steps = np.vstack([ends - point, lines * domain.max_step(point, lines)[:, None]])
    return steps[np.linalg.norm(steps / half, axis=1) > 1e-6], face * half


def steps_between_components(domain, point):
    """The same for `conditional` on a whole simplex, where one component is traded for another."""
    blend, unit = domain.to_factors(point), np.eye(domain.k + 1)
    face = null_space(np.vstack([np.ones(len(blend)), unit[blend < 1e-9]])).T
    trades = [one - other for one, other in combinations(unit, 2)]
    lines = np.array([*trades, *(one + side * other for one, other in combinations(trades, 2) for side in (1, -1))])
    lines = np.vstack([lines, -lines]) / np.tile(np.linalg.norm(lines, axis=1, keepdims=True), (2, 1))
    lines = np.where(domain.max_step(point, lines[:, :-1])[:, None] > 1e-6, lines, lines @ face.T @ face)
    lines = lines[np.linalg.norm(lines, axis=1) > 0.1, :-1].round(14)
    ends = domain.vertices if (blend < 1e-9).any() else point[None]
    steps = np.vstack([ends - point, lines * domain.max_step(point, lines)[:, None]])
    return steps[np.linalg.norm(steps, axis=1) > 1e-6], face[:, :-1]


def gaps_along(response, point, steps, shares):
    ahead = [(response.terms(point + share * steps) - response.terms(point[None])) / share for share in shares]
    return np.vstack([steps @ response.gradients(point[None])[0], *ahead])


def conditional_gaps(response, point):
    domain, degree = response.domain, response.model.degree
    on_boundary = domain.touching(point).any()
    slopes = [(1, 1), (1, -1)] + [(1, 2), (1, -2), (2, 1), (2, -1)] * bool(on_boundary or domain.k == 2)
    steps, face = steps_from(domain, point, domain.vertices[: None if on_boundary else 0], slopes)
    if domain.equalities:
        steps, face = steps_between_components(domain, point)
    shares = [1 / 3, 2 / 3, 1] if degree == 3 else [1]
    return gaps_along(response, point, steps, shares), gaps_along(response, point, face, [])


@pytest.mark.parametrize("case", PROBLEMS, ids=str)
def test_projected_levels_are_those_of_nnls(case):
    layout, response = problem(*case)
    for fit, point in cases(layout, response):
        for name, twin in (("conditional", naive.conditional_level), ("robust", naive.robust_level)):
            expected = twin(layout.terms, fit.response, *conditional_gaps(response, point))
            assert BUILT_IN[name].build(fit, 0).covering_level(point[None])[0] == pytest.approx(expected, abs=1e-6)


def test_robust_lends_the_pooled_variance_to_a_run_of_leverage_one():
    _, response = problem("box", 2)
    runs = central_composite(2, "rotatable", 1).points
    for repeated in (0, 3):
        layout = layout_of(Design.of(np.vstack([runs, runs[:repeated]])), response.model)
        assert len(layout.pooled) == len(layout.points) - 1
        for fit, point in cases(layout, response):
            expected = naive.robust_level(layout.terms, fit.response, *conditional_gaps(response, point))
            assert BUILT_IN["robust"].build(fit, 0).covering_level(point[None])[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("case", [case for case in PROBLEMS if case[1] < 3], ids=str)
def test_the_maximum_t_is_the_largest_t_along_the_rays(case):
    layout, response = problem(*case)
    for fit, point in cases(layout, response, 1):
        steps, face = steps_from(response.domain, point, response.domain.boundary_points, [])
        fan = np.random.default_rng(0).standard_normal((4000, len(face))) @ face
        fan = np.vstack([fan, fan * [1, 1e-3][: len(point)] if len(face) == len(point) else fan])
        gaps = np.vstack(
            [gaps_along(response, point, steps, np.linspace(0, 1, 101)[1:]), gaps_along(response, point, fan, [])]
        )
        # Arcs cut the corners of a cubic's curve. In a model without slopes they join contrasts that nearly cancel.
        slack = 0.2 if case[2] in ("cubic", NO_SLOPES) or case[0] == "thin" else 5e-3
        found = statistic(BUILT_IN["inversion"].build(fit, 0), point[None])[0]
        assert found == pytest.approx(naive.max_t(layout.terms, fit.response, gaps), abs=slack)


@pytest.mark.parametrize("method", ["inversion", "conditional", "robust"])
def test_a_model_of_held_factors_alone_rules_nothing_out(method):
    layout, response = problem("held", 2, ((1, 0, 0),))
    for fit, point in cases(layout, response):
        assert BUILT_IN[method].build(fit, 0).covering_level(point[None])[0] == 0


@pytest.mark.parametrize("case", [("box", 2), ("ball", 2), ("thin", 2), ("cut", 2, "cubic"), ("mixture", 5)], ids=str)
def test_rough_levels_err_by_less_than_they_claim(case):
    layout, response = problem(*case)
    rng = np.random.default_rng(1)
    for fit in noisy_fits(layout, response, np.zeros(len(layout.points)), rng, 4):
        region = BUILT_IN["inversion"].build(fit, 0)
        points = np.array([point_at(fit.domain, place, rng) for place in PLACES * 4])
        exact = null_levels(region.contrasts, region.fit.df, points, statistic(region, points))
        misses = np.abs(region.rough_level(points) - exact) / np.sqrt(np.maximum(exact * (1 - exact), 0.01))
        assert misses[exact > 0.3].max(initial=0) < region.rough_error < 0.15
