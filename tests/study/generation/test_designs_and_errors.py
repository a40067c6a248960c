import naive
import numpy as np
import pyDOE3
import pytest
from scipy import stats
from support import Z, regions, scenario_of

from covsim.model import designs
from covsim.study.generation.errors import DISTRIBUTIONS


def sorted_runs(points):
    return sorted(map(tuple, np.round(points, 9) + 0.0))


@pytest.mark.parametrize("k", [2, 3, 4, 5, 6])
@pytest.mark.parametrize(("alpha", "options"), [("rotatable", {"alpha": "r"}), ("face", {"face": "ccf"})])
def test_central_composite_matches_pydoe(k, alpha, options):
    assert sorted_runs(designs.central_composite(k, alpha, 4).points) == sorted_runs(
        pyDOE3.ccdesign(k, (4, 0), **options)
    )


def test_spherical_and_given_axial_distances():
    assert np.linalg.norm(designs.central_composite(3, "spherical", 0).points, axis=1) == pytest.approx(3**0.5)
    assert designs.central_composite(2, 1.7, 2).points.max() == 1.7


@pytest.mark.parametrize("k", [3, 4, 5])
def test_box_behnken_matches_pydoe(k):
    assert sorted_runs(designs.box_behnken(k, 3).points) == sorted_runs(pyDOE3.bbdesign(k, center=3))


def test_six_factor_box_behnken_is_the_published_54_run_design():
    varied = np.abs(designs.box_behnken(6, 6).points)
    together = varied.T @ varied / 8  # each factor is in three triples, and meets factor j + 3 twice
    assert len(varied) == 54
    np.testing.assert_array_equal(together, 1 + 2 * np.eye(6) + np.roll(np.eye(6), 3, axis=0))


@pytest.mark.parametrize("k", [1, 2, 4])
def test_factorial_matches_pydoe(k):
    assert sorted_runs(designs.factorial(k, 1).points) == sorted_runs(pyDOE3.fullfact([3] * k) - 1)


def errors_of(kind):
    scenario = scenario_of(errors=kind)
    runs = scenario.truth.design.points
    return scenario.noise.draw(np.random.default_rng(0), 20_000, runs, scenario.truth.surface(runs))


@pytest.mark.parametrize("kind", DISTRIBUTIONS)
def test_errors_have_mean_zero_and_variance_one(kind):
    errors = errors_of(kind).ravel()
    assert abs(errors.mean()) < Z * stats.sem(errors)
    assert abs((errors**2).mean() - 1) < Z * stats.sem(errors**2)


SHAPES = {
    "normal": stats.norm(),
    "t": stats.t(5),
    "laplace": stats.laplace(),
    "uniform": stats.uniform(),
    "exponential": stats.expon(),
    "lognormal": stats.lognorm(1),
}


@pytest.mark.parametrize("kind", SHAPES)
def test_errors_have_their_own_shape_and_no_other(kind):
    errors = errors_of(kind)[:, :3].ravel()
    fitting = [
        name
        for name, distribution in SHAPES.items()
        if stats.kstest(errors * distribution.std() + distribution.mean(), distribution.cdf).pvalue > 1e-4
    ]
    assert fitting == [kind]


def test_outliers_and_growing_variance():
    mixed = errors_of("contaminated")[:, 0] * np.sqrt(0.95 + 0.05 * 25)
    assert stats.kstest(mixed, lambda x: 0.95 * stats.norm.cdf(x) + 0.05 * stats.norm.cdf(x / 5)).pvalue > 1e-4
    spread = errors_of("heteroscedastic").std(axis=0)
    assert spread[0] / spread[-1] == pytest.approx(3, rel=Z / np.sqrt(20_000))


def test_fit_is_least_squares():
    fit = regions(1, replicates=2)[0].fit
    coefficients, (squares,), *_ = np.linalg.lstsq(naive.terms(fit.points), fit.response)
    np.testing.assert_allclose(fit.coefficients, coefficients)
    np.testing.assert_allclose(
        fit.covariance, squares / 20 * np.linalg.inv(fit.terms(fit.points).T @ fit.terms(fit.points)), atol=1e-12
    )


def test_spread_grows_along_a_factor_and_with_the_mean():
    truth = scenario_of().truth
    for kind, along in (("trending", truth.design.points[:, 0]), ("proportional", truth.surface(truth.design.points))):
        spread = errors_of(kind).std(axis=0)
        expected = 3 ** ((along - along.min()) / np.ptp(along))
        np.testing.assert_allclose(spread, expected / np.sqrt((expected**2).mean()), rtol=Z / np.sqrt(40_000))


@pytest.mark.parametrize(("k", "centre_runs"), [(2, 1), (3, 4), (5, 0)])
def test_an_orthogonal_composite_has_uncorrelated_squares_and_an_inscribed_one_fits_the_cube(k, centre_runs):
    runs = designs.central_composite(k, "orthogonal", centre_runs).points
    np.testing.assert_allclose(np.corrcoef(runs.T**2), np.eye(k), atol=1e-12)
    assert sorted_runs(designs.central_composite(k, "rotatable", centre_runs, inscribed=True).points) == sorted_runs(
        pyDOE3.ccdesign(k, (centre_runs, 0), alpha="r") / 2 ** (k / 4)
    )


@pytest.mark.parametrize("k", [2, 3, 5])
def test_simplex_designs_hold_just_their_blends(k):
    grid = pyDOE3.fullfact([4] * k)
    assert sorted_runs(designs.simplex_lattice(k, 3).points) == sorted_runs(grid[grid.sum(axis=1) == 3] / 3)
    present = pyDOE3.fullfact([2] * k)[1:]
    assert sorted_runs(designs.simplex_centroid(k).points) == sorted_runs(present / present.sum(axis=1, keepdims=True))


def test_a_factorial_with_an_even_number_of_levels_has_no_centre():
    assert sorted_runs(designs.factorial(2, levels=4).points) == sorted_runs(pyDOE3.fullfact([4, 4]) / 1.5 - 1)
