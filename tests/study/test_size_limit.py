import naive
import numpy as np
import pytest
from naive.contrasts import projection
from scipy import stats
from support import on_domain, regions, scenario_of

from covsim.model.domain import even_points
from covsim.study.size_limit import least_size


@pytest.mark.parametrize(("surface", "goal"), [("concave", "max"), ("bowl", "min")])
def test_it_is_the_average_chance_of_the_best_test_at_each_point(surface, goal):
    scenario = scenario_of(surface=surface, goal=goal)
    truth, chances = scenario.truth, []
    model, means = naive.terms(truth.design.points), truth.sign * truth.surface(truth.design.points) / 3
    turns = np.linspace(0, np.pi, 40)
    for point in truth.domain.from_unit(even_points(377, 2).T):
        slopes = naive.terms(point + 1e-20j * np.eye(2)).imag * 1e20
        gaps = naive.terms(point + np.column_stack([np.cos(turns), np.sin(turns)])) - naive.terms(point[None])
        chances.append(stats.norm.cdf(stats.norm.ppf(0.9) - np.sqrt(projection(model, means, gaps, slopes)[0])))
    assert least_size(scenario, 0.9) == pytest.approx(np.mean(chances), rel=0.03)


def test_it_is_the_level_on_a_flat_surface_and_below_a_valid_method_elsewhere():
    assert least_size(scenario_of(sigma=1e6), 0.8) == pytest.approx(0.8, abs=1e-3)
    keys = on_domain("mixture") | {"sigma": 0.5, "method": "conditional"}
    valid = np.mean([region.sizes(np.array([0.9])) for region in regions(50, **keys)])
    assert valid / 4 < least_size(scenario_of(**keys), 0.9) < valid


@pytest.mark.parametrize("keys", [{"errors": "t"}, {"surface": "plateau"}, {"model": "linear"}])
def test_it_is_undefined_if_the_assumptions_fail(keys):
    assert least_size(scenario_of(**keys), 0.9) is None
