"""What every method owes the one interface, and each one's own definition."""

import os

import naive
import numpy as np
import pytest
from scipy import stats
from support import on_domain, peak, regions, scenario_of, simulate

from covsim.errors import InputError
from covsim.geometry.region import sharp_level
from covsim.methods import BUILT_IN
from covsim.methods.bootstrap.bandwidths import SELECTORS
from covsim.methods.percentile import Percentile
from covsim.model.domain import even_points

LIGHT = {"bootstraps": 200, "calibrations": 20}
FULL = bool(os.environ.get("COVSIM_FULL_TESTS"))


def keys_for(method):
    return {"method": method, "domain": "ball" if method == "stablein" else 1.4, **LIGHT}


@pytest.mark.parametrize("k", [1, 2, 3, 6] if FULL else [1, 3])
@pytest.mark.parametrize("method", BUILT_IN)
def test_levels_agree_singly_together_and_with_membership(method, k):
    (region,) = regions(1, top=peak(k), surface="peak", **keys_for(method))
    domain = region.fit.domain
    near = region.fit.optimum + np.random.default_rng(0).normal(0, 0.3 / k, (20, k))
    points = domain.clip(np.vstack([region.fit.optimum, near, domain.lower]))
    levels = region.covering_level(points)
    assert (((levels >= 0) & (levels <= 1)) | (levels == np.inf)).all() and levels[0] < 0.9
    np.testing.assert_allclose([region.covering_level(point[None])[0] for point in points], levels, atol=1e-12)
    np.testing.assert_array_equal(sharp_level(region, 0.9, points) <= 0.9, levels <= 0.9)
    sizes = region.sizes(np.array([0.5, 0.9, 1.0]))
    assert 0 <= sizes[0] <= sizes[1] <= sizes[2] <= 1 and sizes[2] > 0


@pytest.mark.parametrize("method", BUILT_IN)
def test_a_minimum_is_sought_when_asked_for(method):
    valley = {"surfaces": {"valley": {"coefficients": {"x1": -1.5, "x2": 1, "x1^2": 2.5, "x2^2": 2.5}}}}
    found = simulate(40, top=valley, surface="valley", goal="min", sigma=0.1, replicates=4, **keys_for(method))
    np.testing.assert_allclose([found["x1"].mean(), found["x2"].mean()], [0.3, -0.2], atol=0.01)
    assert (found["covering_level"] <= 0.95).mean() > 0.7


def test_all_methods_see_the_same_experiments():
    optima = [simulate(5, method=method, **LIGHT)["x1"] for method in BUILT_IN if method != "stablein"]
    optima.append(simulate(5, bandwidth="plug-in", bootstraps=300)["x1"])
    assert len({tuple(each) for each in optima}) == 1


@pytest.mark.parametrize("surface", ["concave", "saddle", "bowl", "corner"])
def test_percentile_level_is_the_rank_of_the_naive_density(surface):
    for region in regions(3, surface=surface, bootstraps=300):
        domain = region.fit.domain
        points = np.array([[0.83, 0.82], [-1.4, 0.46], [1.4, 1.4], [-1, -1]])
        densities = naive.density(
            np.vstack([points, region.draws]), region.draws, region.bandwidths, domain.lower, domain.upper
        )
        ranks = (1 + (densities[4:] > densities[:4, None]).sum(axis=1)) / 300
        np.testing.assert_array_equal(region.covering_level(points), np.where(ranks > 1, np.inf, ranks))


def test_box_hunter_level_is_the_f_test_of_a_zero_gradient():
    (region,) = regions(1, method="box-hunter")
    fit, point = region.fit, np.array([[0.5, -0.2]])
    # With the factors centred on the point, the gradient there is the two linear coefficients.
    full = naive.terms(fit.points - point)
    reduced, whole = (np.linalg.lstsq(model, fit.response)[1][0] for model in (full[:, [0, 3, 4, 5]], full))
    np.testing.assert_allclose(region.covering_level(point), stats.f.cdf((reduced - whole) / 2 / (whole / 7), 2, 7))


