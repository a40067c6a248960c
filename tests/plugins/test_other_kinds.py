"""Plugins for surfaces, error distributions and bandwidths, and the keyword parameters of any plugin."""

import re
from pathlib import Path

import numpy as np
import pytest
from support import assert_same_results, code_blocks, parts, study, write_study

import covsim
from covsim.study.resolve import resolve

PLUGIN = """
import covsim, numpy as np

@covsim.register_surface(factors=2)
def dome(points, top=0.25):
    return -np.hypot(1, points[:, 0] - top) - (points[:, 1] - 0.5) ** 2

@covsim.register_errors
def signs(rng, points, mean, chance=0.5):
    return ((rng.random(len(points)) < chance) - chance) / (chance * (1 - chance)) ** 0.5

@covsim.register_bandwidth
def flat(draws, width=0.25):
    return [width, width]

@covsim.register_method
def constant(fit, rng, shrink=0.5, label="a"):
    return lambda points: [shrink] * len(points)
"""
ALL = {"surface": "dome", "errors": "signs", "bandwidth": "flat", "method": ["percentile", "constant"], "sigma": 0.1}
RUN = ["run", "study.toml", "--no-figures", "--plugin", "mine.py"]


def test_parameters_are_swept_become_columns_reach_workers_and_replay(cli):
    Path("mine.py").write_text(PLUGIN)
    write_study(study(**ALL, top={"experiments": 6}, bootstraps=50, shrink=[0.5, 0.95], width=[0.1, 0.2], chance=0.3))
    cli(*RUN, "--jobs", 2, "--out", "two")
    cli(*RUN, "--jobs", 1, "--out", "one")
    assert_same_results("one", "two")
    rows = covsim.load("one").summary.query("level == 0.9")
    found = rows[["shrink", "coverage", "width", "mean_h1", "chance"]].fillna(-1).to_numpy()
    np.testing.assert_allclose(found[:2], [[0.5, 1, -1, -1, 0.3], [0.95, 0, -1, -1, 0.3]])
    np.testing.assert_allclose(found[2:, [0, 2, 3]], [[-1, 0.1, 0.1], [-1, 0.2, 0.2]])
    assert "label" not in rows and "top" not in rows
    replay = ["replay", "one", "--experiment", 1, "--plugin", "mine.py", "--scenario", rows["scenario"].iloc[1]]
    assert "Covering level: 0.95" in cli(*replay).stdout


def test_a_parameter_at_its_default_changes_no_digest():
    exec(PLUGIN, {"__name__": "__main__"})
    plain, named, moved = (
        resolve({"sweep": [ALL | keys]}).scenarios
        for keys in ({}, {"top": 0.25, "chance": 0.5, "width": 0.25, "shrink": 0.5}, {"top": -0.5})
    )
    assert [(each.id, each.key) for each in plain] == [(each.id, each.key) for each in named]
    assert not {each.key for each in plain} & {each.key for each in moved}
    np.testing.assert_allclose([plain[0].truth.optimum, moved[0].truth.optimum], [[0.25, 0.5], [-0.5, 0.5]], atol=1e-8)


@pytest.mark.filterwarnings("ignore:The study has changed")
@pytest.mark.parametrize("edit", [("- 0.5) ** 2", "- 0.4) ** 2"), ("< chance", "> 1 - chance"), ("[width,", "[0.3,")])
def test_an_edit_to_any_kind_recomputes(edit):
    seen = []
    for source in (PLUGIN, PLUGIN, PLUGIN.replace(*edit)):
        exec(source, {"__name__": "__main__"})
        rows = covsim.run(study(**ALL | {"method": "percentile"}, bootstraps=50), jobs=1).experiments
        seen.append((parts("results/study"), rows))
    assert seen[0][0] == seen[1][0] < seen[2][0] and not seen[0][1].equals(seen[2][1])


@pytest.mark.parametrize(
    ("edit", "keys", "message"),
    [
        (("(factors=2)", ""), {}, "number of factors"),
        (("np.hypot", "np.hypto"), {}, r"surface 'dome' failed at mine.py, line 6: AttributeError"),
        (("len(points))", "3)"), {}, "one value for each of 13 points"),
        (("(1 - chance))", "0)"), {}, "not finite"),
        (("shrink=0.5", "shrink"), {}, "no value for its parameter 'shrink'"),
        (("shrink=0.5", "level"), {}, "no setting or column"),
        (("", ""), {"shrnik": 1}, "Did you mean 'shrink'"),
        (("", ""), {"shrink": [[1]]}, "finite number, text"),
        (("", ""), {"shrink": 1, "method": "percentile"}, "no plugin or formula in it has the parameter 'shrink'"),
    ],
)
def test_a_faulty_one_is_refused_before_any_work(edit, keys, message, cli):
    Path("mine.py").write_text(PLUGIN.replace(*edit))
    write_study(study(**ALL | keys))
    assert re.search(message, cli(*RUN, code=2).stderr) and not Path("results").exists()


def test_errors_of_the_wrong_scale_get_a_warning():
    covsim.register_errors(lambda rng, points, mean: 3 * rng.standard_normal(len(points)), "wide")
    with pytest.warns(covsim.CovsimWarning, match="not 0 and 1"):
        resolve(study(errors="wide"))


def test_the_documented_plugins_run():
    exec(code_blocks("docs/plugins.md", "python")[2], {"__name__": "__main__"})
    Path("study.toml").write_text("experiments = 3\nsize = false\n" + code_blocks("docs/plugins.md", "toml")[0])
    rows = covsim.run("study.toml", jobs=1).summary
    assert rows["scenario"].nunique() == 6 and not rows["failed"].any()
