"""Formulas with parameters, against SciPy and against the same model as a polynomial."""

from itertools import islice

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import DOMAINS, Z, distance, on_domain, scenario_of, simulate

import covsim
from covsim.model.formulas import read_formula
from covsim.model.syntax import OF_ONE
from covsim.study.scenario import build_region, experiments_from

pytestmark = pytest.mark.filterwarnings("ignore::covsim.CovsimWarning")
DOSES = np.repeat([0, 0.5, 1, 2, 4, 8, 16], 3)
HORMESIS = {"model": "(top + rise * dose) / (1 + (dose / half)^slope)", "start": {"half": 3, "slope": 2}}


def hormesis(x, half, slope, top, rise):
    return (top + rise * x) / (1 + (x / half) ** slope)


def doses(seed=0, sigma=2):
    return pd.DataFrame(
        {"dose": DOSES, "y": hormesis(DOSES, 3, 2.5, 50, 25) + np.random.default_rng(seed).normal(0, sigma, 21)}
    )


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(a * b)" for name in OF_ONE),
        "a^b / (a - b) - -a",
        "min(a, b) * max(a, -b)^2",
        "a - (b - a) / (a * -2)",
    ],
)
def test_slopes_are_complex_steps_and_text_reads_back(text):
    formula, point = read_formula(text, "ab"), np.array([0.4, 0.7])
    np.testing.assert_allclose(formula.with_slopes(point, [0, 1])[1], formula(point + 1e-30j * np.eye(2)).imag * 1e30)
    assert read_formula(formula.text("ab"), "ab") == formula


@pytest.mark.parametrize("seed", range(4))
def test_the_fit_is_curve_fits_with_a_dose_of_zero(seed):
    runs = doses(seed)
    region = covsim.confidence_region(runs, "y", **HORMESIS)
    theta, covariance = optimize.curve_fit(hormesis, DOSES, runs["y"], [3, 2, 50, 25], xtol=1e-14, ftol=1e-14)
    np.testing.assert_allclose(
        region.coefficients[["estimate", "se"]].T, [theta, np.sqrt(np.diag(covariance))], rtol=1e-5
    )
    best = optimize.minimize_scalar(lambda x: -hormesis(x, *theta), bounds=(0, 5), options={"xatol": 1e-9})
    assert [*region.optimum, region.predicted] == pytest.approx([best.x, -best.fun], rel=1e-5)
    lowest = covsim.confidence_region(runs.assign(y=-runs["y"]), "y", goal="min", **HORMESIS)
    assert lowest.extent["dose"] == pytest.approx(
        region.extent["dose"], rel=1e-4
    ) and lowest.predicted == pytest.approx(best.fun)


