import pickle

import numpy as np
import pytest

from covsim.bandwidths import user_selector
from covsim.bandwidths.rule_of_thumb import rule_of_thumb


def cloud(k, count):
    points = np.random.default_rng(k).standard_normal((k, count)) * np.arange(1, k + 1)[:, None]
    return points, points.std(axis=1, ddof=1)


def test_rule_of_thumb_has_the_two_factor_constant():
    points, scales = cloud(2, 2000)
    np.testing.assert_allclose(rule_of_thumb(points, scales), 2.6073 * scales * 2000 ** (-1 / 6), rtol=2e-5)


def ranges_then_spoil(draws):
    ranges = np.ptp(draws, axis=0).tolist()
    draws[:] = 0
    return ranges


@pytest.mark.parametrize("k", [1, 3])
def test_a_users_selector_travels_and_gets_a_copy_with_a_row_for_each_draw(k):
    points, scales = cloud(k, 50)
    selector = pickle.loads(pickle.dumps(user_selector(ranges_then_spoil)))
    np.testing.assert_array_equal(selector(points, scales), np.ptp(cloud(k, 50)[0], axis=1))
    assert points.all()


@pytest.mark.parametrize("answer", [[1, 0], [1, -1], [np.nan, 1], [np.inf, 1], 0.3, [1, 1, 1], [[1, 1]], None, "wide"])
def test_a_users_selector_must_give_k_positive_numbers(answer):
    with pytest.raises((TypeError, ValueError), match="the bandwidth function must return"):
        user_selector(lambda draws: answer)(*cloud(2, 50))
