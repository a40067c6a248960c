"""Models, their algebra, and what a design can fit."""

import re

import numpy as np
import pytest

from covsim.errors import InputError
from covsim.model.designs import Design
from covsim.model.estimability import check_estimable
from covsim.model.polynomials import evaluate, gradients, monomials, substitute
from covsim.model.terms import NAMED, Model

NAMES = list("abcdef")


def test_terms_come_in_the_documented_order():
    assert Model.read("cubic", NAMES[:2]).names(NAMES[:2]) == [
        "intercept", "a", "b", "a*b", "a^2", "b^2", "a^2*b", "a*b^2", "a^3", "b^3",
    ]  # fmt: skip
    sizes = [len(Model.read(name, NAMES).terms) for name in NAMED]
    assert sizes == [7, 28, 22, 48, 84]


@pytest.mark.parametrize("text", ["linear", "quadratic + a*b*c", "a + b^2", "interactions + a^2"])
def test_a_model_is_written_as_it_is_read(text):
    assert Model.read(text, NAMES[:3]).text(NAMES[:3]) == text


def test_values_gradients_and_changes_of_variable():
    rng, terms = np.random.default_rng(0), monomials(3, 4)
    points, origin, axes = rng.standard_normal((5, 2)), rng.standard_normal(3), rng.standard_normal((2, 3))
    x = origin + points @ axes
    np.testing.assert_allclose(evaluate(terms, x), (x[:, None] ** np.array(terms)).prod(axis=2))
    stepped = [evaluate(terms, x + 1e-30j * axis).imag * 1e30 for axis in np.eye(3)]
    np.testing.assert_allclose(gradients(terms, x), np.stack(stepped, axis=1))
    weights = substitute(terms, origin, axes, monomials(2, 4))
    np.testing.assert_allclose(evaluate(monomials(2, 4), points) @ weights.T, evaluate(terms, x), atol=1e-10)


@pytest.mark.parametrize("seed", range(20))
def test_a_refusal_follows_the_rank_and_offers_models_that_fit(seed):
    rng = np.random.default_rng(seed)
    k = int(rng.integers(2, 6))
    coded = rng.integers(-1, 2, (int(rng.integers(k + 4, 6 * k)), k)) * 1.0
    design, model = Design.of(coded * 10.0 ** rng.integers(-4, 4, k) + 0), Model.read("quadratic", NAMES[:k])

    def fits(model):
        return np.linalg.matrix_rank(model.matrix(coded)) == len(model.terms) < len(coded)

    if fits(model):
        check_estimable(design, model, NAMES[:k])
        return
    with pytest.raises(InputError) as refusal:
        check_estimable(design, model, NAMES[:k])
    offered = [Model.read(text, NAMES[:k]) for text in re.findall(r'model = "(.*?)"', str(refusal.value))]
    assert offered and all(fits(each) and not each.dropped() for each in offered)
