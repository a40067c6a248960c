"""`depth` in any units, on every domain and with any model."""

from types import SimpleNamespace

import naive
import numpy as np
import pytest
from support import DOMAINS, on_domain, regions, scenario_of, simulate

from covsim.fitting.least_squares import Layout
from covsim.methods import BUILT_IN
from covsim.methods.depth import _inverse_root
from covsim.model.designs import Design
from covsim.model.terms import Model

GRID = np.array([[a, b] for a in (-1, 0, 1) for b in (-1, 0, 1)] + [[0, 0]] * 2)
UNITS = {
    "coded": ([0, 0], [1, 1]),
    "kelvin, molar": ([450, 2e-3], [10, 1e-3]),
    "pascal, metre": ([2e5, 0], [5e4, 1e-6]),
}


@pytest.mark.parametrize("units", UNITS)
def test_coefficients_are_whitened_in_any_units(units):
    centre, step = UNITS[units]
    design = Design.of(centre + GRID * step)
    layout = Layout(design, Model.of(2, ["quadratic"]))
    turn = _inverse_root(layout) @ layout.root
    np.testing.assert_allclose(turn @ turn.T, np.eye(6), atol=1e-6)
    assert BUILT_IN["depth"].revision(SimpleNamespace(design=design)) == ("1" if units == "coded" else "2")


@pytest.mark.parametrize("kind", DOMAINS)
@pytest.mark.parametrize("model", ["quadratic", "cubic"])
def test_levels_and_sizes_are_those_of_the_hull(kind, model):
    [region] = regions(1, **on_domain(kind), method="depth", model=model, bootstraps=100, sigma=0.2)
    points = region.fit.domain.sample(np.random.default_rng(0), 4000)
    inside = region.covering_level(points) <= 0.9
    [size] = region.sizes(np.array([0.9]))
    assert abs(inside.mean() - size) < 4 * np.sqrt(size * (1 - size) / len(points))
    assert inside[:30].tolist() == [naive.in_hull(point, region.draws[:90]) for point in points[:30]]


@pytest.mark.parametrize("formula", ["x1 + x2 - (x1 - x2 - 0.1)^2", "3 * x1 + x2"], ids=["wall", "corner"])
@pytest.mark.parametrize("model", ["quadratic", "cubic"])
def test_an_optimum_on_a_slanted_wall_is_covered(formula, model):
    tables = {
        "surfaces": {"peak": {"formula": formula}},
        "domains": {"cut": {"constraints": ["0.7*x1 + 0.9*x2 <= 0.3"]}},
    }
    keys = on_domain("cut", **tables) | {"sigma": 0.1, "model": model}
    assert scenario_of(**keys).truth.domain.touching(np.array(scenario_of(**keys).truth.optimum)).any()
    assert np.mean(simulate(20, **keys, method="depth", bootstraps=100)["covering_level"] <= 0.9) >= 0.7
