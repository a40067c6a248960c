import numpy as np
import pytest
from scipy import stats
from support import Z, regions, simulate

import covsim
from covsim.methods.regret import Regret

BOTH = {
    "correlation": 0.5,
    "responses": [{"surface": "concave", "maximise": [75, 97]}, {"surface": "saddle", "target": [80, 88, 96]}],
}
JOINT = {"surface": "both", "top": {"surfaces": {"both": BOTH}}}


@pytest.mark.parametrize("keys", [{}, JOINT], ids=["one response", "two"])
def test_levels_follow_the_definition(keys):
    (region,) = regions(1, method="regret", bootstraps=200, **keys)
    fit, value = region.fit, region.fit.objective.values
    points = fit.domain.sample(np.random.default_rng(0), 300)

    def regret(surface, at):
        return value(surface, fit.objective.optima(surface)) - value(surface, at)

    surfaces = fit.sample_coefficients(np.random.default_rng(region.seed), 200)
    own = np.array([regret(surface, fit.optimum) for surface in surfaces])
    fitted = np.array([regret(fit.coefficients, fit.objective.optima(surface)) for surface in surfaces])
    depth = regret(fit.coefficients, points) - 1e-12
    expected = np.minimum((own < depth).mean(axis=0), (fitted < depth).mean(axis=0))
    if keys:
        expected = np.maximum(expected, region._second_level(fit, points))
    assert len(np.unique(expected)) > 10
    np.testing.assert_array_equal(region.covering_level(points), expected)
    assert region.covering_level(fit.optimum[None]) == 0


def test_a_corner_that_every_surface_agrees_on_is_the_whole_region():
    (region,) = regions(1, method="regret", surface="corner", sigma=0.01)
    assert region.covering_level(np.array([[1.4, 1.4], [1.4, 1.399]])).tolist() == [0, 1]


def test_the_units_of_the_response_do_not_matter():
    (region,) = regions(1, method="regret", surface="bowl")
    fit = region.fit
    points = fit.domain.spread(100)
    for scale, offset in ((1e-12, 0), (1e9, 1e12)):
        (other,) = fit.estimator.fits(fit.response[None] * scale + offset)
        levels = Regret(other, region.seed, bootstraps=2000).covering_level(points)
        np.testing.assert_array_equal(levels, region.covering_level(points))


def test_every_ideal_point_is_in_every_region():
    easy = {"responses": [{"surface": "concave", "maximise": [80, 91.2]}, {"surface": "corner", "maximise": [60, 99]}]}
    fit = regions(1, method="regret", surface="easy", top={"surfaces": {"easy": easy}})[0].fit
    fit.coefficients[[0, 6]] += 20
    fit.optimum = fit.objective.optima(fit.coefficients)[0]
    assert len(ideal := fit.objective.maximisers(fit.coefficients)) > 10
    assert not Regret(fit, 0, bootstraps=200).covering_level(ideal).any()


def test_coverage_is_nominal_at_a_clear_peak():
    """Both regrets tend to the same chi-squared distribution there. A region half as deep would cover 0.68."""
    levels = simulate(1500, method="regret", sigma=0.3, replicates=4, bootstraps=500)["covering_level"]
    assert abs((levels <= 0.9).mean() - 0.9) < Z * np.sqrt(0.09 / 1500)
    halved = 1 - (1 - levels) ** 2
    assert abs((halved <= 0.9).mean() - 0.9) > Z * np.sqrt(0.09 / 1500)


def test_the_second_test_counts_as_plain_numpy_does():
    ramps = [
        {"surface": "concave", "maximise": [80, 97], "importance": 2},
        {"surface": "cost", "target": [4, 8, 14], "transform": "log", "noise": 0.1},
    ]
    surfaces = {"cost": {"formula": "2 + 0.4*x1 - 0.2*x2"}, "both": {"responses": ramps}}
    (region,) = regions(1, top={"surfaces": surfaces}, surface="both", method="regret", bootstraps=400)
    fit, points = region.fit, region.fit.domain.spread(60)
    values = np.array([fit.objective.values(region._surfaces.T, point[None]) for point in points])
    counts = ((values > 0) & (values >= region._rivals)).sum(axis=1)
    share = np.maximum(1 - (counts + 0.5) / ((region._rivals > 0).sum() + 1), 0.5)
    assert len(set(counts)) > 10
    np.testing.assert_allclose(
        region._second_level(fit, points), stats.f.cdf(stats.t.ppf(share, 7) ** 2 / 2, 2, 7), atol=1e-9
    )


def test_settings_clearly_outside_a_limit_are_ruled_out_on_montgomerys_data(textbook):
    limits = {
        "maximise": {"yield": (78.5, 85)},
        "target": {"viscosity": (62, 65, 68)},
        "minimise": {"mol_weight": (3100, 3400)},
    }
    region = covsim.confidence_region(textbook / "montgomery_yield.csv", **limits)
    assert 0.1 < region.size <= 0.5 and region.contains([region.optimum, [78, 168]]).tolist() == [True, False]
