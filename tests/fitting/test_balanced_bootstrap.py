from collections import Counter

import naive
import numpy as np
import pytest
from scipy import stats
from support import regions

from covsim._numba.generator import JITTER
from covsim.fitting.balanced_bootstrap import balanced_sums, refit
from covsim.methods.bootstrap.draws import move_inward


def balanced_labels(key, pool, runs, samples):
    return balanced_sums(key, np.zeros(pool), np.array([runs]), samples)[0]


@pytest.mark.parametrize(
    ("pool", "runs", "samples"),
    [(13, 13, 2000), (8, 9, 101), (208, 208, 500), (300, 301, 10), (1, 3, 11), (10_000, 10_000, 10)],
)
def test_every_residual_is_used_equally_often(pool, runs, samples):
    labels = balanced_labels(5, pool, runs, samples)
    counts = np.bincount(labels.ravel(), minlength=pool)
    assert labels.shape == (runs, samples) and len(counts) == pool
    assert np.ptp(counts) == (runs * samples % pool > 0)


def uniformity(arrangements, possible):
    counts = list(Counter(tuple(each.ravel()) for each in arrangements).values())
    return stats.chisquare(counts + [0] * (possible - len(counts))).pvalue


@pytest.mark.parametrize(("pool", "runs", "samples", "possible"), [(3, 3, 2, 90), (2, 5, 1, 20), (3, 2, 2, 36)])
def test_every_balanced_arrangement_is_equally_likely(pool, runs, samples, possible):
    assert uniformity((balanced_labels(key, pool, runs, samples) for key in range(20_000)), possible) > 1e-4


def test_the_uniformity_test_rejects_a_biased_shuffle():
    def swapped_with_any(targets):
        labels = np.tile(np.arange(3), 2)
        for i, j in enumerate(targets):
            labels[[i, j]] = labels[[j, i]]
        return labels

    assert uniformity(map(swapped_with_any, np.random.default_rng(0).integers(6, size=(20_000, 6))), 90) < 1e-4


@pytest.mark.parametrize("pool", [13, 208])
def test_samples_vary_as_under_a_plain_shuffle(pool):
    rng = np.random.default_rng(1)
    values = rng.standard_normal(pool)
    ours = np.concatenate([values[balanced_labels(key, pool, pool, 2000)].sum(axis=0) for key in range(5)])
    plain = rng.permutation(np.tile(values, 10_000)).reshape(pool, -1).sum(axis=0)
    assert stats.ks_2samp(ours, plain).pvalue > 1e-4


@pytest.mark.parametrize(("replicates", "centre_runs", "samples"), [(1, 5, 300), (1, 1, 37), (2, 3, 513), (16, 5, 70)])
def test_refit_is_least_squares(replicates, centre_runs, samples):
    designs = {"designs": {"own": {"kind": "ccd", "centre_runs": centre_runs}}}
    fit = regions(1, top=designs, design="own", replicates=replicates)[0].fit
    layout, pool = fit.layout, fit.pool
    labels, sums = balanced_sums(3, pool, layout.repeats, samples)
    grouped = fit.points[np.argsort(layout.point_of_run, kind="stable")]
    expected = naive.refit(grouped, naive.terms(grouped) @ fit.coefficients, pool[labels].T)
    np.testing.assert_allclose(refit(fit.coefficients, layout.point_solver, sums, samples).T, expected, atol=1e-10)


@pytest.mark.parametrize(("centre_runs", "pooled"), [(5, 13), (1, 8)])
def test_pool_is_residuals_over_root_of_one_minus_leverage(centre_runs, pooled):
    fit = regions(1, top={"designs": {"own": {"kind": "ccd", "centre_runs": centre_runs}}}, design="own")[0].fit
    hat = naive.terms(fit.points) @ np.linalg.pinv(naive.terms(fit.points))
    expected = (fit.response - hat @ fit.response)[:pooled] / np.sqrt(1 - hat.diagonal()[:pooled])
    np.testing.assert_allclose(fit.pool, expected, atol=1e-10)


def test_draws_on_a_bound_move_inward_by_a_uniform_step():
    lower, upper = np.array([-1.4, 0.0]), np.array([1.4, 56.0])
    draws = np.clip(np.random.default_rng(2).normal([0, 50], [1.5, 20], (203, 2)), lower, upper).T.copy()
    stream = naive.splitmix(9, JITTER)
    steps = np.reshape([(naive.splitmix(stream, i) >> 11) / 2**53 for i in range(draws.size)], draws.shape)
    inward = 1.0 * (lower == draws.T).T - (upper == draws.T).T
    expected = draws + inward * steps * [[0.05], [1.0]]
    moved, scales = move_inward(9, draws, lower, upper)
    np.testing.assert_allclose(moved, expected, atol=1e-13)
    np.testing.assert_allclose(scales, expected.std(axis=1, ddof=1), rtol=1e-12)
