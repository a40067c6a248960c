import naive
import numpy as np
import pytest
from scipy import integrate, interpolate
from support import FULL

from covsim.domains.box import Box
from covsim.methods.bootstrap import binned_kde
from covsim.methods.bootstrap.boundary_kernel import corrections
from covsim.methods.bootstrap.density import KernelDensity
from covsim.methods.bootstrap.kernel_domain import KernelDomain
from covsim.methods.bootstrap.volume import lowest, shares_above

# Each sample is a normal distribution's centre and spread, clipped to the box, with the bandwidth to use.
CLOUDS = {
    "blob": (0.2, 0.3, 0.2),
    "spilling": (0.9, 0.8, 0.35),
    "one edge": ([-9, 0.3], 0.5, [0.011, 0.3]),
    "one corner": (9, 0.1, 0.01),
    "four corners": (0, 40, 0.9),
    "wider than the domain": (0.5, 1, [4, 25]),
    "far apart": (0, 1, 0.004),
}


def make(name, k, count=301):
    centre, spread, bandwidths = (np.resize(np.array(value, float), k) for value in CLOUDS[name])
    lower, upper = np.full(k, -1.4), np.linspace(1.4, 1.1, k)
    rng = np.random.default_rng(k)
    draws = np.clip(rng.normal(centre, spread, (count, k)), lower, upper)
    near = np.clip(draws[:40] + rng.normal(0, 0.5, (40, k)) * bandwidths, lower, upper)
    points = np.vstack([near, draws[:10], lower, upper, rng.uniform(lower, upper, (10, k))])
    density = KernelDensity(draws.T, bandwidths, KernelDomain(Box(tuple(lower), tuple(upper))), bounded=True)
    return density, points, (draws, bandwidths, lower, upper)


def sums_at(prepared, points):
    return prepared.sums(points.T)


@pytest.mark.parametrize(("x", "h"), [(-1.4, 0.3), (-1.3, 0.3), (0, 0.3), (1.39, 0.011), (1.4, 2), (0.2, 2), (-1, 40)])
def test_boundary_kernel_integrates_to_one_with_first_moment_zero(x, h):
    a, c = corrections(np.array([[x / h]]), 1, np.array([[-1.4 / h], [1.4 / h]]))[:, 0, 0]
    ends = max(-1, (x - 1.4) / h), min(1, (x + 1.4) / h)
    moments = [integrate.quad(lambda u, r=r: u**r * (1 - u**2) ** 2 * (a + c * u), *ends)[0] for r in (0, 1)]
    np.testing.assert_allclose(moments, [1, 0], atol=1e-11)


@pytest.mark.parametrize("k", [1, 2, 3, 6])
@pytest.mark.parametrize("name", CLOUDS)
def test_density_equals_its_definition(name, k):
    prepared, points, definition = make(name, k)
    expected = naive.density(points, *definition)
    found = sums_at(prepared, points) / (len(definition[0]) * definition[1].prod())
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("k", "count"), [(1, 500), (2, 50), (2, 2000), (2, 20_000 if FULL else 5000), (3, 2000), (6, 300)]
)
@pytest.mark.parametrize("name", CLOUDS)
def test_screened_rank_is_the_rank_by_exact_sums(name, k, count):
    prepared, points, (draws, *_) = make(name, k, count)
    of_draws = sums_at(prepared, draws)
    found = [prepared.denser_than_one(point[:, None]) for point in points]
    assert found == [(of_draws > value).sum() for value in sums_at(prepared, points)]


@pytest.mark.parametrize("name", ["one corner", "four corners"])
def test_equal_points_have_equal_density(name):
    prepared, _, (draws, *_, upper) = make(name, 2, 2000)
    on_corner = sums_at(prepared, draws)[(draws == upper).all(axis=1)]
    assert len(on_corner) > 100 and set(on_corner) == set(sums_at(prepared, upper[None]))


@pytest.mark.parametrize(
    ("power", "reach", "constant"),
    [
        (0, 2, binned_kde.EVEN_ERROR),
        (1, 2, binned_kde.ODD_ERROR),
        (0, binned_kde.SMOOTH, binned_kde.SMOOTH_EVEN_ERROR),
        (1, binned_kde.SMOOTH, binned_kde.SMOOTH_ODD_ERROR),
    ],
)
def test_the_lattice_error_constants_bound_cubic_interpolation(power, reach, constant):
    nodes = np.arange(-1, 3) / binned_kde.NODES_PER_UNIT
    between = np.linspace(0, nodes[2], 41)
    weights = interpolate.BarycentricInterpolator(nodes, np.eye(4))(between)
    starts = np.linspace(-1.5, 1.5, 12_001)[:, None]
    exact, sampled = ((starts + at) ** power * naive.biweight(starts + at) * 16 / 15 for at in (between, nodes))
    errors = np.abs(sampled @ weights.T - exact)[np.abs(starts + between) <= reach]
    assert 0.8 * constant < errors.max() < constant - 1e-5  # the rest is room for float32


@pytest.mark.parametrize("name", ["blob", "spilling", "one edge", "one corner", "wider than the domain"])
def test_shares_agree_with_a_count_on_a_fine_grid(name):
    prepared, _, (draws, bandwidths, lower, upper) = make(name, 2, 1000)
    low, high = np.maximum(draws.min(axis=0) - bandwidths, lower), np.minimum(draws.max(axis=0) + bandwidths, upper)
    cells = (np.indices((500, 500)).reshape(2, -1).T + 0.5) / 500
    thresholds = np.quantile(sums_at(prepared, draws), [0.05, 0.3]) * 0.5
    counted = (sums_at(prepared, low + cells * (high - low)) >= thresholds[:, None]).mean(axis=1)
    found = np.mean([shares_above(*prepared.importance_sample(key, 256), thresholds) for key in range(400)], axis=0)
    np.testing.assert_allclose(found, counted * ((high - low) / (upper - lower)).prod(), rtol=0.02)


@pytest.mark.parametrize("count", [1, 2, 201, 999, 1000, 1001])
@pytest.mark.parametrize("shape", [np.positive, np.round, np.zeros_like, lambda x: np.exp(20 * x)])
def test_lowest_values_are_the_start_of_a_full_sort(shape, count):
    values = shape(np.random.default_rng(4).normal(size=1000))
    tail = np.sort(lowest(values, count))
    assert len(tail) >= min(count, len(values))
    np.testing.assert_array_equal(tail, np.sort(values)[: len(tail)])
