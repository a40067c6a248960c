import pickle

import numpy as np
import pytest
from naive import densities as naive

from covsim.methods.bootstrap.bandwidths import robust_scale, rule_of_thumb, user_selector
from covsim.methods.bootstrap.draws import Draws


def prepared(k, count):
    points = np.random.default_rng(k).standard_normal((k, count)) * np.arange(1, k + 1)[:, None]
    return points, points.std(axis=1, ddof=1)


def test_rule_of_thumb_has_the_two_factor_constant():
    points, scales = prepared(2, 2000)
    np.testing.assert_allclose(rule_of_thumb(points, scales), 2.6073 * scales * 2000 ** (-1 / 6), rtol=2e-5)


def test_robust_scale_equals_its_twin():
    points, scales = prepared(3, 60)
    expected = naive.rule_of_thumb(np.array([naive.robust_scale(row) for row in points]), 60)
    np.testing.assert_allclose(robust_scale(points, scales), expected, rtol=1e-5)


def test_robust_scale_is_the_deviation_of_a_normal_law_and_ignores_how_far_off_a_second_mode_is():
    points, scales = prepared(2, 200_000)
    np.testing.assert_allclose(robust_scale(points, scales), rule_of_thumb(points, scales), rtol=0.02)
    near, far = (points + gap * (np.arange(200_000) % 2) for gap in (20, 2000))
    np.testing.assert_allclose(robust_scale(near, near.std(axis=1)), robust_scale(far, far.std(axis=1)), rtol=1e-3)


def test_robust_scale_survives_a_pile():
    points, scales = prepared(2, 100)
    points[0, :50] = 0.3
    assert robust_scale(points, scales)[0] == rule_of_thumb(points, scales)[0]


def ranges_then_spoil(draws):
    ranges = np.ptp(draws, axis=0).tolist()
    draws[:] = 0
    return ranges


@pytest.mark.parametrize("k", [1, 3])
def test_a_users_selector_travels_and_gets_a_copy_with_a_row_for_each_draw(k):
    points, scales = prepared(k, 50)
    selector = pickle.loads(pickle.dumps(user_selector(ranges_then_spoil)))
    (group,) = selector(Draws(points, points, scales, points, None))
    np.testing.assert_array_equal(group.bandwidths, np.ptp(prepared(k, 50)[0], axis=1))
    assert points.all()


@pytest.mark.parametrize(
    "answer", [[1, 0], [1, -1], [np.nan, 1], [np.inf, 1], [1e-300, 1], 0.3, [1, 1, 1], [[1, 1]], None, "wide"]
)
def test_a_users_selector_must_give_k_positive_numbers(answer):
    points, scales = prepared(2, 50)
    with pytest.raises((TypeError, ValueError), match="the bandwidth function must return"):
        user_selector(lambda draws: answer)(Draws(points, points, scales, points, None))
