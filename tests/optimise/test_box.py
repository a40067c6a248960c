import naive
import numpy as np
import pytest
from support import FULL

from covsim.optimise import box as kernel


def maximise(coefficients, lower, upper):
    return kernel.maximise(coefficients, 1.0 * lower, 1.0 * upper)


def check(coefficients, lower, upper):
    found = maximise(np.ascontiguousarray(coefficients.T, dtype=float), lower, upper).T
    expected = np.array([naive.maximise(row, lower, upper) for row in coefficients])
    assert ((lower <= found) & (found <= upper)).all()
    values = [(naive.terms(points) * coefficients)[:, 1:].sum(axis=1) for points in (found, expected)]
    np.testing.assert_allclose(*values, atol=1e-9)
    return found, expected


def box(rng, k):
    lower = rng.uniform(-2, 0.5, k)
    return lower, lower + rng.uniform(0.5, 3, k)


@pytest.mark.parametrize(("k", "count"), [(1, 200), (2, 700), (3, 300), (4, 131), (5, 30), (6, 12)])
def test_random_quadratics_and_exact_bounds(k, count):
    count = count if FULL else count // 3 + 1
    rng = np.random.default_rng(k)
    coefficients = rng.standard_normal((count, (k + 1) * (k + 2) // 2))
    coefficients[::2, -k:] -= 2  # half have peaks
    lower, upper = box(rng, k)
    found, expected = check(coefficients, lower, upper)
    np.testing.assert_allclose(found, expected, atol=1e-8)
    for bound in (lower, upper):
        np.testing.assert_array_equal(found == bound, expected == bound)


@pytest.mark.parametrize("k", [1, 2, 3, 4])
def test_zero_coefficients_and_ties(k):
    rng = np.random.default_rng(k)
    coefficients = rng.integers(-2, 3, (600 // k**2, (k + 1) * (k + 2) // 2)) * 1.0
    coefficients *= rng.random(coefficients.shape) < 0.6
    coefficients[0] = 0
    check(coefficients, -np.ones(k), np.ones(k))


@pytest.mark.parametrize("k", [2, 3, 4])
@pytest.mark.parametrize("tilt", [0, 1e-9, 1])
def test_ridges_with_singular_hessians(k, tilt):
    rng = np.random.default_rng(k)
    normal, offset = rng.standard_normal((300 // k**2, k)), rng.normal(0, 0.5, (300 // k**2, 1))
    coefficients = -naive.terms(normal)  # -(normal . x - offset)^2
    coefficients[:, k + 1 : -k] *= 2
    coefficients[:, 1 : k + 1] = 2 * offset * normal + tilt * rng.standard_normal(normal.shape)
    check(coefficients, *box(rng, k))


@pytest.mark.parametrize("k", [2, 3])
@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_neither_scale_nor_intercept_moves_the_optimum(k, scale):
    coefficients = np.random.default_rng(0).standard_normal(((k + 1) * (k + 2) // 2, 100))
    moved = coefficients * scale
    moved[0] = 1e60
    np.testing.assert_allclose(
        maximise(moved, -np.ones(k), np.ones(k)), maximise(coefficients, -np.ones(k), np.ones(k)), atol=1e-10
    )
