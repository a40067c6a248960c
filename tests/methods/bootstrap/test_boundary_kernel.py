"""The boundary kernel, ranks and sizes on domains that are not boxes."""

from functools import cache
from itertools import product
from math import factorial

import numpy as np
import pytest
from naive import densities as naive
from scipy.stats import qmc

from covsim.domains import build_domain
from covsim.methods.bootstrap.contour import nearest_exits
from covsim.methods.bootstrap.density import KernelDensity
from covsim.methods.bootstrap.draws import Draws, move_off_boundary
from covsim.methods.bootstrap.kernel_domain import KernelDomain
from covsim.methods.bootstrap.volume import shares_above

KINDS = ["ball", "cut", "simplex", "wedge"]
QUADRATURE_ERROR = {2: 0.01, 3: 0.02, 6: 0.06}  # at worst, as docs/bootstrap-methods.md says


@cache
def domain_of(kind, k):
    names = [f"x{j + 1}" for j in range(k + 1)]
    if kind == "simplex":
        return build_domain("mixture", np.eye(k + 1), names)
    keys = {
        "ball": {"radius": np.linspace(1, 2, k).tolist()},
        "cut": {"constraints": [" + ".join(names[:k]) + " <= 0.3"]},
        # Thin and slanted, and from three factors on its constraints limit the second axis only together.
        "wedge": {"constraints": [f"x{k} <= 0.9*x1 + 0.1*x{max(k - 1, 1)} + 0.05", f"x{k} >= 1.1*x1 - 0.05"]},
    }[kind]
    return build_domain("ball" if kind == "ball" else "box", np.array([[-1.0] * k, [1.0] * k]), names[:k], **keys)


