import base64
import html
import io
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from support import AWKWARD, ROOT, peak, study, write_study

import covsim
from covsim.plugins.registry import BUILT_IN
from covsim.results.manifest import SETTINGS
from covsim.results.paired import paired_differences
from covsim.results.published import compare_published
from covsim.results.stored import ResultView


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    top = {"size": True, "levels": [0.8, 0.9]}
    content = study(
        top=top, surface=["concave", "saddle"], replicates=[1, 2], method=["percentile", "box-hunter"], bootstraps=100
    )
    return covsim.run(content, tmp_path_factory.mktemp("results"), jobs=1)


def test_one_command_reruns_the_paper(cli):
    shown = cli("run", "paper", "--jobs", 1).stdout
    assert "rule-of-thumb, \N{GREEK SMALL LETTER SIGMA} = 2: reproduces" in shown
    assert "rule-of-thumb, \N{GREEK SMALL LETTER SIGMA} = 3: does not reproduce" in shown
    kinds = ("surface", "region", "coverage-selector", "coverage-sample-size", "coverage-bootstraps")
    assert {path.stem for path in Path("results/paper/figures").glob("*.png")} == {
        f"{kind}-{surface}" for kind in kinds for surface in ("concave", "saddle")
    }
    page = Path("results/paper/report.html").read_text(encoding="utf-8")
    sources = re.findall(r'src="data:image/png;base64,([^"]*)"', page)
    assert len(sources) == page.count("src=") == 10 and all(
        base64.b64decode(source)[1:4] == b"PNG" for source in sources
    )
    assert "86.85" in page and "0.196 (0.0033)" in page and "http" not in re.sub(r'src="[^"]*"', "", page)
    committed = pd.read_csv(ROOT / "results/published/paper/summary.csv")
    np.testing.assert_allclose(covsim.load("results/paper").summary["coverage"], committed["coverage"], atol=0.0021)


def test_published_values_are_judged_in_combined_standard_errors():
    entries = [{"level": 0.9, "value": value, "se": 0.03} for value in (0.5, 0.99)]
    view = ResultView(covsim.run(study(top={"published": entries}), jobs=1))
    table, ours = compare_published(view.manifest, view.summary), view.at(0.9).iloc[0]
    np.testing.assert_allclose(table["z"], (ours["coverage"] - np.array([0.5, 0.99])) / np.hypot(0.03, ours["mcse"]))
    assert table["verdict"].tolist() == ["reproduces", "does not reproduce"]


def test_paired_differences(results):
    rows = results.experiments.set_index(["scenario", "experiment"])
    pairs = paired_differences(ResultView(results), 0.9)
    assert len(pairs) == 4 and set(pairs["method"]) == {"box-hunter"}
    for pair in pairs.itertuples():
        ours, theirs = rows.loc[pair.scenario], rows.loc[pair.baseline]
        gaps = (ours["covering_level"] <= 0.9) * 1 - (theirs["covering_level"] <= 0.9)
        sizes = ours["size_0.9"] - theirs["size_0.9"]
        found = pair.coverage_difference, pair.coverage_se, pair.size_difference, pair.size_se
        np.testing.assert_allclose(found, (gaps.mean(), gaps.sem(), sizes.mean(), sizes.sem()))


def test_summary_at_a_level_that_the_study_did_not_list(results, cli):
    expected = (results.experiments["covering_level"] <= 0.85).groupby(results.experiments["scenario"]).mean().to_dict()
    from_csv = pd.read_csv(io.StringIO(cli("summary", results.folder, "--level", 0.85, "--format", "csv").stdout))
    from_json = pd.DataFrame(json.loads(cli("summary", results.folder, "--level", 0.85, "--format", "json").stdout))
    for table in (from_csv, from_json):
        assert table.set_index("scenario")["coverage"].to_dict() == pytest.approx(expected)
    assert "means 0.95" in cli("summary", results.folder, "--level", 95, code=2).stderr
    assert "not a result folder" in cli("summary", ".", code=2).stderr


def test_lines_show_each_scenarios_own_coverage_and_interval(results):
    figure = results.plot(x="n", hue="method", col="surface")
    expected = results.summary.query("level == 0.9 and surface == 'saddle' and method == 'percentile'")
    ax = figure.axes[1]
    assert ax.get_title() == "saddle" and [label.get_text() for label in ax.get_xticklabels()] == ["13", "26"]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), 0.9)
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), expected["coverage"])
    np.testing.assert_allclose(
        np.array(ax.collections[-1].get_segments())[..., 1], expected[["wilson_low", "wilson_high"]]
    )


def test_every_line_is_named_by_its_method_and_its_panel():
    content = study(
        method=["percentile", "box-hunter"], bootstraps=[50, 60], sigma=list(range(1, 8)), replicates=[1, 2]
    )
    figure = covsim.run(content, jobs=1).plot()
    names = [text.get_text() for text in figure.legends[0].get_texts()]
    assert names == ["box-hunter", "percentile, b = 50", "percentile, b = 60", "nominal"]
    assert len({ax.get_title() for ax in figure.axes if ax.get_visible()}) == 14


def test_a_setting_with_more_values_than_colours_goes_on_x(cli):
    cli("run", write_study(study(method="box-hunter", sigma=list(range(1, 46)))), "--jobs", 1)
    (ax,) = covsim.load("results/study").plot().axes
    assert len(ax.get_xticks()) == len(ax.lines[-1].get_ydata()) == 45


