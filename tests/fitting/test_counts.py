"""Binomial and Poisson fits against SciPy and statsmodels, and how a response is read."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, special
from support import CASES, Z, distance, scenario_of, simulate

import covsim
from covsim.study.scenario import experiments_from

pytestmark = pytest.mark.filterwarnings("ignore::covsim.CovsimWarning")
LINK = {
    "top": {"surfaces": {"link": {"formula": "1 + 0.5*x1 - 0.8*x1^2 - 0.6*(x2 - 0.3)^2"}}},
    "surface": "link",
    "sigma": None,
}


def penalised(theta, terms, counts, trials):
    predictor = terms @ theta
    if trials:
        chance = special.expit(predictor)
        value, weights = counts @ predictor - trials * np.logaddexp(0, predictor).sum(), trials * chance * (1 - chance)
    else:
        value, weights = counts @ predictor - np.exp(predictor).sum(), np.exp(predictor)
    return -value - np.linalg.slogdet(terms.T * weights @ terms)[1] / 2


@pytest.mark.parametrize("goal", ["max", "min"])
@pytest.mark.parametrize("trials", [1, 4, 50, None])
def test_estimates_maximise_firths_likelihood_and_have_walds_covariance(trials, goal):
    keys = {"family": "binomial", "trials": trials} if trials else {"family": "poisson"}
    scenario, sign = scenario_of(**LINK, **keys, goal=goal), 1 if goal == "max" else -1
    terms = scenario.estimator.terms
    for _, (fit, _) in zip(range(6), experiments_from(scenario, 0), strict=False):
        counts = sign * fit.response * (trials or 1)
        best = optimize.minimize(penalised, np.zeros(6), (terms, counts, trials), tol=1e-10)
        assert penalised(sign * fit.coefficients, terms, counts, trials) <= best.fun + 1e-9
        np.testing.assert_allclose(sign * fit.coefficients, best.x, atol=1e-4)
        data = np.column_stack([counts, trials - counts]) if trials else counts
        model = sm.GLM(data, terms, sm.families.Binomial() if trials else sm.families.Poisson())
        information = -model.hessian(sign * fit.coefficients, scale=1)
        np.testing.assert_allclose(fit.root @ fit.root.T, np.linalg.inv(information), rtol=1e-6, atol=1e-9)


def test_fixed_blocks_in_large_counts_agree_with_statsmodels():
    rng, x = np.random.default_rng(0), np.tile(np.linspace(0, 4, 5), 3)
    runs = pd.DataFrame({"dose": x, "day": np.repeat([1, 2, 3], 5)})
    runs["y"] = rng.poisson(np.exp(12 + x - 0.3 * x**2 + 0.2 * runs["day"]))
    table = covsim.confidence_region(runs, "y", block="day", family="poisson").coefficients
    theirs = sm.GLM.from_formula("y ~ C(day, Sum) + dose + I(dose**2)", runs, family=sm.families.Poisson()).fit()
    np.testing.assert_allclose(table["estimate"], theirs.params.iloc[[0, 3, 4]], rtol=1e-4)
    np.testing.assert_allclose(table["se"], theirs.bse.iloc[[0, 3, 4]], rtol=1e-4)


def test_separation_gives_a_finite_answer_within_range():
    runs = pd.DataFrame({"dose": np.arange(7.0), "alive": [0, 0, 10, 10, 10, 0, 0]})
    region = covsim.confidence_region(runs, "alive", family="binomial", trials=10)
    table = region.predict({"dose": [0, 3, 60]})
    assert region.optimum["dose"] == pytest.approx(3) and ((table >= 0) & (table <= 1)).all(axis=None)


def test_counts_proportions_and_percentages_give_one_answer():
    runs = pd.read_csv(CASES / "percent.csv")
    percent = runs.pop("germinated (%)")
    forms = [(percent, 50), (percent / 100, 50), (percent // 2, 50), (percent // 2, "seeds")]
    for (values, trials), kind in zip(forms, ["percentages", "proportions", "counts", "counts"], strict=True):
        region = covsim.confidence_region(runs.assign(seeds=50, y=values), "y", family="binomial", trials=trials)
        assert [*region.optimum, region.predicted] == pytest.approx([27.725, 4.202, 0.9948], abs=5e-4)
        assert f"taken as {kind}" in str(region)


@pytest.mark.parametrize(
    ("values", "keys", "message"),
    [
        ([2, 10, 40, 30, 8], {"trials": 50}, "could be counts or percentages"),
        ([2, 11, 60, 30, 8], {"trials": 20}, "is not counts, proportions or percentages"),
        ([2, 11, 6, 3, 8], {}, "needs its trials"),
        ([2, 11, 6, 3, 8], {"trials": 2.5}, "whole number"),
        ([2, 1.5, 6, 3, 8], {"family": "poisson"}, "is 1.5 in row"),
        ([2, 1, 6, 3, 8], {"family": "poisson", "transform": "log"}, "its own link"),
        ([2, 1, 6, 3, 8], {"family": "poisson", "model": "flexible"}, "cannot be fitted together"),
        ([2, 1, 6, 3, 8], {"family": "poisson", "method": "inversion"}, "not for a poisson response"),
    ],
)
def test_what_is_ambiguous_or_impossible_is_refused(values, keys, message):
    with pytest.raises(covsim.InputError, match=f"(?i){message}"):
        covsim.confidence_region(
            pd.DataFrame({"dose": [1.5, 2, 3, 4, 5], "y": values}), "y", **{"family": "binomial"} | keys
        )


def test_overdispersion_is_allowed_for(monkeypatch):
    def coverage():
        keys = {"family": "binomial", "trials": 60, "dispersion": 5, "replicates": 2, "method": "conditional"}
        return (simulate(1000, **LINK, **keys)["covering_level"] <= 0.9).mean()

    assert distance(coverage(), 1000, 0.9) < Z
    monkeypatch.setattr("covsim.fitting.counts._OVERDISPERSED", 0)
    assert distance(coverage(), 1000, 0.9) > Z


def test_nitrofen(textbook):
    region = covsim.confidence_region(textbook / "nitrofen.csv", "offspring", family="poisson")
    found = [*region.optimum, region.predicted, region.to_dict()["dispersion"]["pearson"]]
    assert found == pytest.approx([67.628, 34.349, 1.09], abs=5e-3)
