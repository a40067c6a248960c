"""Formulas with parameters, set by a sweep or drawn for each experiment; and coverage over them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import DOMAINS, Z, assert_same_results, distance, on_domain, scenario_of, simulate, study

import covsim
from covsim.model.formulas import read_formula
from covsim.study.generation.surfaces import from_formula

PEAK = "-c * ((x1 - a)^2 + (x2 - b)^2)"
ANYWHERE = {"formula": PEAK, "parameters": {"c": 2}, "random": {"a": [-2, 2], "b": [-2, 2]}}


def keys(table=ANYWHERE, top=None, **sweep):
    return {"top": {"surfaces": {"own": table}, **(top or {})}, "surface": "own", "method": "conditional", **sweep}


@pytest.mark.parametrize(
    ("text", "degree"),
    [(PEAK, 2), ("x1 * x2 / exp(a)", 2), ("x1^(1 + 2)", 3), ("x1^a", np.inf), ("a / x1", np.inf), ("abs(x1)", np.inf)],
)
def test_the_degree_of_a_formula(text, degree):
    assert read_formula(text, ["x1", "x2", "a", "b", "c"]).degree(range(2)) == degree


def test_a_parameter_is_swept_like_a_plugins():
    table = {"formula": PEAK, "parameters": {"a": 0.5, "b": 3, "c": 2}}
    results = covsim.run(study(**keys(table, a=[0.5, -0.25], c=[1, 4])), jobs=1)
    optima = {record.settings["a"]: record.optimum for record in results._manifest.scenarios}
    assert optima == {0.5: pytest.approx([0.5, 1.4]), -0.25: pytest.approx([-0.25, 1.4])}
    assert sorted(results.table()["c"]) == [1, 1, 4, 4]


def test_each_experiment_is_judged_against_its_own_optimum():
    rows = pd.DataFrame(simulate(3000, **keys(sigma=1, c=4)))
    np.testing.assert_allclose(rows[["true_x1", "true_x2"]], rows[["a", "b"]].clip(-1.4, 1.4), atol=1e-12)
    squares = [
        (rows[f"{prefix}x1"] - rows["a"]) ** 2 + (rows[f"{prefix}x2"] - rows["b"]) ** 2 for prefix in ("", "true_")
    ]
    np.testing.assert_allclose(rows["loss"], 4 * (squares[0] - squares[1]), atol=1e-10)
    assert distance((rows["a"] < -1).mean(), len(rows), 0.25) < Z
    covered = (rows["covering_level"] <= 0.9).mean()
    assert covered > 0.9 or distance(covered, len(rows), 0.9) < Z
    # Against any one optimum, nearly every region would miss.
    assert rows["distance"].median() < 0.05 < np.hypot(rows["x1"], rows["x2"]).median() / 2.8


@pytest.mark.parametrize("goal", ["max", "min"])
@pytest.mark.parametrize("kind", DOMAINS)
def test_the_exact_path_agrees_with_the_search_on_every_domain(kind, goal):
    text = "a * x1 * x2 - (x1 - b)^2 - 2 * (x2 - 0.2)^2" + (" + x3 / 3" if kind == "mixture" else "")
    given = on_domain(kind)
    given["top"]["surfaces"] = {"peak": {"formula": text, "random": {"a": [-4, 4], "b": [-1, 1]}}}
    given |= {"goal": goal, "method": "conditional", "errors": "proportional"}
    rows, domain = pd.DataFrame(simulate(3, **given)), scenario_of(**given).truth.domain
    for _, row in rows.iterrows():
        literal = from_formula(text.replace("a", f"({row['a']!r})").replace("b", f"({row['b']!r})"))
        (expected,) = domain.to_factors(literal.optima(domain, 1 if goal == "max" else -1))
        np.testing.assert_allclose(row.filter(like="true_").to_numpy(float), expected, atol=1e-7)


def test_any_other_formula_is_searched():
    rows = simulate(3, **keys({"formula": "exp(-(x1 - a)^2 - x2^2)", "random": {"a": [-1, 1]}}))
    np.testing.assert_allclose(rows["true_x1"], rows["a"], atol=1e-7)


def test_methods_share_draws_and_shards_resume_and_replay_agree(cli):
    content = study(**keys(top={"experiments": 150}, method=["conditional", "percentile"], bootstraps=100, c=[1, 4]))
    whole = covsim.run(content, "whole", jobs=1)
    covsim.run(content | {"experiments": 70}, "resumed", jobs=2)
    assert_same_results("whole", covsim.run(content, "resumed", jobs=2).folder)
    covsim.merge("merged", [covsim.run(content, f"shard{i}", jobs=1, shard=(i, 2)).folder for i in (1, 2)])
    assert_same_results("whole", "merged")

    pair = whole.table(paired=True).iloc[0]
    ours, theirs = (whole.experiments.query(f"scenario == '{pair[name]}'") for name in ("scenario", "baseline"))
    np.testing.assert_array_equal(ours[["a", "b", "x1"]], theirs[["a", "b", "x1"]])
    row = ours.iloc[140]
    shown = cli("replay", "whole", "--scenario", row["scenario"], "--experiment", 140)
    assert f"Covering level: {row['covering_level']:.6g}" in shown.stdout
    assert f"True optimum: ({row['true_x1']:.6g}, {row['true_x2']:.6g})" in shown.stdout
    assert "Warning" not in shown.stderr


def test_a_rare_tie_is_a_failed_experiment():
    table = {"formula": "max(a, 0) * x1 - x2^2", "random": {"a": [-0.001, 1]}}
    rows = pd.DataFrame(simulate(4000, **keys(table)))
    assert (rows["a"] < 0).any()
    assert (rows["status"].str.contains("not unique") == (rows["a"] < 0)).all()


@pytest.mark.parametrize(
    ("table", "sweep", "message"),
    [
        ({"formula": "a * x1^2 - x2^2", "random": {"a": [1, 2]}}, {}, "not unique"),
        (ANYWHERE, {"a": 1}, "'a' is random"),
        (ANYWHERE, {"c": "big"}, "takes numbers"),
        (ANYWHERE | {"parameters": {"c": 1, "d": 1}}, {}, "does not use its parameter 'd'"),
        (ANYWHERE | {"parameters": {"c": 1, "a": 1}}, {}, "in both"),
        ({"formula": "sigma * x1", "parameters": {"sigma": 1}}, {}, "cannot name a parameter"),
        ({"formula": "a * x1", "random": {"a": [2, 1]}}, {}, "LOW below HIGH"),
        ({"coefficients": {"x1": 1}, "random": {"a": [1, 2]}}, {}, "only a formula"),
    ],
)
def test_bad_parameters_are_refused(table, sweep, message):
    with pytest.raises(covsim.InputError, match=message):
        covsim.run(study(**keys(table, **sweep)))


def test_bins_show_the_coverage_of_their_own_experiments(cli):
    results = covsim.run(study(**keys(top={"experiments": 400})), "out", jobs=1)
    rows, edges = results.experiments, np.linspace(-2, 2, 4)
    covered, cells = rows["covering_level"] <= 0.9, [pd.cut(rows[name], edges) for name in "ab"]
    line = next(line for line in results.plot(x="a").axes[0].lines if len(line.get_xdata()) == 3)
    np.testing.assert_allclose(line.get_ydata(), covered.groupby(cells[0], observed=True).mean())

    figure = results.plot(kind="map", x="a", y="b")
    each = covered.groupby(cells, observed=True).agg(["mean", "size"])
    assert (each["size"] < 50).any() and (each["size"] >= 50).any()
    assert [text.get_text() for text in figure.axes[0].texts] == [
        f"{100 * x:.0f}" for x in each["mean"][each["size"] >= 50]
    ]
    assert "under 50 experiments" in [text.get_text() for text in figure.legends[0].texts]

    cli("plot", "out", "--kind", "map", "--x", "true_x1", "--y", "true_x2")
    cli("plot", "out", "--x", "b", "--y", "mean_loss")
    assert "not a random parameter" in cli("plot", "out", "--kind", "map", "--x", "sigma", code=2).stderr
    assert not cli("plot", "out", "--jobs", 1).stderr
    assert list(Path("out/figures").glob("map-*.png"))