def test_heat_map_and_nested_loop_hold_every_scenario(results):
    expected = sorted(results.summary.query("level == 0.9")["coverage"])
    np.testing.assert_allclose(
        np.sort(results.plot(kind="heatmap").axes[0].collections[0].get_array().ravel()) + 0.9, expected
    )
    steps = [line.get_ydata()[::2] for line in results.plot(kind="nested-loop").axes[0].lines[:2]]
    np.testing.assert_allclose(np.sort(np.concatenate(steps)), expected)


@pytest.mark.parametrize("setting", [*SETTINGS, "level"])
def test_any_setting_can_take_any_role(results, setting):
    kinds = ["lines"] if setting == "level" else ["lines", "heatmap", "nested-loop"]
    figures = [results.plot(kind=kind, **{role: setting}) for role in ("x", "hue", "col") for kind in kinds]
    assert all(figure.axes[0].has_data() for figure in figures)


@pytest.mark.parametrize("kind", ["lines", "heatmap", "nested-loop", "size"])
def test_a_single_scenario_can_be_drawn(kind):
    figure = covsim.run(study(top={"size": True, "levels": 0.95, "experiments": 1}), jobs=1).plot(kind=kind)
    assert isinstance(figure, Figure) and figure.axes[0].has_data()
    figure.canvas.draw()


@pytest.mark.parametrize(("name", "opening"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_figure_formats(results, cli, name, opening):
    assert (
        Path(cli("plot", results.folder, "--x", "n", "--format", name).stdout.strip()).read_bytes().startswith(opening)
    )
    assert "Did you mean 'sigma'" in cli("plot", results.folder, "--x", "sigam", code=2).stderr


@pytest.mark.parametrize(("method", "k"), [*((method, 2) for method in BUILT_IN), ("inversion", 1), ("percentile", 3)])
def test_replay_matches_the_stored_experiment_and_draws_it(method, k, cli):
    content = study(
        top=peak(k) | {"experiments": 4},
        surface="peak",
        goal="min" if k == 1 else "max",
        method=method,
        bootstraps=100,
        calibrations=10,
    )
    row = covsim.run(content, "out", jobs=1).experiments.iloc[3]
    shown = cli("replay", "out", "--scenario", row["scenario"], "--experiment", 3).stdout
    assert f"Covering level: {row['covering_level']:.6g}," in shown and f"Fitted optimum: ({row['x1']:.6g}" in shown
    assert Path(shown.split()[-1]).stat().st_size > 10_000
    assert "0 to 3" in cli("replay", "out", "--scenario", row["scenario"], "--experiment", 4, code=2).stderr


def test_a_large_report_leads_with_its_worst_scenarios(cli):
    write_study(
        study(
            surface=["nearly-flat", "corner"],
            sigma=list(range(1, 16)),
            method=["percentile", "inversion"],
            bootstraps=50,
        )
    )
    cli("run", "study.toml", "--jobs", 1)
    page = Path("results/study/report.html").read_text(encoding="utf-8")
    first = re.search("<td>(.*?)</td>", page)[1]
    summary = covsim.load("results/study").summary.query("level == 0.9").set_index("scenario")
    assert summary.loc[first, "coverage"] == summary["coverage"].min() and page.index(first) < page.index("heatmap")
    assert "nested-loop" in page and "<details>" in page


def test_a_longer_run_removes_the_figures_it_outdates_and_no_others(cli):
    cli("run", write_study(study()), "--jobs", 1)
    Path("results/study/figures/mine.png").touch()
    cli("run", write_study(study(top={"experiments": 50})), "--jobs", 1, "--no-figures")
    assert [path.name for path in Path("results/study/figures").iterdir()] == ["mine.png"]


def test_names_stay_text_everywhere(cli):
    names = [AWKWARD, "=1+1 | 50% \\x & _y", "../up $\\bad{$"]
    surfaces = dict.fromkeys(names, peak(2)["surfaces"]["peak"])
    write_study(study(top={"surfaces": surfaces, "title": "<script>"}, surface=names, bootstraps=50))
    assert AWKWARD in cli("run", "study.toml", "--jobs", 1, "--format", "svg", "--out", "out").stdout
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert html.escape(AWKWARD) in page and "<b>" not in page and "<script>" not in page
    for options in (
        ["--x", "surface"],
        ["--hue", "surface"],
        ["--col", "surface"],
        ["--kind", "heatmap"],
        ["--kind", "nested-loop"],
    ):
        assert html.escape(AWKWARD) in Path(cli("plot", "out", *options, "--format", "svg").stdout.strip()).read_text(
            encoding="utf-8"
        )
    shown = {name: cli("summary", "out", "--format", name).stdout for name in ("csv", "json", "markdown", "latex")}
    assert ",'=1+1" in shown["csv"] and {row["surface"] for row in json.loads(shown["json"])} == set(names)
    assert r"\$cost\_{x}\$ \<b\>" in shown["markdown"] and r"=1+1 \| 50%" in shown["markdown"]
    assert (
        r"\$cost\_\{x\}\$ \textless{}b\textgreater{}" in shown["latex"]
        and r"50\% \textbackslash{}x \&" in shown["latex"]
    )


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import covsim.cli.main", "numba pandas scipy matplotlib"),
        ("import covsim.study.workers", "pandas scipy.stats matplotlib"),
        (f"import covsim; covsim.run({study()}, jobs=1)", "matplotlib scipy.stats"),
    ],
)
def test_heavy_libraries_stay_unloaded(code, absent):
    loaded = subprocess.check_output([sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], text=True)
    assert not set(loaded.split()) & set(absent.split())
