"""The benchmark's baselines must compute what covsim does."""

import numpy as np
import pytest
from bench import peers
from support import regions


@pytest.mark.parametrize("surface", ["concave", "saddle", "bowl"])
def test_the_baselines_give_the_same_optima_and_density(surface):
    (region,) = regions(1, surface=surface, bootstraps=300)
    draws, h = region.draws, region.bandwidths
    expected = region.density(draws)
    np.testing.assert_allclose(peers.dense_density(draws, draws, h), expected, atol=1e-9 * expected.max())
    sums = peers.all_pairs(draws / h, *(draws / h).T.copy(), *peers.boundary_line(draws, h))
    np.testing.assert_allclose(sums / 300 / h.prod(), expected, atol=1e-9 * expected.max())
    coefficients = region.fit.coefficients + np.random.default_rng(0).normal(0, 2, (300, 6))
    np.testing.assert_allclose(peers.optima(coefficients), region.fit.maximise(coefficients), atol=1e-9)
