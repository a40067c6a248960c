import base64
import html
import json
import os
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import AWKWARD, ROOT, code_blocks, peak, study, write_study

import covsim
from covsim.plugins import store
from covsim.study.report.figures import standard
from covsim.study.report.page import write_report
from covsim.study.results.stored import ResultView


@pytest.mark.end_to_end
def test_one_command_reruns_the_paper(cli):
    shown = cli("run", "paper", "--jobs", 2).stdout
    assert "rule-of-thumb, \N{GREEK SMALL LETTER SIGMA} = 2: reproduces" in shown
    assert "rule-of-thumb, \N{GREEK SMALL LETTER SIGMA} = 3: does not reproduce" in shown
    kinds = ("surface", "region", "coverage-selector", "coverage-sample-size", "coverage-bootstraps")
    assert {path.stem for path in Path("results/paper/figures").glob("*.png")} == {
        f"{kind}-{surface}" for kind in kinds for surface in ("concave", "saddle")
    } | {"distribution-selector"}
    page = Path("results/paper/report.html").read_text(encoding="utf-8")
    sources = re.findall(r'src="data:image/png;base64,([^"]*)"', page)
    assert len(sources) == page.count("src=") == 11 and all(
        base64.b64decode(source)[1:4] == b"PNG" for source in sources
    )
    assert "86.85" in page and "0.196 (0.0033)" in page and "http" not in re.sub(r'src="[^"]*"', "", page)
    committed = pd.read_csv(ROOT / "results/published/paper/summary.csv")
    found = covsim.load("results/paper").table(level=0.9)
    assert found["scenario"].tolist() == committed["scenario"].tolist()
    np.testing.assert_allclose(found["coverage"], committed["coverage"], atol=0.0021)


@pytest.mark.parametrize(("method", "k"), [("percentile", 2), ("box-hunter", 2), ("inversion", 1), ("percentile", 3)])
def test_replay_matches_the_stored_experiment_and_draws_it(method, k, cli):
    content = study(
        top=peak(k) | {"experiments": 4},
        surface="peak",
        goal="min" if k == 1 else "max",
        method=method,
        bootstraps=100,
    )
    row = covsim.run(content, "out", jobs=1).experiments.iloc[3]
    shown = cli("replay", "out", "--scenario", row["scenario"], "--experiment", 3).stdout
    assert f"Covering level: {row['covering_level']:.6g}," in shown and f"Fitted optimum: ({row['x1']:.6g}" in shown
    assert Path(shown.split()[-1]).stat().st_size > 10_000
    assert "0 to 3" in cli("replay", "out", "--scenario", row["scenario"], "--experiment", 4, code=2).stderr


