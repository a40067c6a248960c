import naive
import numpy as np
import pytest
from support import regions

from covsim.methods.bootstrap import functionals as smoothed
from covsim.methods.bootstrap import plug_in as bandwidths
from covsim.methods.bootstrap.bandwidths import rule_of_thumb
from covsim.methods.bootstrap.draws import move_inward
from covsim.methods.bootstrap.functionals import pair_functionals


def prepared(k, count):
    rng = np.random.default_rng(k)
    points = rng.standard_normal((k, count)) * np.arange(1, k + 1)[:, None] + 3 * (rng.random(count) < 0.3)
    return points, points.std(axis=1, ddof=1)


def test_pair_functionals_equal_their_definition():
    points, _ = prepared(3, 101)
    orders, pilots = np.array([[6, 0, 0], [2, 2, 2], [0, 4, 2], [0, 0, 4]]), np.array([0.5, 0.5, 0.9, 0.2])
    expected = [naive.functional(points.T, order, pilot) for order, pilot in zip(orders, pilots, strict=True)]
    np.testing.assert_allclose(pair_functionals(points, orders, pilots), expected, rtol=2e-6)  # single precision


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("shape", ["smooth", "piled in corners"])
def test_the_smoothed_grid_gives_the_sums_over_pairs(k, shape, monkeypatch):
    points = np.random.default_rng(k).normal(1.5, 1 if shape == "smooth" else 20, (k, 1500)).clip(0, 4)
    orders, pilots = 2 * np.array([[3, 0, 0], [1, 1, 1], [1, 1, 0], [2, 0, 0]])[:, :k], np.array([0.6, 0.5, 0.4, 0.45])
    expected = pair_functionals(points, orders, pilots)
    monkeypatch.delattr(smoothed, "pair_functionals")
    np.testing.assert_allclose(smoothed.smoothed_functionals(points, orders, pilots), expected, rtol=2e-5)


@pytest.mark.parametrize(("k", "count", "tolerance"), [(1, 300, 1e-5), (2, 400, 0.01), (3, 200, 1e-5), (6, 60, 1e-5)])
def test_plug_in_equals_its_twin(k, count, tolerance):
    points, scales = prepared(k, count)
    np.testing.assert_allclose(bandwidths.plug_in(points, scales), naive.plug_in(points.T), rtol=tolerance)


@pytest.mark.parametrize("surface", ["concave", "saddle", "nearly-flat", "ridge", "bowl", "corner"])
def test_binning_changes_bandwidths_by_under_one_percent(surface, monkeypatch):
    found = regions(25, surface=surface, bandwidth="plug-in")
    monkeypatch.setattr(bandwidths, "_MOST_NODES_PER_DRAW", 0)
    for region in found:
        domain = region.fit.domain
        unbinned = bandwidths.plug_in(*move_inward(region.seed, region.draws.T.copy(), domain.lower, domain.upper))
        np.testing.assert_allclose(region.bandwidths, unbinned, rtol=0.01)


def test_plug_in_is_near_the_rule_of_thumb_on_a_normal_cloud():
    points = np.random.default_rng(0).standard_normal((2, 20_000))
    np.testing.assert_allclose(bandwidths.plug_in(points, np.ones(2)), rule_of_thumb(points, np.ones(2)), rtol=0.05)
