"""The error of the estimate, spans and users' measures, in rows, tables and figures."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, code_blocks, on_domain, study

import covsim
from covsim.names import factor_names
from covsim.study.generation.surfaces import SURFACES
from covsim.study.resolve import resolve


@pytest.mark.parametrize("goal", ["max", "min"])
def test_loss_and_rmse_follow_their_definitions(goal):
    results = covsim.run(study(surface="skewed-peak", goal=goal, method="box-hunter", sigma=9), jobs=1)
    rows, first, true = results.experiments, results.summary.iloc[0], np.array(results._manifest.scenarios[0].optimum)
    estimates, surface = rows[["x1", "x2"]].to_numpy(), SURFACES["skewed-peak"]
    np.testing.assert_allclose(rows["loss"], np.abs(surface(true[None]) - surface(estimates)), atol=1e-12)
    squares = (((estimates - true) / 2.8) ** 2).sum(axis=1)
    assert first["mean_loss"] == pytest.approx(rows["loss"].mean())
    assert first["se_loss"] == pytest.approx(rows["loss"].sem())
    assert first["rmse"] == pytest.approx(np.sqrt(squares.mean())) and first["rmse"] > 0
    assert first["se_rmse"] == pytest.approx(pd.Series(squares).sem() / (2 * first["rmse"]))


@pytest.mark.end_to_end
@pytest.mark.parametrize("release", ["released", "d29dba8/released"])
def test_released_folders_get_the_errors_that_their_rows_allow(release):
    from covsim.plugins.store import load_plugin

    source = ROOT / "tests/promises" / release
    old = covsim.load(shutil.copytree(source, "old"))
    without_plugins = old.summary
    if "/" in release:
        load_plugin(source.parent / "plugin.py")
    old = covsim.load("old")
    rows, summary = old.experiments.groupby("scenario"), old.table().set_index("scenario")
    for scenario in resolve(source.parent / "study.toml").scenarios:
        truth, stored = scenario.truth, rows.get_group(scenario.id)
        estimates, best = stored[factor_names(truth.design.k)].to_numpy(), truth.best_settings[None]
        loss, width = truth.sign * (truth.surface(best) - truth.surface(estimates)), truth.domain.factor_bounds.width
        rmse = np.sqrt((((estimates - best) / np.where(width, width, 1)) ** 2).sum(axis=1).mean())
        np.testing.assert_allclose(stored["loss"], loss, atol=1e-6)
        assert summary.loc[scenario.id, ["mean_loss", "rmse"]].tolist() == pytest.approx([loss.mean(), rmse], abs=1e-6)
    assert without_plugins["mean_loss"].notna().mean() > 0.8


def test_measures_reach_tables_pairs_and_figures(cli):
    @covsim.register_measure
    def holds(fit, covering_level, truth):
        assert truth(fit.optimum)[0] <= truth.best + 1e-9
        return covering_level([truth.optimum])[0] <= 0.9

    top = {"measures": ["span", "holds"], "levels": [0.8, 0.9]}
    content = study(**on_domain("mixture", **top), sigma=[0.1, 0.2], method="conditional", model=["quadratic", "cubic"])
    results = covsim.run(content, "out", jobs=2)
    summary, rows = results.table(), results.experiments
    pd.testing.assert_series_equal(summary["mean_holds"], summary["coverage"], check_names=False)
    assert (rows["span_0.8"] <= rows["span_0.9"]).all()
    assert summary.set_index("scenario")["mean_span"].to_dict() == pytest.approx(
        rows.groupby("scenario")["span_0.9"].mean().to_dict()
    )

    pair = results.table(paired=True).iloc[0]
    ours, theirs = (summary.set_index("scenario").loc[pair[name]] for name in ("scenario", "baseline"))
    for name, column in (("rmse", "rmse"), ("loss", "mean_loss"), ("span", "mean_span"), ("holds", "mean_holds")):
        assert pair[f"{name}_difference"] == pytest.approx(ours[column] - theirs[column])
        assert pair[f"{name}_se"] >= 0
    assert "span (se)" in cli("summary", "out").stdout
    assert "span difference (se)" in cli("summary", "out", "--paired").stdout
    assert results.table(level=0.85)["rmse"].tolist() == pytest.approx(summary["rmse"].tolist())

    (ax,) = results.plot(x="sigma", y="mean_span", hue="model").axes
    drawn = sorted(value for line in ax.lines for value in line.get_ydata())
    assert (ax.get_ylabel(), drawn) == ("Mean span", pytest.approx(sorted(summary["mean_span"])))
    assert Path(cli("plot", "out", "--y", "rmse").stdout.strip()).exists()
    assert "no statistic called 'spam'" in cli("plot", "out", "--y", "spam", code=2).stderr


@pytest.mark.parametrize(
    ("function", "message"),
    [(lambda *_: 1 / 0, "ZeroDivisionError"), (lambda *_: None, "return a number"), (lambda *_: np.inf, "infinite")],
)
def test_a_faulty_measure_stops_the_run(function, message):
    covsim.register_measure(function, name="mine")
    with pytest.raises(covsim.InputError, match=f"measure 'mine'.*{message}"):
        covsim.run(study(top={"measures": "mine"}, method="box-hunter"), jobs=1)


def test_names_of_measures_are_checked():
    with pytest.raises(covsim.InputError, match="Did you mean 'span'"):
        covsim.run(study(top={"measures": ["spans"]}))
    for name in ("loss", "size", "sigma", "x1"):
        with pytest.raises(covsim.InputError, match="cannot name"):
            covsim.register_measure(lambda fit, level, truth: 0, name=name)


def test_the_documented_measure_is_the_printed_interval():
    (block,) = (each for each in code_blocks("docs/plugins.md", "python") if "register_measure" in each)
    exec(block, names := {})
    runs = pd.read_csv(ROOT / "covsim/examples/nist_yield.csv")
    region = covsim.confidence_region(runs, "yield", level=0.9)
    low, high = region.to_dict()["confidence_interval"]
    for best, expected in ((low - 1e-6, False), (low + 1e-6, True), (high - 1e-6, True), (high + 1e-6, False)):
        assert names["interval_covers"](region._analysis.surface.fit, None, pd.Series({"best": best})) == expected


def test_panels_of_size_that_differ_in_design_share_their_axis():
    content = study(top={"size": True}, design=["ccd", "factorial"], sigma=1, method=["conditional", "box-hunter"])
    one, other = covsim.run(content, jobs=1).plot(kind="size", col="design").axes
    assert one.get_xlim() == other.get_xlim()
