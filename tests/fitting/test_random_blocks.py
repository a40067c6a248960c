"""REML, generalised least squares and Satterthwaite's rule, against statsmodels and dense algebra."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from support import CASES, Z, distance, study

import covsim

pytestmark = pytest.mark.filterwarnings("ignore")


def split_plot(seed, block_sd):
    rng, heat = np.random.default_rng(seed), np.repeat([-1, 0, 1, -1, 0, 1, 1], 3)
    runs = pd.DataFrame({"plot": np.repeat(np.arange(7), 3), "heat": heat, "glaze": [-1, 0, 1] * 7})
    noise = rng.normal(0, block_sd, 7)[runs["plot"]] + rng.standard_normal(21)
    return runs.assign(y=heat - 2 * heat**2 - runs["glaze"] ** 2 + noise).drop(index=rng.choice(21, 2))


@pytest.mark.parametrize("seed", range(6))
def test_the_fit_is_statsmodels_and_its_degrees_of_freedom_are_satterthwaites(seed):
    runs = split_plot(seed, [0.01, 2, 10][seed % 3])
    region = covsim.confidence_region(runs, "y", ["heat", "glaze"], random_block="plot")
    a, b = runs["heat"].to_numpy(), runs["glaze"].to_numpy()
    x, variances = np.column_stack([a**0, a, b, a * b, a**2, b**2]), region.to_dict()["variance_components"]
    theirs = sm.MixedLM(runs["y"].to_numpy(), x, runs["plot"].to_numpy()).fit(method="powell", xtol=1e-10, ftol=1e-14)
    assert list(variances.values()) == pytest.approx([theirs.cov_re[0, 0], theirs.scale], rel=1e-3, abs=1e-4)
    np.testing.assert_allclose(region.coefficients["estimate"], theirs.fe_params, atol=1e-4)

    parts = [1.0 * np.equal.outer(*[runs["plot"].to_numpy()] * 2), np.eye(len(runs))]
    inverse = np.linalg.inv(np.tensordot(list(variances.values()), parts, 1))
    covariance = np.linalg.inv(x.T @ inverse @ x)
    projector, solver = inverse - inverse @ x @ covariance @ x.T @ inverse, covariance @ x.T @ inverse
    information = [[np.trace(projector @ one @ projector @ other) / 2 for one in parts] for other in parts]
    slopes = np.array([np.diag(solver @ part @ solver.T) for part in parts])
    df = 2 * np.diag(covariance) ** 2 / np.einsum("ip,ij,jp->p", slopes, np.linalg.inv(information), slopes)
    np.testing.assert_allclose(region.coefficients[["se", "df"]].T, [np.sqrt(np.diag(covariance)), np.maximum(df, 1)])
    np.testing.assert_allclose(region.residuals["leverage"], np.diag(x @ solver), atol=1e-9)


def test_a_split_plot_covers_with_random_blocks_and_not_without():
    points, blocks = [[a, b] for a in [-1, 0, 1] * 2 for b in (-1, 0, 1)], np.repeat(np.arange(6), 3)
    top = {"experiments": 1000, "designs": {"plots": {"kind": "points", "points": points, "blocks": blocks}}}
    keys = {"design": "plots", "domain": 1, "sigma": 1, "block_sd": 3, "method": "conditional"}
    results = covsim.run(study(top=top, block_effects=["random", "ignored"], **keys), jobs=1)
    random, ignored = results.table()["coverage"]
    assert distance(random, 1000, 0.9) < Z < distance(ignored, 1000, 0.9)
    assert results.table(paired=True)["coverage_difference"].tolist() == [pytest.approx(ignored - random)]
    with pytest.raises(covsim.InputError, match='block_effects = "random"'):
        covsim.run(study(top=top, **keys), "fixed")


def test_fixed_blocks_in_a_split_plot_bring_advice_that_works():
    with pytest.raises(covsim.InputError, match="Use --random-block"):
        covsim.confidence_region(CASES / "split_plot.csv", "gloss", block="WP")
    answer = covsim.confidence_region(CASES / "split_plot.csv", "gloss", random_block="WP").to_dict()
    found = [*answer["variance_components"].values(), *answer["optimum"].values()]
    assert found == pytest.approx([0.06582, 0.05307, 0.36812, -0.0039], abs=5e-5)


def test_blocks_whose_variance_cannot_be_estimated_are_refused():
    with pytest.raises(covsim.InputError, match="no degree of freedom between the blocks"):
        covsim.confidence_region(split_plot(0, 1).query("plot < 3"), "y", ["heat", "glaze"], random_block="plot")


def test_the_cake(textbook):
    region = covsim.confidence_region(textbook / "cake_split_plot.csv", "y", random_block="Ovenrun")
    expected = [3.13118, -0.25, -0.43333, -0.35, -0.68353, -0.09648, 0.14024, 0.0025, 0.07315, -1]
    found = [*region.coefficients["estimate"], *region.to_dict()["variance_components"].values(), *region.optimum]
    assert found == pytest.approx(expected, abs=2e-5)
