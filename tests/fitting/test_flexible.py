"""The flexible model against dense algebra, and where a quadratic fails."""

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial.legendre import legval
from support import Z, distance, simulate

import covsim
from covsim.domains import build_domain
from covsim.fitting import Specification, build_estimator, flexible
from covsim.model.designs import Design, central_composite, simplex_lattice
from covsim.model.polynomials import monomials
from covsim.names import factor_names

pytestmark = pytest.mark.filterwarnings("ignore::covsim.CovsimWarning")


def by_dense_algebra(design, response, points, degree):
    """The mixture's mean and covariance at the points, as a Gaussian process with a vague prior on the quadratic."""
    low, high = design.points.min(axis=0), design.points.max(axis=0)
    coded, n = (2 * np.vstack([design.points, points]) - low - high) / (high - low), design.n
    terms = np.array(monomials(design.k, degree))
    legendre = [
        [legval(x, np.eye(7)[d]) * np.sqrt(2 * d + 1) for x, d in zip(coded.T, term, strict=True)] for term in terms
    ]
    every, degrees = np.prod(legendre, axis=1).T, terms.sum(axis=1)
    blocks = np.vstack([design.block_contrasts, np.zeros((len(points), design.block_contrasts.shape[1]))])
    flat = np.hstack([every[:, degrees <= 2], blocks])
    df, found = n - np.linalg.matrix_rank(flat[:n]), []
    for rho in flexible._DECAYS:
        for tau in np.geomspace(1.5 / np.sqrt(n), 3, 6):
            root = np.hstack([1e3 * flat, every[:, degrees > 2] * tau * rho ** (degrees[degrees > 2] - 3.0)])
            prior = root @ root.T
            marginal = prior[:n, :n] + np.eye(n)
            gain, variance = (
                np.linalg.solve(marginal, prior[:n, n:]).T,
                response @ np.linalg.solve(marginal, response) / df,
            )
            evidence = -(np.linalg.slogdet(marginal)[1] + df * np.log(variance)) / 2
            found.append((evidence, gain @ response, variance * (prior[n:, n:] - gain @ prior[:n, n:])))
    evidence, means, covariances = map(np.array, zip(*found, strict=True))
    weights = np.exp(evidence - evidence.max()) / np.exp(evidence - evidence.max()).sum()
    return weights @ means, np.tensordot(weights, covariances, 1) + np.cov(means.T, aweights=weights, bias=True)


@pytest.mark.parametrize(
    ("design", "kind", "degree"),
    [
        (Design.of(np.repeat([[2.0], [3], [5], [9]], 2, axis=0)), "box", 6),
        (Design.of(central_composite(2).points * [1, 4] + [5, -3], np.arange(13) % 2), "box", 6),
        (simplex_lattice(3, 4), "mixture", 6),
        (simplex_lattice(4, 2, components=[3]), "mixture", 6),
        (central_composite(5), "ball", 4),
    ],
)
def test_the_estimate_is_the_mixture_of_posteriors(design, kind, degree):
    names, rng = factor_names(design.k), np.random.default_rng(0)
    keys = {"constraints": ["x1 + x2 + x3 = 1"]} if kind == "mixture" else {}
    domain = build_domain("box" if keys else kind, design.points, names, **keys)
    estimator = build_estimator(Specification("flexible"), names, design, domain)
    response = np.sin(2 * design.points[:, 0]) + 0.1 * rng.standard_normal(design.n)
    fit, points = next(estimator.fits(response[None])), domain.sample(rng, 4)
    mean, covariance = by_dense_algebra(design, response, domain.to_factors(points), degree)
    terms = fit.terms(points)
    np.testing.assert_allclose(terms @ fit.coefficients, mean, atol=2e-3 * np.sqrt(covariance.max()))
    np.testing.assert_allclose(
        terms @ fit.root @ (terms @ fit.root).T * fit.sigma**2, covariance, atol=2e-3 * covariance.max()
    )
    np.testing.assert_allclose(fit.refit(response)[0], fit.coefficients, rtol=1e-7, atol=1e-7)


def test_it_covers_a_skewed_peak_that_a_quadratic_misses():
    keys = {
        "surface": "skewed-peak",
        "sigma": 2,
        "domain": 1,
        "design": "grid",
        "replicates": 16,
        "method": "conditional",
    }
    top = {"designs": {"grid": {"kind": "factorial", "levels": 5}}}
    ours, plain = (
        (simulate(300, top=top, model=model, **keys)["covering_level"] <= 0.9).mean()
        for model in ("flexible", "quadratic")
    )
    assert (ours > 0.9 or distance(ours, 300, 0.9) < Z) and plain < 0.9 and distance(plain, 300, 0.9) > Z


def test_lack_of_fit_brings_advice_that_is_accepted():
    x = np.repeat(np.linspace(0.4, 3.4, 7), 3)
    runs = pd.DataFrame({"dose": x, "gain": 9 * x * np.exp(-x) + np.random.default_rng(0).normal(0, 0.1, 21) + 1})
    assert any("Use --model flexible," in caution for caution in covsim.confidence_region(runs, "gain").cautions)
    region = covsim.confidence_region(runs, "gain", model="flexible", transform="log")
    assert region.method == "conditional" and region.contains([1.0]).all() and "coverage is approximate" in str(region)
    with pytest.raises(covsim.InputError, match=r"not for the model 'flexible'. Use one of .*conditional"):
        covsim.confidence_region(runs, "gain", model="flexible", method="inversion")
