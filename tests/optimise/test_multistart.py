import os
from functools import partial

import numpy as np
import pandas as pd
import pytest
from naive import search as naive
from problems import fit_of
from support import thinned

from covsim.domains import build_domain
from covsim.model.designs import Design
from covsim.model.desirability import GOALS, Ramp, kernel_table
from covsim.model.polynomials import monomials, substitute
from covsim.model.terms import Model
from covsim.names import factor_names
from covsim.optimise.objective import Response, search_on

KINDS = ["box", "ball", "polytope"]
full = pytest.mark.skipif(not os.environ.get("COVSIM_FULL_TESTS"), reason="set COVSIM_FULL_TESTS to measure the search")


def domain_of(kind, k):
    names, corners = factor_names(k), np.array([[-1.0] * k, [1.0] * k])
    cuts = [f"{' + '.join(names)} <= 0.5", f"x1 - 2*{names[-1]} <= 0.9"]
    keys = {"box": {}, "ball": {"radius": 1.2}, "polytope": {"constraints": cuts}}[kind]
    return build_domain(kind.replace("polytope", "box"), corners, names, **keys)


def random_polynomials(rng, k, degree, count):
    """Standard normal coefficients. Every other one is bent down, so that its top tends to be inside."""
    exponents = np.array(monomials(k, degree))
    coefficients = rng.standard_normal((len(exponents), count))
    coefficients[(exponents.max(axis=1) == 2) & (exponents.sum(axis=1) == 2), ::2] -= k
    return exponents, coefficients


def random_ramps(rng, values):
    """Limits that leave the desirability at 0 over much of the domain, and sometimes all of it."""
    ramps = []
    for column in values.T:
        goal, at = rng.choice(list(GOALS)), np.quantile(column, rng.uniform(0.2, 0.8))
        steps = {"maximise": [0, 6], "minimise": [-6, 0], "target": [-1, 0, 2]}[goal]
        limits = at + rng.choice([0.3, 1]) * column.std() * np.array(steps)
        ramps.append(Ramp.of("y", goal, limits, rng.choice([1, 3])))
    return ramps


def height(exponents, coefficients, points):
    return naive.polynomials(exponents, coefficients, points)[:, 0]


def polynomial_shortfalls(kind, k, degree, count):
    """By how much the twin beats the quick search and the thorough one, over the polynomial's range."""
    rng, domain = np.random.default_rng([k, degree]), domain_of(kind, k)
    exponents, coefficients = random_polynomials(rng, k, degree, count)
    points = naive.scan(domain.constraints, rng, 600 * k)
    found = np.array([search_on(domain, degree).maximise(coefficients, thorough=each).T for each in (False, True)])
    assert domain.contains(found).all()
    for column, ours in zip(coefficients.T, found.swapaxes(0, 1), strict=True):
        function = partial(height, exponents, column)
        heights = function(np.vstack([ours, naive.maximise(function, domain.constraints, points, climbs=6)]))
        yield (heights.max() - heights[:2]) / np.ptp(function(points[:200]))


def desirability_shortfalls(kind, k, count):
    rng, domain = np.random.default_rng(k), domain_of(kind, k)
    points, search = naive.scan(domain.constraints, rng, 600 * k), search_on(domain, 2)
    for _ in range(count):
        exponents, coefficients = random_polynomials(rng, k, 2, rng.integers(2, 5))
        responses = partial(naive.polynomials, exponents, coefficients.T)
        ramps = random_ramps(rng, responses(points))
        wishes = [(ramp.low, ramp.best, ramp.high) for ramp in ramps], np.array([ramp.importance for ramp in ramps])
        column, table = coefficients.T.reshape(-1, 1), kernel_table(ramps)
        found = np.array([search.maximise(column, table, thorough=each)[:, 0] for each in (False, True)])
        assert domain.contains(found).all()
        twin = naive.maximise_desirability(responses, *wishes, domain.constraints, points, climbs=3)
        values = naive.desirability(responses(np.vstack([found, twin])), *wishes)
        yield values.max() - values[:2]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("k", "degree"), thinned([(2, 3), (1, 6), (3, 4), (2, 5), (4, 3), (6, 3)]))
def test_the_twin_finds_no_higher_point_of_a_polynomial(kind, k, degree):
    assert np.max(list(polynomial_shortfalls(kind, k, degree, 6 if k < 4 else 2))) < 1e-10


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("k", [1, 2, 3])
def test_the_twin_finds_no_more_desirable_point(kind, k):
    assert np.max(list(desirability_shortfalls(kind, k, 5))) < 1e-9


@full
@pytest.mark.parametrize("objective", ["cubic", "desirability"])
def test_how_often_the_search_is_beaten(objective):
    """Run with -s to see the counts that docs/domains.md gives."""
    cells = {"cubic": partial(polynomial_shortfalls, degree=3, count=100)}
    shortfalls = cells.get(objective, partial(desirability_shortfalls, count=25))
    beaten = np.array([[list(shortfalls(kind, k)) for kind in KINDS] for k in range(1, 7)]) > 1e-8
    for search, each in zip(("quick", "thorough"), np.moveaxis(beaten, -1, 0), strict=True):
        print(f"\n{objective}, {search} search: times beaten in {each.shape[-1]}, by k")
        print(pd.DataFrame(each.sum(axis=-1), range(1, 7), KINDS).T)
    assert beaten.mean(axis=(0, 1, 2)).max() < 0.01