def test_stablein_tests_the_gradient_less_the_pull_of_the_fitted_multiplier():
    (region,) = regions(1, method="stablein", surface="saddle", domain="ball")
    fit, point = region.fit, np.array([[-1.0, 0.3]])
    bent = fit.response - region.multiplier * fit.points**2 @ fit.domain.constraints.ball_weights
    assert region.multiplier > 0
    for at, expected in ((fit.optimum, 0), (point, region.covering_level(point))):
        full = naive.terms(fit.points - at)
        reduced, whole = (np.linalg.lstsq(model, bent)[1][0] for model in (full[:, [0, 3, 4, 5]], full))
        np.testing.assert_allclose(stats.f.cdf((reduced - whole) / 2 / (whole / 7), 2, 7), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"method": "stablein"}, "only on a ball"),
        ({"method": "stablein", "domain": "ball", "model": "x1 + x1^2"}, "every factor"),
        ({"method": "box-hunter", "model": "linear"}, "stationary point"),
        ({"method": "box-hunter", "model": "x1 + x2 + x1^2"}, "stationary point"),
    ],
)
def test_a_method_refuses_what_it_does_not_define(keys, reason):
    with pytest.raises(InputError, match=reason):
        scenario_of(**keys)


@pytest.mark.parametrize("model", ["interactions", "cubic"])
def test_box_hunter_takes_any_model_that_bends(model):
    (region,) = regions(1, **on_domain("cut"), model=model, method="box-hunter")
    assert 0 <= region.sizes(np.array([0.9]))[0] <= 1


def test_calibrated_reorders_no_point_and_records_what_it_can_reach():
    points = np.random.default_rng(0).uniform(-1.4, 1.4, (300, 2))
    reachable = []
    for region in regions(6, method="calibrated", **LIGHT):
        plain = Percentile(
            region.fit, region.seed, bandwidth=SELECTORS["rule-of-thumb"], bootstraps=200
        ).covering_level(points)
        levels = region.covering_level(points)
        reachable.append(region.details()["reachable_level"])
        np.testing.assert_array_equal(np.isinf(levels), np.isinf(plain))
        assert (levels[np.argsort(plain)] == np.sort(levels)).all()
        assert levels[np.isfinite(levels)].max(initial=0) <= reachable[-1]
    assert min(reachable) < 1


def counted_share(region, level, side):
    """Brute force: a count on a grid, narrowed to a sliver's width when the draws show that it is one."""
    domain = region.fit.domain
    low, high = domain.lower, domain.upper
    if (draws := getattr(region, "draws", None)) is not None:
        reach = np.array([region.details().get(name, 0) for name in ("h1", "h2")])
        low, high = np.maximum(draws.min(axis=0) - reach, low), np.minimum(draws.max(axis=0) + reach, high)
    # Cells crowd towards the bounds, where slivers lie.
    edges = (1 - np.cos(np.linspace(0, np.pi, side + 1))) / 2
    middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    grid = np.stack(np.meshgrid(middles, middles), axis=-1).reshape(-1, 2)
    inside = sharp_level(region, level, np.clip(low + grid * (high - low), low, high)) <= level
    return np.outer(widths, widths).ravel() @ inside * ((high - low) / domain.width).prod()


SHAPES = [("saddle", 1), ("ridge", 16), ("concave", 1), ("saddle", 16), ("bowl", 1)]


@pytest.mark.parametrize(("surface", "replicates"), SHAPES if FULL else SHAPES[:2])
@pytest.mark.parametrize("method", ["percentile", "calibrated", "depth", "inversion", "conditional", "box-hunter"])
def test_mean_size_agrees_with_a_count_on_a_fine_grid(method, surface, replicates):
    count, side = {"inversion": (6, 70), "depth": (6, 120)}.get(method, (8, 200))
    found = regions(count, surface=surface, replicates=replicates, method=method, bootstraps=400, calibrations=30)
    counted = np.mean([counted_share(region, 0.9, side) for region in found])
    # Each size is an unbiased estimate, so a study's mean is as good as this mean over fresh sample points.
    estimates = []
    for region in found * 12:
        for part in (region, getattr(region, "_outer", region)):
            part.seed += 7919
        estimates.append(region.sizes(np.array([0.9, 0.95]))[0])
    assert np.mean(estimates) == pytest.approx(counted, rel=0.03, abs=1e-7)


@pytest.mark.parametrize("method", ["percentile", "inversion-f", "box-hunter", "depth"])
@pytest.mark.parametrize("k", [1, 3, 4] if FULL else [3])
def test_size_in_other_dimensions(method, k):
    found = regions(4, top=peak(k), surface="peak", sigma=1.5 * k, method=method, bootstraps=300)
    points = found[0].fit.domain.from_unit(even_points(20_000, k).T)
    counted = np.mean([(region.covering_level(points) <= 0.9).mean() for region in found])
    assert np.mean([region.sizes(np.array([0.9]), 8) for region in found]) == pytest.approx(counted, rel=0.03)
