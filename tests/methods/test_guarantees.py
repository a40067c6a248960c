"""Coverage where theory says what it must be."""

import os
from itertools import product

import numpy as np
import pytest
from problems import PLACES, means_with_optimum, noisy_fits, point_at, problem
from support import Z, distance, peak, regions, simulate

import covsim
from covsim.methods import BUILT_IN
from covsim.names import term_names

LEVELS = np.array([0.5, 0.8, 0.9, 0.95, 0.99])
KINDS = ("interior", "edge", "corner", "ridge", "near-tie", "nearly-flat")
FULL = bool(os.environ.get("COVSIM_FULL_TESTS"))
SURFACES, COUNT = (60, 6000) if FULL else (6, 3000)
VALID = ("inversion", "conditional")


def shares(count, **keys):
    return (simulate(count, **keys)["covering_level"] <= LEVELS[:, None]).mean(axis=1)


def distances(found, count):
    return np.array([distance(share, count, level) for share, level in zip(found, LEVELS, strict=True)])


@pytest.mark.parametrize("k", [1, 2, 3, 6])
def test_box_hunter_covers_an_interior_optimum_at_its_level(k):
    assert distances(shares(COUNT, top=peak(k), surface="peak", method="box-hunter"), COUNT).max() < Z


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


@pytest.mark.parametrize("method", VALID)
@pytest.mark.parametrize("number", range(SURFACES))
def test_never_below_the_level_on_random_surfaces(number, method):
    keys = random_surface(number)
    found = shares(COUNT, method=method, **keys)
    judged = (found < LEVELS) | (keys["surface"] == "nearly-flat" and method == "inversion")  # there it is exact
    assert distances(found, COUNT)[judged].max(initial=0) < Z


def test_that_test_rejects_inversion_f():
    found = shares(COUNT, method="inversion-f", surface="nearly-flat")
    assert distances(found, COUNT)[found < LEVELS].max() > Z


@pytest.mark.parametrize("k", [1, 3, 4, 6])
def test_inversion_is_at_its_level_on_a_flat_surface_for_any_k(k):
    assert distances(shares(COUNT, top=peak(k), surface="peak", sigma=3000, method="inversion"), COUNT).max() < Z


DOMAINS = ("box", "ball", "cut", "mixture")
ANYWHERE = [("held", 2, "quadratic"), ("thin", 2, "quadratic"), *((kind, 2, "cubic") for kind in DOMAINS)]
if FULL:
    ANYWHERE += [*product(DOMAINS, range(1, 7), ["quadratic", "linear"]), *product(DOMAINS, [1, 3], ["cubic"])]
else:
    ANYWHERE += [(kind, k, "quadratic") for kind, k in zip(DOMAINS * 2, [1, 2, 3, 6, 5, 4], strict=False)]


def coverage_at(case, place, methods, count):
    """On a surface between flat and clear, whose optimum is at a random point of that kind."""
    layout, response = problem(*case)
    rng = np.random.default_rng([case[1], PLACES.index(place), len(case[0])])
    point = point_at(response.domain, place, rng)
    means = means_with_optimum(layout, response, point, rng) * 10 ** rng.uniform(-1, 1.5)
    fits = noisy_fits(layout, response, means, rng, count)
    levels = [[BUILT_IN[method].build(fit, 0).covering_level(point[None])[0] for fit in fits] for method in methods]
    return (np.array(levels)[:, None] <= LEVELS[:, None]).mean(axis=2)


@pytest.mark.parametrize("case", ANYWHERE, ids=str)
def test_never_below_the_level_on_any_domain_or_model(case):
    count = 1200 if FULL else 500
    for place in PLACES:
        for found in coverage_at(case, place, VALID, count):
            assert distances(found, count)[found < LEVELS].max(initial=0) < Z


def test_that_test_rejects_a_test_of_the_gradient_alone():
    (found,) = coverage_at(("ball", 2, "quadratic"), "face", ["box-hunter"], 500)
    assert distances(found, 500)[found < LEVELS].max() > Z


@pytest.mark.parametrize("replicates", [1, 16])
@pytest.mark.parametrize("surface", ["concave", "saddle", "nearly-flat"])
def test_conditional_is_within_a_point_and_a_half_of_its_level(surface, replicates):
    count = 30_000 if FULL else 3000
    found = shares(count, method="conditional", surface=surface, replicates=replicates)[2]
    assert distance(found, count, np.clip(found, 0.9, 0.915)) < Z


@pytest.mark.parametrize(("replicates", "of_inversion", "for_robust"), [(1, 0.9, 1.6), (16, 0.82, 1.03)])
def test_sizes_on_the_concave_surface(replicates, of_inversion, for_robust):
    inversion, conditional, robust = (
        np.mean([region.sizes(LEVELS[2:3]) for region in regions(300, method=method, replicates=replicates)])
        for method in (*VALID, "robust")
    )
    assert conditional < of_inversion * inversion and robust < for_robust * conditional


@pytest.mark.parametrize("errors", ["heteroscedastic", "trending"])
def test_robust_survives_unequal_variances_and_conditional_does_not(errors):
    robust, conditional = (shares(COUNT, method=method, errors=errors)[2] for method in ("robust", "conditional"))
    assert robust > 0.87 and conditional < 0.87 and distance(conditional, COUNT, 0.87) > Z


def test_the_region_of_a_cubic_in_five_factors_holds_both_peaks(textbook):
    region = covsim.confidence_region(textbook / "cubic_5d.csv", response="y", model="cubic", level=0.95)
    assert region.contains([[2.28, 2.44, 1.02, 2.65, 2.54], region.optimum.tolist()]).all()
    assert not region.contains([[2.5] * 5]).any()
