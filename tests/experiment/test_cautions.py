"""The tests behind the cautions, by simulation, and their wording."""

import os
from itertools import islice

import numpy as np
import pandas as pd
import pytest
from support import ROOT, Z, distance, scenario_of

import covsim
from covsim.study.scenario import experiments_from

pytestmark = pytest.mark.filterwarnings("ignore::covsim.CovsimWarning")

COUNT = 2000 if os.environ.get("COVSIM_FULL_TESTS") else 200


def fits(count=COUNT, **keys):
    return [fit for fit, _ in islice(experiments_from(scenario_of(**keys), 0), count)]


@pytest.mark.parametrize("replicates", [1, 3])
def test_equal_variances_raise_the_alarm_one_time_in_twenty(replicates):
    alarms = np.mean([fit.estimator.equal_variance_p(fit) <= 0.05 for fit in fits(replicates=replicates)])
    assert distance(alarms, COUNT, 0.05, (0.05 * 0.95 / 2000) ** 0.5) < Z


@pytest.mark.parametrize("errors", ["heteroscedastic", "trending", "proportional"])
def test_unequal_variances_raise_it_far_more_often(errors):
    assert np.mean([fit.estimator.equal_variance_p(fit) <= 0.05 for fit in fits(30, replicates=6, errors=errors)]) > 0.5


def test_the_caution_names_robust_and_the_check_shows_why():
    points = fits(1, replicates=3)[0].points
    noise = np.random.default_rng(0).standard_normal(len(points)) * (0.2 + (points**2).sum(axis=1))
    frame = pd.DataFrame(points, columns=["a", "b"]).assign(y=50 - 9 * (points**2).sum(axis=1) + noise)
    usual, robust = (covsim.confidence_region(frame, "y", method=m, level=0.8) for m in ("conditional", "robust"))
    assert (
        "unequal variance" in str(usual) and "--method robust" in str(usual) and "unequal variance" not in str(robust)
    )
    assert usual.check(1000, errors="heteroscedastic").wilson_high < 0.8
    assert distance(robust.check(1000, errors="heteroscedastic").coverage, 1000, 0.8) < Z


def test_labels_that_mean_nothing_are_flagged_one_time_in_twenty():
    tests = np.array([fit.estimator.pooling(fit, np.arange(26) // 13) for fit in fits(replicates=2)])
    assert all(distance(share, COUNT, 0.05) < Z for share in (tests < 0.05).mean(axis=0))


def test_a_negative_prediction_of_a_positive_response():
    path = ROOT / "tests/cases/negative-prediction.csv"
    text = str(covsim.confidence_region(path, "loss", goal="min"))
    assert "use --transform log" in text and "p = 0.064. Weak evidence" in text and "No sign" not in text
    assert covsim.confidence_region(path, "loss", goal="min", transform="log").predicted > 0
    with_zero = pd.read_csv(path).replace({"loss": {0.12: 0.0}})
    assert "use --transform sqrt" in str(covsim.confidence_region(with_zero, "loss", goal="min"))