def test_the_level_near_the_optimum_is_the_wald_test_of_a_zero_slope():
    runs = doses()
    theta, covariance = optimize.curve_fit(hormesis, DOSES, runs["y"], [3, 2, 50, 25], xtol=1e-14, ftol=1e-14)
    region = covsim.confidence_region(runs, "y", **HORMESIS)
    x = region.optimum["dose"] + 0.08

    def slope(theta):
        return hormesis(x + 1e-30j, *theta).imag * 1e30

    gradient = optimize.approx_fprime(theta, slope, 1e-7)
    expected = stats.f.cdf(slope(theta) ** 2 / (gradient @ covariance @ gradient), 1, 17)
    assert 0.2 < expected < 0.99 and region.covering_level([x])[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("kind", DOMAINS)
def test_a_quadratic_written_as_a_formula_gives_the_polynomials_answers(kind):
    keys = on_domain(kind) | {"sigma": 0.3 if kind == "mixture" else 6, "method": "conditional"}
    formula = "b0 + b1*x1 + b2*x2 + b3*x1*x2 + b4*x1^2 + b5*x2^2"
    ours, theirs = scenario_of(**keys, model=formula), scenario_of(**keys)
    domain, rng = ours.truth.domain, np.random.default_rng(0)
    points = np.vstack([domain.sample(rng, 20), domain.boundary_points[::9]])
    for (fit, _), (plain, _) in islice(zip(experiments_from(ours, 0), experiments_from(theirs, 0), strict=False), 5):
        np.testing.assert_allclose(fit.optimum, plain.optimum, atol=1e-5)
        np.testing.assert_allclose(fit.leverage, plain.leverage)
        np.testing.assert_allclose(
            *(build_region(ours, each, 0).covering_level(points) for each in (fit, plain)), atol=0.02
        )
        responses = plain.response + keys["sigma"] * rng.standard_normal((50, len(plain.response)))
        found, exact = fit.maximise(fit.refit(responses)), plain.maximise(plain.refit(responses))
        assert (
            np.abs(found - exact).max(axis=1) < 1e-4
        ).mean() > 0.9  # a quick search may take the lesser of two peaks


def test_conditional_covers_where_a_quadratic_does_not():
    top = {
        "surfaces": {"ricker": {"formula": "10 * x1 * exp(-0.25 * x1)"}},
        "models": {"ricker": {"formula": "a * x1 * exp(-b * x1)", "start": {"b": 0.2}}},
        "designs": {"doses": {"kind": "points", "points": DOSES[:, None]}},
    }
    keys = {"top": top, "surface": "ricker", "design": "doses", "domain": None, "sigma": 2, "method": "conditional"}
    ours, plain = (
        (simulate(600, model=model, **keys)["covering_level"] <= 0.9).mean() for model in ("ricker", "quadratic")
    )
    assert distance(ours, 600, 0.9) < Z < distance(plain, 600, 0.9)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": "a * dose * exp(-b * dose)"}, "need starting values"),
        ({"model": "a * b * dose", "start": {"a": 1, "b": 1}}, "cannot determine the parameters a, b"),
        ({"model": "a + b * log(dose)"}, "not finite at a run"),
        ({"model": "a * dose^b", "start": {"b": 1, "c": 1}}, "'c' has a starting value"),
        (
            {"model": "a * exp(b * dose) + c * exp(d * dose) + f", "start": {"b": 30, "d": 31}},
            "not converge|cannot determine",
        ),
        ({"model": "dose + doze^2"}, "'doze' is not a factor"),
        ({"model": "a + b * __import__(dose)"}, "no function"),
        (HORMESIS | {"method": "calibrated"}, "those may fail"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_cause(keys, message):
    with pytest.raises(covsim.InputError, match=message):
        covsim.confidence_region(doses(), "y", **keys)


def test_failed_resamples_are_counted_and_failed_fits_are_failed_experiments():
    region = covsim.confidence_region(doses(1, 25), "y", method="percentile", bootstraps=200, **HORMESIS)
    failed = region.to_dict()["failed_resamples"]
    assert 0 < failed == 200 - len(region.draws) and f"{failed} of 200 resamples could not be fitted" in str(region)
    results = covsim.run(region.study(40), jobs=1)
    assert results.summary["mean_failed_resamples"][0] == pytest.approx(results.experiments["failed_resamples"].mean())
    assert (
        0
        < results.summary["failed"][0]
        == results.experiments["status"].str.contains("converge|determine|resamples").sum()
    )


def test_maize_and_corn(textbook):
    keys = {"by": "gen", "model": "a * pop * k^pop", "start": {"k": 0.8}}
    peaks = [
        each.optimum["pop"]
        for each in covsim.confidence_region(textbook / "maize_density.csv", "yield", **keys).values()
    ]
    assert peaks == pytest.approx([6.875, 5.192, 4.441, 5.203, 4.647, 6.653, 6.740, 6.358], abs=6e-4)
    corn = covsim.confidence_region(
        textbook / "corn_fertiliser.csv", "yield", model="a + b*N + c*P + d*sqrt(N) + e*sqrt(P) + f*sqrt(N*P)"
    )
    assert corn.coefficients["estimate"].tolist() == pytest.approx(
        [-5.69442, -0.31622, -0.41749, 6.3532, 8.51766, 0.34096], abs=1e-5
    )
    assert [*corn.optimum, corn.predicted] == pytest.approx([320, 306.455, 134.706], abs=1e-3)