def hard_points(domain):
    """Vertices, other points of the boundary, and points just inside it."""
    boundary_points = domain.boundary_points[len(domain.vertices) :]
    edge = np.vstack(
        [
            domain.vertices[[0, -1]] if len(domain.vertices) else boundary_points[-2:],
            boundary_points[:: max(1, len(boundary_points) // 3)],
        ]
    )
    return np.vstack([edge, edge[::2] + 0.05 * (domain.constraints.centre - edge[::2]), domain.constraints.centre])


def density_of(draws, bandwidths, domain):
    return KernelDensity(draws.T, bandwidths, KernelDomain(domain), bounded=True)


def piled(domain, count, spread=0.3):
    """Draws inside, on the constraints and on vertices."""
    rng = np.random.default_rng(0)
    slopes = rng.normal(1, spread * 3, (domain.k, count)) / domain.width[:, None]
    curvatures = -rng.uniform(0, 3, (domain.k, count)) / domain.width[:, None] ** 2
    zeros = np.zeros((domain.k * (domain.k - 1) // 2, count))
    return domain.maximise_quadratics(np.vstack([np.zeros(count), slopes, zeros, curvatures])).T


@pytest.mark.parametrize(("k", "side", "tolerance"), [(1, 20_000, 1e-3), (2, 600, 0.01), (3, 70, 0.05)])
@pytest.mark.parametrize("kind", KINDS[:3])
def test_density_equals_its_definition(kind, k, side, tolerance):
    domain = domain_of(kind, k)
    draws, h = domain.sample(np.random.default_rng(1), 300), domain.width * np.linspace(0.2, 0.31, k)
    points, density = hard_points(domain), density_of(draws, h, domain)
    expected = naive.shaped_density(points, draws, h, domain.contains, side)
    np.testing.assert_allclose(density.sums(points.T) / density.unit, expected, atol=tolerance * expected.max())


def quadrature(kind, cube, low, high):
    """Points that span the domain between low and high, and their weights. Thin domains need a map of their own."""
    k, points = len(low), low + cube * (high - low)
    if kind == "simplex":
        return np.diff(np.sort(cube), prepend=0), 1 / factorial(k)
    if kind == "wedge":
        bottom, top = 1.1 * points[:, 0] - 0.05, 0.9 * points[:, 0] + 0.1 * points[:, k - 2] + 0.05
        points[:, -1] = bottom + cube[:, -1] * (top - bottom)
        return points, np.prod((high - low)[:-1]) * np.abs(top - bottom)
    return points, np.prod(high - low)


@pytest.mark.parametrize("k", [2, 3, 6])
@pytest.mark.parametrize("kind", KINDS)
def test_a_linear_density_is_reproduced_up_to_the_boundary(kind, k):
    """The estimate's expectation, by quasi-random integration. The plain kernel gives 1/4 or less on a constraint."""
    domain = domain_of(kind, k)
    h, cube = domain.width * np.linspace(0.22, 0.15, k) * k, qmc.Sobol(k, rng=0).random_base2(16)
    for x in hard_points(domain)[: 9 if k < 6 else 3]:
        points, volumes = quadrature(kind, cube, np.maximum(x - h, domain.lower), np.minimum(x + h, domain.upper))
        # A linear density that is 1/2 at x.
        slope = np.resize([0.5, -0.5], k) / h
        heights = 0.5 + (points - x) @ slope / k
        origin = density_of(x[None], h, domain)
        a, c = origin._targets(x[:, None])[1][:, :, 0]
        kernel = (np.maximum(1 - ((x - points) / h) ** 2, 0) ** 2 / h).prod(axis=1) * (a.sum() + (x - points) / h @ c)
        values = kernel * heights * volumes * domain.contains(points)
        error = values.std() / np.sqrt(len(values))
        assert values.mean() == pytest.approx(0.5, abs=QUADRATURE_ERROR[k] / 2 + error) and error < 0.05


@pytest.mark.parametrize(("kind", "k"), [("ball", 1), ("simplex", 1), *product(KINDS, [2, 3])])
@pytest.mark.parametrize("widths", [[0.1], [1e-9, 0.2], [0.2, 1e-9], [1e-12], [30]])
def test_ranks_agree_singly_and_together_and_nothing_is_nan(kind, k, widths):
    domain = domain_of(kind, k)
    draws = piled(domain, 400)
    density = density_of(draws, domain.width * np.resize(widths, k), domain)
    points = np.vstack([draws[:15], hard_points(domain)])
    assert np.isfinite(density.ranked).all() and np.isfinite(density.estimates).all()
    assert [density.denser_than_one(x[:, None]) for x in points] == density.denser(points.T).tolist()
    assert np.isfinite(shares_above(*density.importance_sample(1, 64), density.ranked[[0, 200]])).all()


@pytest.mark.parametrize("kind", KINDS[1:])
def test_a_pile_on_a_vertex_covers_it_whatever_the_rounding(kind):
    domain = domain_of(kind, 3)
    for vertex in domain.vertices:
        optima = vertex + np.random.default_rng(0).normal(0, 2e-16, (100, 3))
        scales = Draws.of(optima.T.copy(), domain, 1).scales
        assert (scales > 1e-4 * domain.width).all()
        assert density_of(optima, scales, domain).denser_than_one(vertex[:, None]) == 0


@pytest.mark.parametrize(("kind", "k"), [("ball", 2), ("cut", 2), ("wedge", 2), ("ball", 3), ("simplex", 6)])
def test_sizes_are_shares_of_the_domain(kind, k):
    domain, rng = domain_of(kind, k), np.random.default_rng(2)
    density = density_of(domain.clip(domain.sample(rng, 150) * 1.3), domain.width * (0.1 + k / 20), domain)
    thresholds = density.ranked[[5, 30]]
    uniform = density.sums(domain.sample(rng, count := 20_000 if k < 6 else 4000).T)
    counted = (uniform >= thresholds[:, None]).mean(axis=1)
    found = np.array([shares_above(*density.importance_sample(key, 256), thresholds) for key in range(0, 40, 2)])
    error = np.sqrt(counted * (1 - counted) / count + found.var(axis=0) / len(found))
    assert (np.abs(found.mean(axis=0) - counted) < 4 * error).all() and (error < 0.1 * counted).all()


@pytest.mark.parametrize("kind", KINDS[:3])
def test_draws_move_inward_along_the_normal_of_their_wall(kind):
    domain = domain_of(kind, 2)
    draws, constraints = piled(domain, 2000), domain.constraints
    steps = (move_off_boundary(3, draws.T.copy(), constraints).T - draws) / domain.width
    touching = domain.touching(draws)
    assert not steps[~touching.any(axis=1)].any()
    one = touching.sum(axis=1) == 1
    outward = touching[:, :-1] @ constraints.normals + touching[:, -1:] * constraints.ball_weights * (
        draws - constraints.centre
    )
    outward, lengths = outward[one] * domain.width, np.linalg.norm(steps[one], axis=1, keepdims=True)
    np.testing.assert_allclose(steps[one], -lengths * outward / np.linalg.norm(outward, axis=1)[:, None], atol=1e-14)
    assert one.sum() > 300 and lengths.max() < 1 / 56 and lengths.mean() == pytest.approx(1 / 112, rel=0.15)


@pytest.mark.parametrize("kind", KINDS[:3])
def test_exits_are_the_nearest_points_that_are_not_inside(kind):
    domain, turns = domain_of(kind, 2), np.linspace(0, 2 * np.pi, 20_000)
    rays, h = np.column_stack([np.cos(turns), np.sin(turns)]), domain.width * [0.1, 0.12]
    boundary = domain.constraints.centre + domain.max_step(domain.constraints.centre, rays)[:, None] * rays
    points = domain.from_unit(np.random.default_rng(0).uniform(-0.1, 1, (60, 2)))
    exits, inside = nearest_exits(points.T.copy(), h, domain.constraints).T, domain.contains(points)
    np.testing.assert_array_equal(exits[~inside], points[~inside])
    np.testing.assert_allclose(domain.gauges(exits[inside]).max(axis=1), 1)
    nearest = [naive.nearest_exit(point, h, boundary) for point in points[inside]]
    found = np.linalg.norm((exits - points)[inside] / h, axis=1)
    np.testing.assert_allclose(found, nearest, atol=0.002, rtol=0.1 if kind == "ball" else 0)
