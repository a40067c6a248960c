import numpy as np
import pytest
from scipy.optimize import brentq
from support import Z, assert_same_results, scenario_of, simulate, study

import covsim
from covsim.errors import InputError
from covsim.study.scenario import experiments_from

YIELD = {"surface": "concave", "maximise": [75, 97]}
TARGET = {"surface": "saddle", "target": [80, 88, 96]}
OTHERS = {
    "bump": {"formula": "10 * exp(-(x1 - 0.4)^2 - (x2 + 0.2)^2)"},
    "slope": {"coefficients": {"x1": -3, "x2": 4}},
    "first": {"coefficients": {"x1": 1}},
}


def keys(*responses, correlation=0, top=None, **sweep):
    surfaces = {"both": {"responses": list(responses), "correlation": correlation}, **OTHERS}
    return {"surface": "both", "method": "regret", "top": {"surfaces": surfaces, **(top or {})}, **sweep}


def test_the_true_optimum_on_the_kink_of_a_formula_has_eight_digits():
    responses = {"surface": "bump", "target": [2, 5, 9], "importance": 2}, {"surface": "slope", "maximize": [-9, 9]}
    expected = np.array([0.4, -0.2]) + np.sqrt(np.log(2)) * np.array([-0.6, 0.8])
    np.testing.assert_allclose(scenario_of(**keys(*responses)).truth.optimum, expected, rtol=0, atol=1e-8)


def test_the_true_optimum_at_a_smooth_top_of_a_formula_has_eight_digits():
    responses = {"surface": "bump", "maximise": [0, 20]}, {"surface": "first", "minimise": [-2, 2]}
    expected = brentq(lambda a: -2 * (a - 0.4) - 1 / (2 - a), -1, 1, xtol=1e-14), -0.2
    np.testing.assert_allclose(scenario_of(**keys(*responses)).truth.optimum, expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("correlation", [-0.6, [[1, -0.6], [-0.6, 1]]])
def test_errors_have_the_stated_spreads_and_correlation(correlation):
    scenario = scenario_of(**keys(YIELD, TARGET | {"noise": 0.3}, correlation=correlation))
    count = 4000
    observed = scenario.truth.surface.observe(
        np.random.default_rng(0), np.empty((count, 0)), scenario.estimator, 2.0, scenario.noise
    )
    errors = (observed - observed.mean(axis=0)).swapaxes(0, 1).reshape(2, -1)
    np.testing.assert_allclose(errors.std(axis=1), [2, 0.6], rtol=Z / np.sqrt(2 * errors.shape[1]))
    assert np.corrcoef(errors)[0, 1] == pytest.approx(-0.6, abs=Z / np.sqrt(errors.shape[1]))


def test_each_response_has_its_own_model_and_runs():
    scenario = scenario_of(**keys(YIELD | {"missing": [1, 13]}, TARGET | {"model": "x1 + x2 + x1^2"}))
    fit, _ = next(experiments_from(scenario, 0))
    assert [(len(part.coefficients), part.df) for part in fit.parts] == [(6, 5), (4, 9)]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (keys(YIELD, {"surface": "concave", "minimise": [60, 70]}), "0 all over the domain.*concave below 70"),
        (keys(YIELD, {"surface": "bump", "maximise": [11, 12]}), "0 all over the domain.*bump above 11"),
        (keys(YIELD | {"maximise": [60, 70]}, TARGET), "not unique"),
        (keys(YIELD | {"maximise": [60, 70]}, {"surface": "bump", "target": [2, 5, 9]}), "not unique"),
        (keys(YIELD, {"surface": "saddle"}), "exactly one of"),
        (keys(YIELD, TARGET | {"minimise": [1, 2]}), "exactly one of"),
        (keys(YIELD, TARGET | {"target": [3, 2, 1]}), "LOW < BEST < HIGH"),
        (keys(YIELD, TARGET | {"model": "cubic"}), "response 'saddle'.*aliased"),
        (keys(YIELD, TARGET | {"missing": [14]}), "runs 1 to 13"),
        (keys(YIELD, TARGET, TARGET, correlation=-0.6), "-0.5 to 1"),
        (keys(YIELD, TARGET, correlation=[[1, 0.5], [0.2, 1]]), "symmetric"),
        (keys(YIELD, TARGET, correlation=[[1, 0.5]]), "2 rows of 2"),
        (keys(YIELD, TARGET, TARGET, correlation=[[1, 0.9, 0.9], [0.9, 1, 0], [0.9, 0, 1]]), "negative eigenvalue"),
        (keys(YIELD, TARGET, goal="min"), "min"),
        (keys(YIELD, TARGET, method="inversion"), "inversion"),
    ],
)
def test_what_cannot_be_studied_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        scenario_of(**given)


def test_any_change_to_a_response_changes_the_stored_key():
    changes = [{}, {"noise": 2}, {"importance": 2}, {"target": [80, 88, 95]}, {"model": "linear"}, {"missing": [1]}]
    stored = {scenario_of(**keys(YIELD, TARGET | change)).key for change in changes}
    assert len(stored | {scenario_of(**keys(YIELD, TARGET, correlation=0.1)).key}) == len(changes) + 1


@pytest.mark.parametrize("domain", [{"kind": "ball", "radius": 1.2}, {"constraints": ["x1 + x2 <= 1"]}])
@pytest.mark.parametrize("method", ["regret", "percentile", "calibrated"])
def test_each_method_works_on_other_domains(method, domain):
    settings = {"bootstraps": 100} | ({"calibrations": 10} if method == "calibrated" else {})
    given = keys(YIELD, TARGET, top={"domains": {"own": domain}, "size": True}, domain="own", method=method, **settings)
    columns = simulate(6, **given)
    assert set(columns["status"]) == {"ok"}
    assert np.median(columns["covering_level"]) < 1


def test_workers_give_the_same_results():
    for jobs in (1, 2):
        covsim.run(study(**keys(YIELD, TARGET, correlation=0.5, bootstraps=100)), out=f"jobs-{jobs}", jobs=jobs)
    assert_same_results("jobs-1", "jobs-2")
