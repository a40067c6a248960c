import naive
import numpy as np
import pytest
from problems import statistic
from scipy import stats
from support import Z, distance, peak, regions

POINTS = [[0.8, 0.8], [-1.4, 0.5], [1.4, 1.4], [0, 0], [-1.39, -1.2]]


def comparison_points(x0, domain, steps):
    """Many points along each ray, and a fan of points very close to x0 in its own face."""
    k = len(x0)
    ends = np.vstack(
        [domain.boundary_points, *(np.where(np.eye(k), bound, x0) for bound in (domain.lower, domain.upper))]
    )
    along = x0 + np.append(1e-7, np.linspace(0, 1, steps)[1:])[:, None, None] * (ends - x0)
    fan = np.random.default_rng(0).standard_normal((3 * steps * k**2, k)) * (np.abs(x0) < 1.4)
    return np.vstack([along.reshape(-1, k), x0 + 1e-7 * fan])


@pytest.mark.parametrize(("k", "points"), [(1, [[0.3], [1.4]]), (2, POINTS), (3, [[0.3, 0.3, 0.3], [1.4, 0, -1.4]])])
def test_closed_form_along_rays_equals_a_fine_search(k, points):
    for region in regions(4, top=peak(k), surface="peak", method="inversion"):
        fit, points = region.fit, np.array(points, float)
        expected = [
            naive.max_t(x0, comparison_points(x0, fit.domain, 300), fit.points, fit.response)[0] for x0 in points
        ]
        np.testing.assert_allclose(statistic(region, points), expected, rtol=2e-3, atol=1e-4)
        np.testing.assert_allclose(statistic(region, points[:1]), statistic(region, points)[:1], rtol=1e-12)


def test_the_rays_miss_little_of_the_whole_domain():
    grid = np.indices((301, 301)).reshape(2, -1).T / 300 * 2.8 - 1.4
    for region in regions(10, surface="bowl", method="inversion"):
        fit = region.fit
        whole = np.array([naive.max_t(x0, grid, fit.points, fit.response)[0] for x0 in np.array(POINTS[:3])])
        assert (statistic(region, np.array(POINTS[:3])) > whole - 0.02).all()


@pytest.mark.parametrize("x0", POINTS[:3])
def test_inversion_level_is_the_share_of_flat_surfaces_with_less_evidence(x0):
    x0, count = np.array([x0], float), 6000
    found = regions(6, surface="nearly-flat", method="inversion")
    fit = found[0].fit
    noise = np.random.default_rng(1).standard_normal((count, len(fit.points)))
    flat = naive.max_t(x0, comparison_points(x0[0], fit.domain, 25), fit.points, noise)
    pairs = [((flat < statistic(region, x0)).mean(), region) for region in found]
    assert max(distance(share, count, region.covering_level(x0)[0]) for share, region in pairs) < Z
    assert (
        max(distance(share, count, stats.f.cdf(statistic(region, x0)[0] ** 2 / 2, 2, 7)) for share, region in pairs) > Z
    )
