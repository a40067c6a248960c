from itertools import product

import naive
import numpy as np
import pytest
from naive import domains as twins
from support import thinned

from covsim.domains import build_domain
from covsim.names import factor_names


def surfaces(rng, k, count):
    """Random ones, peaks, ridges, and small whole numbers that make ties and zeros."""
    random = rng.standard_normal((count, (k + 1) * (k + 2) // 2))
    peaks = random - 3 * (np.arange(random.shape[1]) >= random.shape[1] - k)
    normal = rng.standard_normal((count, k))
    ridges = -naive.terms(normal)
    ridges[:, k + 1 : -k] *= 2
    ridges[:, 1 : k + 1] = normal * rng.normal(size=(count, 1)) + rng.choice([0, 1e-9], (count, 1)) * random[:, :k]
    whole = rng.integers(-2, 3, random.shape) * (rng.random(random.shape) < 0.5)
    return np.vstack([random, peaks, ridges, whole, 0 * random[:1]])


def domain_of(kind, k, **keys):
    return build_domain(kind, np.array([[-1.0] * k, [1.0] * k]), factor_names(k), **keys)


def assert_never_beaten(domain, coefficients, twin):
    found = domain.maximise_quadratics(np.ascontiguousarray(coefficients.T)).T
    assert domain.contains(found).all()
    assert ((domain.lower <= found) & (found <= domain.upper)).all()
    ours, theirs = ((naive.terms(x) * coefficients)[:, 1:].sum(axis=1) for x in (found, [*map(twin, coefficients)]))
    assert (ours >= theirs - 1e-9).all()
    assert np.median(ours - theirs) < 1e-9  # the twin is a real rival


@pytest.mark.parametrize("k", thinned([2, 1, 3, 4, 6, 5]))
def test_ball(k):
    rng = np.random.default_rng(k)
    for centre, radii in [(np.zeros(k), np.ones(k)), (rng.normal(size=k), rng.uniform(0.3, 3, k))]:
        ball = domain_of("ball", k, centre=centre, radius=radii)
        assert_never_beaten(ball, surfaces(rng, k, 12 // k), lambda row: twins.maximise_on_ball(row, centre, radii))  # noqa: B023


@pytest.mark.parametrize("k", range(2, 7))
@pytest.mark.parametrize("lean", [0, 1e-14, 1e-8])
def test_the_hard_case_has_its_known_value(k, lean):
    rng, columns, expected = np.random.default_rng(k), [], []
    for reach in [*rng.random(140), 0, 1 - 1e-9, 1]:
        axes = np.linalg.qr(rng.standard_normal((k, k)))[0]
        gaps, inner = np.append(0, rng.uniform(0.1, 3, k - 1)), np.append(0, rng.standard_normal(k - 1))
        inner *= reach / np.linalg.norm(inner)
        form = axes * (1 - gaps) @ axes.T
        slope = axes @ (2 * gaps * inner) + lean * axes[:, 0]
        columns.append([0, *slope, *2 * form[np.triu_indices(k, 1)], *np.diag(form)])
        expected.append(1 + gaps @ inner**2 + lean * np.sqrt(1 - reach**2))
    found = domain_of("ball", k, radius=1).maximise_quadratics(np.array(columns).T.copy()).T
    np.testing.assert_allclose(np.linalg.norm(found, axis=1), 1, atol=1e-12)
    np.testing.assert_allclose((naive.terms(found) * columns).sum(axis=1), expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize(("k", "count"), [(1, 40), (2, 40), (3, 12), (4, 5), (5, 2), (6, 1)])
@pytest.mark.parametrize("through_corners", [False, True])
def test_polytope(k, count, through_corners):
    rng = np.random.default_rng(k)
    normals, offsets = rng.standard_normal((3, k)), rng.uniform(0.05, 0.5, 3)
    if through_corners:  # so that more than k constraints meet, and one constraint comes twice
        normals, offsets = np.array([np.ones(k), np.ones(k), np.eye(k)[0] - np.eye(k)[-1] * (k > 1)]), np.zeros(3)
    domain = domain_of("box", k, constraints=list(zip(normals, offsets, "abc", strict=True)))
    constraints = np.vstack([np.eye(k), -np.eye(k), normals]), np.append(np.ones(2 * k), offsets)
    assert_never_beaten(domain, surfaces(rng, k, count), lambda row: twins.maximise_on_polytope(row, *constraints))


def test_an_octahedron_with_four_faces_at_each_vertex():
    normals = np.array(list(product([-1.0, 1.0], repeat=3)))
    domain = domain_of("box", 3, constraints=[(normal, 1, "") for normal in normals])
    assert (len(domain.vertices), len(domain.constraints.normals), domain.share) == (6, 8, pytest.approx(1 / 6))
    coefficients = surfaces(np.random.default_rng(0), 3, 20)
    assert_never_beaten(domain, coefficients, lambda row: twins.maximise_on_polytope(row, normals, np.ones(8)))


@pytest.mark.parametrize("keys", [{"kind": "ball"}, {"kind": "box", "constraints": ["x1 + x2 + x3 <= 1"]}])
def test_neither_scale_nor_neighbours_move_an_optimum(keys):
    domain, coefficients = domain_of(k=3, **keys), np.random.default_rng(0).standard_normal((10, 300))
    expected = domain.maximise_quadratics(coefficients)
    for scale in (1e-100, 1e100):
        moved = coefficients * scale
        moved[0], moved[1:, 7] = 1e200, np.nan
        found = domain.maximise_quadratics(moved)
        assert np.isnan(found[:, 7]).all()
        np.testing.assert_allclose(np.delete(found, 7, 1), np.delete(expected, 7, 1), atol=1e-10)
