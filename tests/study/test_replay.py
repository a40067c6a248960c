"""The text of a replayed experiment, whatever its domain, model and truth."""

import re

import pytest
from support import on_domain, study

import covsim
from covsim.study.replay import replay
from covsim.study.report.replay import fit_text, outcome_text
from covsim.study.results.manifest import Manifest

BOTH = {"responses": [{"surface": "concave", "maximise": [75, 97]}, {"surface": "saddle", "minimise": [80, 100]}]}


@pytest.mark.parametrize(
    ("keys", "shown"),
    [
        ({}, r"term +true +fitted +se\nintercept +86.85 "),
        ({"model": "linear"}, r"term +expected +fitted"),
        ({"surface": "ridge", "replicates": 2, "model": "quadratic + x1^2*x2"}, r"x1\^2\*x2 +0 "),
        (on_domain("mixture"), r"x2\*x3 .*True optimum: \([^,]+,[^,]+,[^,]+\)"),
        ({"top": {"surfaces": {"both": BOTH}}, "surface": "both"}, r"concave +fitted.*saddle +fitted"),
    ],
)
def test_the_text_shows_the_fit_and_the_stored_outcome(keys, shown):
    results = covsim.run(study(**keys, method="regret", bootstraps=50) | {"experiments": 2}, jobs=1)
    row = results.experiments.iloc[1]
    replayed = replay(Manifest.read(results.folder), row["scenario"], 1)
    assert re.search(shown, fit_text(replayed), re.DOTALL)
    assert f"Covering level: {row['covering_level']:.6g}," in outcome_text(replayed, 0.9)
