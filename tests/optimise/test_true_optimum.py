"""True optima against ones known in closed form."""

import numpy as np
import pytest
from support import long_run

from covsim.domains import build_domain
from covsim.errors import InputError
from covsim.model.formulas import read_formula
from covsim.model.polynomials import monomials
from covsim.names import factor_names
from covsim.optimise.true_optimum import global_maxima
from covsim.study.generation.several_responses import Responses
from covsim.study.generation.surfaces import SURFACES, Quadratic, from_formula

DIGITS = 1e-8


def domain_of(kind, k):
    runs = np.eye(k + 1) if kind == "mixture" else np.array([[-1.0] * k, [1.0] * k])
    keys = {"cut": {"constraints": [" + ".join(factor_names(k)) + " <= 0.4"]}, "ball": {"radius": 1}}.get(kind, {})
    return build_domain("box" if kind == "cut" else kind, runs, factor_names(runs.shape[1]), **keys)


@pytest.mark.parametrize("takes_complex", [True, False])
@pytest.mark.parametrize(
    ("kind", "k"),
    [
        ("box", 1),
        ("box", 2),
        ("ball", 2),
        ("cut", 2),
        ("mixture", 2),
        ("ball", 4),
        ("cut", 3),
        pytest.param("box", 6, marks=long_run),
    ],
)
def test_a_bent_quadratic_keeps_its_exact_optimum(kind, k, takes_complex):
    domain, rng = domain_of(kind, k), np.random.default_rng(k)
    terms = monomials(len(domain.frame.origin), 2)
    for peaked in (0, 1, 3)[: 3 if k < 4 else 2]:
        values = rng.standard_normal(len(terms)) - peaked * np.array([max(term) == 2 for term in terms])
        quadratic = Quadratic(dict(zip(terms, values, strict=True)))

        def bent(points, quadratic=quadratic):
            return 80 + np.sinh(quadratic(domain.to_factors(points)) / k)

        found, exact = global_maxima(bent, domain, takes_complex=takes_complex), quadratic.optima(domain, 1)
        np.testing.assert_allclose(domain.to_unit(found), domain.to_unit(exact), rtol=0, atol=DIGITS)
        np.testing.assert_array_equal(domain.touching(found), domain.touching(exact))


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("80 - (x1 - 0.3)^4 - (x2 + 0.2)^2", [0.3, -0.2]),
        ("-abs(x1 - 0.3) - abs(x2 - x1 + 0.1)", [0.3, 0.2]),
        ("80 - abs(x1 - 0.3) - (x2 - 0.1)^2", [0.3, 0.1]),
        ("sqrt(x1 + 1) - x1 - sqrt(x2 + 1)", [-0.75, -1]),
        ("exp(-x1^2 - x2^2) / 1e12 + 2 * exp(-900 * ((x1 - 0.7)^2 + (x2 + 0.61)^2))", [0.7, -0.61]),
        ("cos(6 * (x1 - 0.2)) - (x1 - 0.2)^2 / 1e5", [0.2]),
    ],
)
def test_flat_tops_kinks_edges_needles_and_near_ties(text, optimum):
    surface = from_formula(text)
    np.testing.assert_allclose(surface.optima(domain_of("box", surface.k), 1), [optimum], rtol=0, atol=2 * DIGITS)


def test_units_and_the_goal_do_not_matter():
    domain = build_domain("box", np.array([[440, 0.001], [460, 0.003]]), ["x1", "x2"])
    found = from_formula("cosh((x1 - 447) / 10) + cosh(900 * (x2 - 0.0021))").optima(domain, -1)
    np.testing.assert_allclose(domain.to_unit(found), [[0.35, 0.55]], rtol=0, atol=DIGITS)


def test_a_top_that_values_cannot_locate_is_never_guessed():
    formula = read_formula("80 - (x1 - 0.3)^4", ["x1"])
    with pytest.raises(InputError, match="too flat"):
        global_maxima(formula, domain_of("box", 1), takes_complex=False)


@pytest.mark.parametrize(("name", "optimum"), [("skewed-peak", [0.3, 0.2]), ("curved-ridge", [0.8, 0.14])])
def test_built_in_truths_peak_where_they_are_said_to(name, optimum):
    np.testing.assert_allclose(SURFACES[name].optima(domain_of("box", 2), 1), [optimum], rtol=0, atol=DIGITS)


@pytest.mark.parametrize("kind", ["ball", "cut", "mixture"])
def test_ties_of_a_quadratic_are_found_on_every_domain(kind):
    domain = domain_of(kind, 2)
    terms = monomials(len(domain.frame.origin), 2)
    assert len(Quadratic({term: 1 for term in terms if term[:2] == (2, 0) or term[:2] == (0, 2)}).optima(domain, 1)) > 1


@pytest.mark.parametrize(
    ("steepness", "in_a_desirability"),
    [(1, False), (100, False), pytest.param(1, True, marks=long_run)],
)
def test_a_top_on_a_curved_kink_is_found_or_refused(steepness, in_a_desirability):
    surface = from_formula(f"-{steepness} * abs(x2 - x1^2) - (0.9 - x1)^2")
    if in_a_desirability:
        surface = Responses([{"name": "y", "surface": surface, "maximise": [-500, 1]}])
    try:
        found = surface.optima(build_domain("box", np.array([[-1.4] * 2, [1.4] * 2]), factor_names(2)), 1)
    except InputError as error:
        assert (steepness, "kink" in str(error)) == (100, True)
    else:
        np.testing.assert_allclose(found, [[0.9, 0.81]], atol=3e-6)
