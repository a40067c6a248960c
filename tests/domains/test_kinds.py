import pickle

import numpy as np
import pytest
from scipy.spatial import ConvexHull, HalfspaceIntersection

from covsim.domains import build_domain
from covsim.domains.box import Box
from covsim.errors import InputError
from covsim.model.terms import Model
from covsim.names import factor_names
from covsim.optimise.objective import Response

NAMES = factor_names(3)
CUBE = np.array([[-1.0, -1, -1], [1, 1, 1]])
BLENDS = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]])
EXAMPLES = {
    "ball": ("ball", {"radius": [1, 2, 3], "centre": [5, 0, 0.1]}),
    "cut": ("box", {"constraints": ["x1 + x2/3 <= 0.1", "-0.5 <= x3 - x1 <= 1"]}),
    "held": ("box", {"lower": [-1, 0.3, -1], "upper": [1, 0.3, 1]}),
    "held and cut": ("box", {"lower": [-1, 0.3, 0], "upper": [1, 0.3, 0], "constraints": ["x1 <= x2", "x3 <= 0"]}),
    "simplex": ("mixture", {}),
    "bounded": ("mixture", {"lower": [0, 0.1, 0.05], "upper": [0.8, 0.95, 0.5], "constraints": ["x1 <= 3*x3"]}),
    "held component": ("mixture", {"total": 100, "lower": [0, 0, 20], "upper": [100, 70, 20]}),
}


def built(kind, **keys):
    return build_domain(kind, BLENDS if kind == "mixture" else CUBE, NAMES, **keys)


@pytest.fixture(params=EXAMPLES)
def domain(request):
    kind, keys = EXAMPLES[request.param]
    return built(kind, **keys)


def test_a_table_gives_the_domain_back(domain):
    table = domain.table()
    twin = built(table.pop("kind", "box"), **table)
    assert (twin.identity, twin.low, twin.high) == (domain.identity, domain.low, domain.high)
    assert {pickle.loads(pickle.dumps(domain)), domain.copy()} == {domain}


def test_samples_are_uniform_and_the_rim_is_on_the_boundary(domain):
    rng, count = np.random.default_rng(0), 20_000
    trials, points = domain.from_unit(rng.random((count, domain.k))), domain.sample(rng, count)
    inside = trials[domain.contains(trials)]
    assert len(inside) / count == pytest.approx(domain.share, abs=2 / np.sqrt(count))
    assert domain.contains(points).all()
    for power in (1, 2):
        moments = [(domain.to_unit(each) ** power).mean(axis=0) for each in (points, inside)]
        np.testing.assert_allclose(*moments, atol=2 / np.sqrt(len(inside)))
    assert domain.contains(domain.boundary_points).all()
    assert domain.touching(domain.boundary_points).any(axis=1).all()


@pytest.mark.parametrize("k", [2, 3, 4, 5])
def test_vertices_and_volume_agree_with_qhull(k):
    rng = np.random.default_rng(k)
    normals, offsets = rng.standard_normal((6, k)), rng.uniform(0.2, 2, 6)
    cuts = list(zip(normals, offsets, "abcdef", strict=True))
    domain = build_domain("box", np.outer([-1, 1], np.ones(k)), factor_names(k), constraints=cuts)
    halves = np.column_stack([np.vstack([normals, np.eye(k), -np.eye(k)]), -np.append(offsets, np.ones(2 * k))])
    corners = HalfspaceIntersection(halves, np.zeros(k)).intersections
    assert len(corners) == len(domain.vertices)
    assert domain.share * domain.width.prod() == pytest.approx(ConvexHull(corners, qhull_options="QJ").volume, rel=1e-5)


def test_a_constraint_that_cuts_nothing_leaves_a_plain_box():
    assert built("box", constraints=["x1 + x2 <= 2"]) == built("box") == Box((-1.0,) * 3, (1.0,) * 3)


def test_the_default_ball_just_holds_the_runs():
    runs = np.array([[10, 0], [30, 0], [20, -1], [28, 1.0]])
    assert build_domain("ball", runs, ["a", "b"]).gauges(runs).max() == pytest.approx(1)


