import naive
import numpy as np
import pytest

from covsim.methods.depth import hull_entries, tukey_depth


@pytest.mark.parametrize(("size", "count", "scale"), [(3, 50, 1), (6, 203, 1), (6, 64, 1e6), (28, 90, 1e-3)])
def test_depth_equals_its_twin_with_repeated_points(size, count, scale):
    rng = np.random.default_rng(size)
    points, directions = scale * rng.standard_t(3, (count, size)), rng.standard_normal((60, size))
    points[:6] = points[6] / 10
    np.testing.assert_array_equal(tukey_depth(points.T.copy(), directions), naive.tukey_depth(points, directions))


def test_depth_over_several_stages_and_groups():
    rng = np.random.default_rng(0)
    points, directions = rng.standard_t(2, (131, 3)), rng.standard_normal((703, 3))
    np.testing.assert_array_equal(tukey_depth(points.T.copy(), directions), naive.tukey_depth(points, directions))


def test_more_points_than_sixteen_bits_can_count():
    ranks = np.arange(1, 70_001)
    depth = tukey_depth(np.linspace(-2, 2, len(ranks))[None, :], np.ones((1, 1)))
    np.testing.assert_array_equal(depth, np.minimum(ranks, ranks[::-1]))


def test_points_that_are_not_numbers_stay_in_bounds():
    points = np.array([[np.nan, np.inf, -np.inf, 1e300, 0, 1]])
    assert set(tukey_depth(points, np.ones((5, 1)))) <= set(range(1, 7))


@pytest.mark.parametrize("k", [1, 2, 3, 6])
@pytest.mark.parametrize("spread", [0.1, 0.6, 30])
def test_hull_entry_is_the_first_prefix_that_holds_the_point(k, spread):
    rng = np.random.default_rng(k)
    vertices = np.clip(rng.normal(0.6, spread, (80, k)), 0, 1)
    mixtures = rng.dirichlet(np.full(80, 0.1), 8) @ vertices
    points = np.clip(np.vstack([mixtures, rng.normal(0.6, min(spread, 1), (12, k)), vertices[[0, 40]]]), 0, 1)
    for point, entry in zip(points, hull_entries(vertices.T.copy(), points.T.copy()), strict=True):
        assert naive.in_hull(point, vertices[: entry or None]) == (entry > 0)
        assert entry < 2 or not naive.in_hull(point, vertices[: entry - 1])


def test_a_hull_can_be_a_point_or_a_segment():
    vertices = np.array([[0, 0.5], [0, 0.5], [0, 0.7], [0, 0.1]])
    points = np.array([[0, 0.5], [0, 0.6], [0, 0.2], [0, 0.9], [1e-9, 0.6]])
    assert hull_entries(vertices.T.copy(), points.T.copy()).tolist() == [1, 3, 4, 0, 0]
