"""Coverage where theory says what it must be."""

import os

import numpy as np
import pytest
from support import Z, distance, peak, simulate

from covsim.problem.names import term_names

LEVELS = np.array([0.5, 0.8, 0.9, 0.95, 0.99])
KINDS = ("interior", "edge", "corner", "ridge", "near-tie", "nearly-flat")
SURFACES = 200 if os.environ.get("COVSIM_FULL_TESTS") else 36
COUNT = 6000


def shares(count, **keys):
    return (simulate(count, **keys)["covering_level"] <= LEVELS[:, None]).mean(axis=1)


def distances(found, count):
    return np.array([distance(share, count, level) for share, level in zip(found, LEVELS, strict=True)])


@pytest.mark.parametrize("k", [1, 2, 3, 6])
def test_box_hunter_covers_an_interior_optimum_at_its_level(k):
    assert distances(shares(20_000, top=peak(k), surface="peak", method="box-hunter"), 20_000).max() < Z


def test_that_test_rejects_box_hunter_on_a_bound_and_the_percentile_region():
    assert distances(shares(2000, surface="saddle", method="box-hunter"), 2000).min() > Z
    assert distances(shares(2000, top=peak(2), surface="peak"), 2000).max() > Z


def random_surface(number):
    """Study keys for a seeded surface of the number's kind, for either goal."""
    rng, kind = np.random.default_rng(number), KINDS[number % len(KINDS)]
    turn = np.linalg.qr(rng.standard_normal((2, 2)))[0]
    curvatures, centre = -(10 ** rng.uniform(-1, 0.7, 2)), rng.uniform(-1.3, 1.3, 2)
    if kind in ("edge", "corner"):
        outside = rng.permutation([True, kind == "corner"])
        centre = np.where(outside, np.sign(centre) * rng.uniform(1.41, 3, 2), centre)
    elif kind == "ridge":
        curvatures[0] /= 100
    elif kind == "near-tie":
        curvatures, centre = curvatures * [-1, rng.choice([-1, 1])], centre / 100
    elif kind == "nearly-flat":
        curvatures, centre = rng.normal(0, 0.005, 2), 2 * centre
    form, goal = (turn * curvatures) @ turn.T, rng.choice(["max", "min"]).item()
    values = np.array([0, *(-2 * form @ centre), 2 * form[0, 1], *form.diagonal()]) * (1 if goal == "max" else -1)
    coefficients = dict(zip(term_names(["x1", "x2"]), values.tolist(), strict=True))
    return {"top": {"surfaces": {kind: {"coefficients": coefficients}}}, "surface": kind, "goal": goal}


@pytest.mark.parametrize("number", range(SURFACES))
def test_inversion_is_never_below_its_level(number):
    keys = random_surface(number)
    found = shares(COUNT, method="inversion", **keys)
    judged = (found < LEVELS) | (keys["surface"] == "nearly-flat")  # where it must be at its level, too
    assert distances(found, COUNT)[judged].max(initial=0) < Z


def test_that_test_rejects_inversion_f():
    found = shares(COUNT, method="inversion-f", surface="nearly-flat")
    assert distances(found, COUNT)[found < LEVELS].max() > Z


@pytest.mark.parametrize("k", [1, 3, 4, 6])
def test_inversion_is_at_its_level_on_a_flat_surface_for_any_k(k):
    assert distances(shares(COUNT, top=peak(k), surface="peak", sigma=3000, method="inversion"), COUNT).max() < Z