@full
@pytest.mark.parametrize(("k", "count"), [(1, 10_000), (2, 10_000), (3, 3000), (4, 1000), (5, 400), (6, 100)])
def test_how_often_the_quick_search_is_beaten_by_the_thorough_one(k, count):
    """The twin is too slow to count events so rare."""
    exponents, coefficients = random_polynomials(np.random.default_rng(k), k, 3, count)
    beaten = {}
    for kind in KINDS:
        found = np.array([search_on(domain_of(kind, k), 3).maximise(coefficients, thorough=t).T for t in (False, True)])
        quick, thorough = np.vecdot(np.prod(found[:, :, None] ** exponents, axis=-1), coefficients.T)
        beaten[kind] = int((thorough > quick + 1e-8).sum())
    print(f"\nk = {k}: times beaten in {count}", beaten)
    assert sum(beaten.values()) < 0.01 * len(KINDS) * count


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("k", [1, 2, 3, 5])
def test_quadratics_end_on_their_exact_maximisers(kind, k):
    domain = domain_of(kind, k)
    _, coefficients = random_polynomials(np.random.default_rng(k), k, 2, 43)
    found, exact = search_on(domain, 2).maximise(coefficients, thorough=True), domain.maximise_quadratics(coefficients)
    np.testing.assert_allclose(found, exact, rtol=0, atol=2e-9)
    np.testing.assert_array_equal(np.abs(found) == 1, np.abs(exact) == 1)


@pytest.mark.parametrize("size", [1e-60, 1, 1e60])
def test_units_do_not_matter(size):
    exponents, coefficients = random_polynomials(np.random.default_rng(0), 2, 3, 50)
    centre, half = np.array([3e-4, -5e5]), np.array([1e-5, 2e5])
    natural = build_domain("box", np.array([centre - half, centre + half]), ["a", "b"])
    terms = list(map(tuple, exponents))
    converted = substitute(terms, -centre / half, np.diag(1 / half), terms).T @ (size * coefficients)
    found = search_on(natural, 3).maximise(converted).T
    coded = search_on(domain_of("box", 2), 3).maximise(coefficients).T
    np.testing.assert_allclose((found - centre) / half, coded, rtol=0, atol=1e-8)
    np.testing.assert_array_equal(found == natural.upper, coded == 1)


def test_an_answer_does_not_depend_on_its_neighbours_in_the_batch():
    _, coefficients = random_polynomials(np.random.default_rng(1), 3, 3, 21)
    coefficients[:, 4], coefficients[5, 9], coefficients[1:, 13] = np.nan, np.inf, 0
    search = search_on(domain_of("polytope", 3), 3)
    together = search.maximise(coefficients)
    np.testing.assert_array_equal(together, np.hstack([search.maximise(column[:, None]) for column in coefficients.T]))
    assert np.flatnonzero(np.isnan(together).any(axis=0)).tolist() == [4, 9]
    assert search.maximise(coefficients[:, :0]).shape == (3, 0)


def test_a_thin_slanted_domain_is_searched_from_end_to_end():
    corners, sliver = np.array([[-1.0, -1], [1, 1]]), ["a - b <= 0.001", "b - a <= 0.001"]
    domain = build_domain("box", corners, ["a", "b"], constraints=sliver)
    exponents, coefficients = random_polynomials(np.random.default_rng(2), 2, 4, 200)
    found = naive.polynomials(exponents, coefficients.T, search_on(domain, 4).maximise(coefficients).T).diagonal()
    diagonal = np.linspace(*corners, 500)
    assert (found >= naive.polynomials(exponents, coefficients.T, diagonal).max(axis=0) - 1e-12).all()


def test_every_peak_is_listed_and_no_saddle():
    objective = Response(Model.of(2, terms=[(1, 0), (2, 0), (4, 0), (0, 2)]), domain_of("box", 2))
    peaks = objective.peaks(np.array([0, 0.01, 1, -1, -2]))  # 0.01 a + a^2 - b^2 - 2 a^4
    roots = np.sort(np.roots([-8, 0, 2, 0.01]))
    np.testing.assert_allclose(peaks, [[roots[2], 0], [roots[0], 0]], atol=1e-9)
    quadratic = Response(Model.of(2, ["quadratic"]), domain_of("box", 2))
    np.testing.assert_allclose(quadratic.peaks(np.array([0, 1, 0, 0, -1, -1.0])), [[0.5, 0]])
    np.testing.assert_allclose(quadratic.peaks(np.array([0, 0.1, 0, 0, 1, -1.0])), [[1, 0], [-1, 0]], atol=1e-9)


def test_the_higher_of_two_peaks_in_five_factors(textbook):
    *settings, y = pd.read_csv(textbook / "cubic_5d.csv").to_numpy().T
    model, names = Model.of(5, ["cubic"]), factor_names(5)
    objective = Response(model, build_domain("box", np.eye(5), names, lower=[0] * 5, upper=[5] * 5))
    fit = fit_of(Design.of(np.transpose(settings)), y, objective)
    for optimum in (fit.optimum, objective.optima(fit.coefficients)[0]):
        np.testing.assert_allclose(optimum, [5, 2.394803, 0.998385, 2.604969, 2.399305], atol=2e-6)
    assert objective.values(fit.coefficients, fit.optimum)[0] == pytest.approx(6.472261, abs=1e-6)
    assert np.abs(objective.peaks(fit.coefficients)[1] - [2.28, 2.44, 1.02, 2.65, 2.54]).max() < 0.5