def test_a_longer_run_removes_the_figures_it_outdates_and_no_others(cli):
    cli("run", write_study(study()), "--jobs", 1)
    Path("results/study/figures/mine.png").touch()
    cli("run", write_study(study(top={"experiments": 50})), "--jobs", 1, "--no-figures")
    assert [path.name for path in Path("results/study/figures").iterdir()] == ["mine.png"]


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """Sixty scenarios, and their page without its figures."""
    sweep = {"surface": ["nearly-flat", "corner"], "sigma": list(range(1, 16)), "method": ["percentile", "box-hunter"]}
    results = covsim.run(study(top={"levels": 0.9}, **sweep, bootstraps=50), tmp_path_factory.mktemp("large"), jobs=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(standard, "MOST", dict.fromkeys(standard.MOST, 0) | {standard.OVERVIEW: 2})
        write_report(ResultView(results))
    return results


def test_a_large_report_leads_with_its_worst_scenarios(large):
    page = (large.folder / "report.html").read_text(encoding="utf-8")
    first, coverage = re.search("<td>(.*?)</td>", page)[1], large.table().set_index("scenario")["coverage"]
    assert coverage[first] == coverage.min() and page.index(first) < page.index("heatmap")
    assert "nested-loop" in page and "<details>" in page
    assert all(" " in caption and caption.endswith(".") for caption in re.findall("<figcaption>(.*?)<", page))


@pytest.fixture
def browser(tmp_path):
    webdriver = pytest.importorskip("selenium.webdriver")
    chromium, driver = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("Chromium or its driver is not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
    flags = ["--headless", "--no-first-run", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)  # it will not start as root without
    for flag in (*flags, *(f"--disable-{name}" for name in quiet)):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


@pytest.mark.end_to_end
def test_the_pages_table_sorts_and_filters_with_no_other_file(large, browser):
    browser.get(Path(shutil.copy(large.folder / "report.html", "alone.html")).absolute().as_uri())
    table = large.table()

    def shown():
        rows = "[...document.querySelectorAll('#coverage tbody tr')].filter(row => row.offsetHeight)"
        return table.set_index("scenario").loc[browser.execute_script(f"return {rows}.map(r => r.cells[0].innerText)")]

    for name in ("coverage", "sigma"):  # as text, sigma = 10 would come before 2
        heading = browser.find_element("xpath", f"//table[@id='coverage']//button[.='{name}']")
        for descending in (False, True):
            heading.click()
            assert list(shown()[name]) == sorted(table[name], reverse=descending)
    controls = browser.find_element("css selector", ".controls:has(+ div #coverage)")
    controls.find_element("tag name", "input").send_keys("Corner box")
    assert set(shown().index) == set(table.query("surface == 'corner' and method == 'box-hunter'")["scenario"])
    controls.find_element("xpath", ".//label[starts-with(., 'sigma')]//option[.='1']").click()
    assert list(shown()["sigma"]) == [1] and "1 of 60 rows" in controls.text
    assert not browser.execute_script("return performance.getEntriesByType('resource')")
    assert not browser.get_log("browser")


def test_neither_a_missing_plugin_nor_a_failing_figure_costs_the_report(monkeypatch):
    covsim.register_method(lambda fit, rng: lambda points: np.full(len(points), 0.5), name="mine")
    results = covsim.run(study(top={"size": True, "experiments": 5}, method=["mine", "box-hunter"]), jobs=1)
    monkeypatch.setattr(store, "_registered", {})
    monkeypatch.setattr(standard, "distribution_figure", lambda *_: 1 / 0)
    with pytest.warns(covsim.CovsimWarning, match="could not be drawn .ZeroDivisionError") as caught:
        paths = write_report(ResultView(results))
    assert len(caught) == 1 and [path.stem.split("-")[0] for path in paths] == ["coverage", "size", "surface", "report"]
    assert "could not be drawn" in paths[-1].read_text(encoding="utf-8")


def test_workers_draw_the_same_files():
    view = ResultView(covsim.run(study(method="box-hunter", sigma=[1, 2]), jobs=1))
    alone, together = ({path: path.read_bytes() for path in write_report(view, jobs=jobs)} for jobs in (1, 2))
    assert alone == together and len(alone) == 5


def test_names_stay_text_everywhere(cli):
    names = [AWKWARD, "=1+1 | 50% \\x & _y", "../up, $\\bad{$"]
    surfaces = dict.fromkeys(names, peak(2)["surfaces"]["peak"])
    write_study(study(top={"surfaces": surfaces, "title": "<script>"}, surface=names, method="box-hunter"))
    assert AWKWARD in cli("run", "study.toml", "--jobs", 1, "--out", "out").stdout
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert html.escape(AWKWARD) in page and "<b>" not in page and "<script>" not in page and "could not" not in page
    for options in ("--x surface", "--hue surface", "--col surface", "--kind heatmap", "--kind nested-loop"):
        drawing = Path(cli("plot", "out", *options.split(), "--format", "svg").stdout.strip())
        assert html.escape(AWKWARD) in drawing.read_text(encoding="utf-8")
    assert Path(cli("plot", "out", "--where", f"surface={names[2]}").stdout.strip()).parent == Path("out/figures")
    shown = {name: cli("summary", "out", "--format", name).stdout for name in ("csv", "json", "markdown", "latex")}
    assert ",'=1+1" in shown["csv"] and {row["surface"] for row in json.loads(shown["json"])} == set(names)
    assert ",'=1+1" in cli("summary", "out", "--wide", "surface", "--format", "csv").stdout
    assert r"\$cost\_{x}\$ \<b\>" in shown["markdown"] and r"=1+1 \| 50%" in shown["markdown"]
    assert r"\$cost\_\{x\}\$ \textless{}b" in shown["latex"] and r"50\% \textbackslash{}x \&" in shown["latex"]


@pytest.mark.end_to_end
def test_the_sweep_tutorial_runs_as_written(cli):
    page, printed = "docs/sweep-tutorial.md", ""
    Path("runs.toml").write_text(*code_blocks(page, "toml"))
    for line in "".join(code_blocks(page, "sh")).splitlines():
        arguments = shlex.split(line.partition(" > ")[0])[1:]
        printed += cli(*arguments, *["--jobs", 1] * (arguments[0] == "run")).stdout
    exec(*code_blocks(page, "python"), {})

    def numbers(text):
        return [float(number) for number in re.findall(r"\d\.\d{3,}", text)]

    for shown in code_blocks(page, "text"):
        found = printed[printed.index(shown[:60]) :][: len(shown)]
        assert numbers(found) == pytest.approx(numbers(shown), abs=0.005)
    assert all(Path(name).exists() for name in ("coverage.pdf", "levels.png", "both.pdf", "results/runs/report.html"))