@pytest.mark.parametrize(
    ("kind", "keys", "cause"),
    [
        ("bal", {}, "Did you mean 'ball'"),
        ("ball", {"lower": [0, 0, 0]}, "a ball takes no 'lower'"),
        ("ball", {"radius": 0}, "no room"),
        ("ball", {"radius": "big"}, "numbers"),
        ("box", {"upper": [1, 1]}, "has 2 value"),
        ("box", {"upper": [1, np.nan, 1]}, "finite"),
        ("box", {"lower": [0, 2, 0]}, "'x2' is above"),
        ("box", {"lower": 1}, "every factor"),
        ("box", {"constraints": ["x1 <= 0", "x1 + x2 >= 1.5"]}, "empty.*'x1 \\+ x2 >= 1.5'"),
        ("box", {"constraints": ["0 <= x1 + x2 <= 1e-9"]}, "flat"),
        ("box", {"constraints": ["x1 + x2 = 0", "x1 + x2 = 0.5"]}, "contradicts"),
        ("box", {"lower": [1, 0, 0], "constraints": ["x1 <= 0"]}, "empty"),
        ("box", {"constraints": ["x1 <= 1"] * 21}, "at most 20"),
        ("box", {"constraints": [3]}, "must be text"),
        ("mixture", {"lower": 0.4}, "empty.*the total"),
        ("mixture", {"upper": [0.5, 0.25, 0.25]}, "flat"),
        ("mixture", {"lower": -1}, "negative"),
        ("mixture", {"total": 0}, "positive"),
        ("mixture", {"constraints": ["x1 + x2 + x3 <= 0.9"]}, "empty"),
    ],
)
def test_refusals(kind, keys, cause):
    with pytest.raises(InputError, match=cause):
        built(kind, **keys)


def test_blends_may_miss_their_total_by_rounding():
    runs = np.vstack([BLENDS, [0.33] * 3, [0.67, 0.17, 0.17]])
    assert [build_domain("mixture", each, NAMES).total for each in (runs, 100 * runs, 0.9 * BLENDS)] == [1, 100, 0.9]
    np.testing.assert_allclose(built("mixture").adopt(runs).sum(axis=1), 1)
    with pytest.raises(InputError, match=r"run 7 .* sums to 0\.9, not 1"):
        build_domain("mixture", np.vstack([BLENDS, [0.3] * 3]), NAMES)


def test_yarn_has_its_scheffe_coefficients_and_best_blend():
    """Cornell's (2002) mean elongations."""
    mixture = built("mixture")
    model = Model.of(3, ["quadratic"], [], mixture.equalities)
    fitted = np.linalg.solve(model.matrix(BLENDS), [11.7, 9.4, 16.4, 15.3, 16.9, 10.5])
    names, matrix = model.stated(NAMES, np.zeros(3), np.ones(3))
    assert names == ["x1", "x2", "x3", "x1*x2", "x1*x3", "x2*x3"]
    np.testing.assert_allclose(matrix @ fitted, [11.7, 9.4, 16.4, 19, 11.4, -9.6])
    (best,) = mixture.to_factors(Response(model, mixture).optima(fitted))
    np.testing.assert_allclose(best, [0.293860, 0, 0.706140], rtol=2e-6)


@pytest.mark.parametrize(
    ("kind", "named", "terms", "size"),
    [
        ("mixture", ["linear"], [], 4),
        ("mixture", ["special-cubic"], [], 14),
        ("mixture", ["cubic"], [], 20),
        ("mixture", [], [(2, 0, 0, 1)], 5),
        ("box", ["cubic"], [], 35),
        ("box", [], [(1, 0, 0, 2)], 6),
    ],
)
def test_reported_terms_give_the_fitted_surface_in_natural_units(kind, named, terms, size):
    rng, factors = np.random.default_rng(0), list("abcd")
    runs = 100 * rng.dirichlet(np.ones(4), 50)
    centre, scale = (np.zeros(4), np.full(4, 100.0)) if kind == "mixture" else (runs.mean(axis=0), runs.std(axis=0))
    domain = build_domain(kind, coded := (runs - centre) / scale, factors)
    model = Model.of(4, named, terms, domain.equalities)
    names, matrix = model.stated(factors, centre, scale)
    scope = {"intercept": np.ones(50), **dict(zip(factors, runs.T, strict=True))}
    natural = np.column_stack([eval(name.replace("^", "**"), scope) for name in names])
    assert len(names) == size
    np.testing.assert_allclose(natural @ matrix, model.matrix(coded), atol=1e-9)
