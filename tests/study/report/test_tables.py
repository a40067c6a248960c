import doctest
import io
import json
import re
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from invented import CASES, invented
from support import ROOT, peak, study

import covsim
from covsim.study import api as public
from covsim.study.report.tables.latex import escaped
from covsim.study.results.published import compare_published
from covsim.study.results.stored import ResultView

needs_tex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="pdflatex or pdftotext is not installed"
)


@pytest.fixture(scope="module")
def wide():
    return invented(CASES / "wide-sweep.toml")


def read_csv(done):
    return pd.read_csv(io.StringIO(done.stdout))


def cells(markdown):
    caption, _, header, _, *rows = markdown.split("\n")
    return caption, *([cell.strip() for cell in line.strip("|").split("|")] for line in (header, *rows))


def test_rows_keep_the_files_order_and_constants_go_to_the_caption(results):
    caption, header, *rows = cells(results.table_text("markdown"))
    assert header == ["scenario", "surface", "n", "method", "coverage", "mcse", "95% interval", "group se", "mean size"]
    assert [row[1:4] for row in rows[:3]] == [
        ["saddle", "13", "percentile"],
        ["saddle", "13", "box-hunter"],
        ["saddle", "26", "percentile"],
    ]
    largest = results.summary.query("level == 0.9")["mcse"].max()
    for words in ("90% confidence", "standard deviation 3", "100 bootstraps", "40 simulated"):
        assert words in caption
    assert largest <= float(re.search(r"at most ([\d.]+)", caption)[1]) < largest + 0.001


@pytest.mark.parametrize(
    ("conditions", "query"),
    [
        (["surface=saddle", "replicates=2"], "surface == 'saddle' and n == 26"),
        (["n=13,26", "sigma=3.0", "domain=1.40"], "n > 0"),
        (["n=13", "n=26", "level=0.8"], "level == 0.8"),
        (["bootstraps=unused"], "method == 'box-hunter'"),
        (["sweep=sweep-1", "bandwidth=rule-of-thumb", "model=quadratic"], "method == 'percentile'"),
    ],
)
def test_where_keeps_just_the_rows_asked_for(results, cli, conditions, query):
    options = [word for condition in conditions for word in ("--where", condition)]
    found, expected = (
        read_csv(cli("summary", results.folder, *options, "--format", "csv")),
        results.summary.query(query),
    )
    assert found[["scenario", "level"]].to_numpy().tolist() == expected[["scenario", "level"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--where metod=depth", "Did you mean 'method'"),
        ("--where method=percentil", "Did you mean 'percentile'"),
        ("--where n=14", "Choose from: 13, 26"),
        ("--where n=13 --where replicates=2", "no scenario has all"),
        ("--where method", "needs a column and its values"),
        ("--where level=high", "a number such as"),
        ("--where level=0.8 --level 0.9", "given twice"),
        ("--wide coverage", "no setting called"),
        ("--columns covrage", "Did you mean 'coverage'"),
        ("--paired --where method=percentile", "paired with"),
        ("--level 95", "means 0.95"),
    ],
)
def test_a_table_that_cannot_be_made_says_why(results, cli, options, words):
    assert words in cli("summary", results.folder, *options.split(), code=2).stderr


def test_wide_puts_methods_side_by_side(results):
    expected = results.summary.query("level == 0.9").set_index(["surface", "n", "method"])
    _, header, *rows = cells(results.table_text("markdown", wide="method"))
    assert header == ["surface", "n", "percentile", "box-hunter"] and len(rows) == 4
    numbers = results.table(wide="method").set_index(["surface", "n"])
    for surface, n, *found in rows:
        for method, cell in zip(header[2:], found, strict=True):
            coverage, size = expected.loc[(surface, int(n), method), ["coverage", "mean_size"]]
            assert cell == f"{coverage:.3f} ({size:.3f})"
            assert numbers.loc[(surface, int(n)), [method, f"{method} mean_size"]].tolist() == [coverage, size]


def test_any_setting_can_go_across_and_no_scenario_is_lost():
    first = {"surface": "concave", "sigma": [1, 2], "design": ["ccd", "factorial"], "replicates": [1, 2]}
    first |= {"method": ["percentile", "inversion"], "bootstraps": [100, 200]}
    results = invented({"levels": [0.8, 0.9], "sweep": [first, first | {"surface": "ridge", "method": "depth"}]})
    for name in [*results._manifest.setting_columns, "level"]:
        table = results.table(wide=name, columns="coverage").drop(columns=results.summary.columns, errors="ignore")
        expected = results.summary if name == "level" else results.table()
        assert sorted(table.stack().dropna()) == sorted(expected["coverage"]), name
    assert list(results.table(wide="method", columns="coverage"))[-5:-2] == [
        "percentile, b = 100",
        "percentile, b = 200",
        "inversion",
    ]


def test_columns_are_those_asked_for(results, cli):
    options = ["summary", results.folder, "--columns", "method,coverage", "--columns", "n", "--format"]
    assert list(read_csv(cli(*options, "csv"))) == cells(cli(*options, "markdown").stdout.strip())[1]
    assert list(results.table(columns=["se_size", "n"])) == ["se_size", "n"]
    assert cells(results.table_text("markdown", columns="mcse"))[1] == ["surface", "n", "method", "mcse"]


def test_paired_differences(results, cli):
    rows = results.experiments.set_index(["scenario", "experiment"])
    assert len(results.paired) == 8 and set(results.paired["method"]) == {"box-hunter"}
    for pair in results.paired.itertuples():
        ours, theirs = rows.loc[pair.scenario], rows.loc[pair.baseline]
        gaps = (ours["covering_level"] <= pair.level) * 1 - (theirs["covering_level"] <= pair.level)
        sizes = ours[f"size_{pair.level}"] - theirs[f"size_{pair.level}"]
        found = pair.coverage_difference, pair.coverage_se, pair.size_difference, pair.size_se
        np.testing.assert_allclose(found, (gaps.mean(), gaps.sem(), sizes.mean(), sizes.sem()))
    printed = read_csv(cli("summary", results.folder, "--paired", "--format", "csv"))
    np.testing.assert_allclose(printed["coverage_se"], results.paired["coverage_se"])
    assert "box-hunter minus percentile" in results.table_text("markdown", paired=True, wide="surface")
    selectors = covsim.run(study(bandwidth=["rule-of-thumb", "plug-in"], bootstraps=50), jobs=1)
    assert "plug-in minus rule-of-thumb" in selectors.table_text("markdown", paired=True)


def test_where_chooses_the_baseline_among_a_plugins_settings():
    @covsim.register_method
    def round_(fit, rng, radius=1.0):
        return lambda points: np.minimum(np.linalg.norm(points - fit.optimum, axis=1) / radius, 1)

    results = covsim.run(study(top={"levels": 0.9}, method="round_", radius=[2.0, 0.5, 1.0]), jobs=1)
    coverage = results.table().set_index("radius")["coverage"]
    assert list(coverage.index) == [2, 0.5, 1]
    for radii, baseline in (([0.5, 1], 0.5), (1, 2)):
        (found,) = results.table(paired=True, where={"radius": radii})["coverage_difference"]
        assert found == pytest.approx(coverage[1] - coverage[baseline])
    assert results.table_text("csv").split("\n")[0].endswith("se_h2,radius,rmse,se_rmse,mean_loss,se_loss")
    assert [list(line.get_xdata()) for line in results.plot(x="radius").axes[0].lines[1:]] == [[0.5, 1, 2]]


def test_a_released_folder_has_the_quadratic_model_and_its_own_csv():
    folder = ROOT / "tests/promises/released"
    results = covsim.load(folder)
    assert set(results.summary["model"]) == set(results.coverage["model"]) == {"quadratic"}
    assert results.table_text("csv").split("\n")[0].split(",")[:-4] == list(pd.read_parquet(folder / "summary.parquet"))
    assert "model" in invented(study(model=["quadratic", "linear"])).table_text("csv").split("\n")[0]


def test_summary_at_a_level_that_the_study_did_not_list(results, cli):
    expected = (results.experiments["covering_level"] <= 0.85).groupby(results.experiments["scenario"]).mean().to_dict()
    options = ["summary", results.folder, "--level", 0.85, "--format"]
    for table in (read_csv(cli(*options, "csv")), pd.DataFrame(json.loads(cli(*options, "json").stdout))):
        assert table.set_index("scenario")["coverage"].to_dict() == pytest.approx(expected)
    assert "not a result folder" in cli("summary", ".", code=2).stderr


def test_failures_are_marked_in_a_wide_table():
    results = invented(study(method=["percentile", "inversion"]))
    results.summary.loc[results.summary["method"] == "inversion", "failed"] = 7
    caption, _, row = cells(results.table_text("markdown", wide="method"))
    assert "7 in all" in caption and [cell.endswith("*") for cell in row] == [False, True]


def test_published_values_are_judged_in_combined_standard_errors():
    entries = [{"level": 0.9, "value": value, "se": 0.03} for value in (0.5, 0.99)]
    view = ResultView(covsim.run(study(top={"published": entries}), jobs=1))
    table, ours = compare_published(view.manifest, view.summary), view.at(0.9).iloc[0]
    np.testing.assert_allclose(table["z"], (ours["coverage"] - np.array([0.5, 0.99])) / np.hypot(0.03, ours["mcse"]))
    assert table["verdict"].tolist() == ["reproduces", "does not reproduce"]


def test_the_examples_in_docstrings_run():
    outcome = doctest.testmod(public)
    assert outcome.attempted > 10 and not outcome.failed


def typeset(body, options=""):
    """The text of each page, once pdflatex has set it with nothing past the margins."""
    preamble = rf"\documentclass[{options}]{{article}}\usepackage{{booktabs,longtable}}"
    Path("paper.tex").write_text(f"{preamble}\\begin{{document}}\n{body}\n\\end{{document}}", encoding="ascii")
    for _ in range(2):
        done = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], capture_output=True, input=b"")
        assert done.returncode == 0, done.stdout[-1000:]
    assert b"Overfull" not in done.stdout and b"too large" not in done.stdout, done.stdout
    return subprocess.check_output(["pdftotext", "-layout", "paper.pdf", "-"], encoding="utf-8").split("\f")[:-1]


@needs_tex
def test_the_wide_sweep_fits_one_page_and_its_long_table_breaks(wide):
    table = wide.table_text("latex", wide="method")
    (page,) = typeset(table)
    assert len(re.findall(r"\d\.\d{3} \(\d\.\d{3}\)", page)) == 162 and "Monte Carlo" in page
    pages = typeset(wide.table_text("latex"))
    assert len(pages) > 2 and all("Coverage" in page for page in pages)
    assert not any(name in page for name in wide.summary["scenario"] for page in pages)
    assert "box-hunter" in "".join(typeset(rf"\begin{{table*}}{table}\end{{table*}}", "twocolumn"))


@needs_tex
def test_latex_sets_any_names_and_any_number_of_columns():
    everything = "".join(map(chr, [*range(32, 127), *range(0xA0, 0x180), *range(0x391, 0x3CA), 0x2265, 0x1F600]))
    names = ["[a]", "*b", "x--y ?` <z>", *(everything[start : start + 60] for start in range(0, len(everything), 60))]
    awful = invented(study(top={"surfaces": dict.fromkeys(names, peak(2)["surfaces"]["peak"])}, surface=names))
    many = invented(study(sigma=list(range(1, 14)), replicates=[1, 2]))
    with pytest.warns(covsim.CovsimWarning, match="code points"):
        odd = invented(CASES / "odd-names.toml").table_text("latex")
    with warnings.catch_warnings(action="ignore"):
        tables = [odd, awful.table_text("latex"), awful.table_text("latex", wide="surface")]
    text = "".join(typeset("\n".join([*tables, many.table_text("latex", wide="sigma")])))
    for words in ("“d”", "σ≥3", "[U+53CE]", "=SUM(1)", "<b>a</b>", "x--y", "= 13"):  # noqa: RUF001
        assert words in text


def test_quotes_open_and_close():
    assert escaped("\"d\" it's ('é')") == r"{``}d{''} it{'}s ({`}\'{e}{'})"


@needs_tex
def test_an_ordinary_sweep_is_one_table_with_whole_words_and_the_error_of_its_sizes():
    results = invented(CASES / "page-sweep.toml")
    text = results.table_text("latex", wide="method")
    assert text.count(r"\begin{longtable}") == text.count("concave") == 1 and text.count("heteroscedastic") == 6
    assert "0.012 for a mean size" in text
    assert len(typeset(text)) == 1


def test_a_caption_spells_out_the_settings_and_defines_its_symbols():
    tables = {"designs": {"small": {"kind": "ccd", "centre_runs": 3}}, "levels": 0.95}
    methods = ["percentile", "inversion", "hybrid"]
    results = invented(study(top=tables, design="small", errors="t", replicates=[1, 2], method=methods, goal="min"))
    assert results.table_text("table", wide="method").partition("\n\n")[0].replace("\n", " ") == (
        "Coverage of 95% confidence regions for the minimum, with mean size in brackets. The true surface is concave, "
        "the design is central composite (centre runs = 3), the errors are t (df = 5) with standard deviation 3, the "
        "fitted model is quadratic and the domain is [\N{MINUS SIGN}1.4, 1.4] in each factor. The methods percentile "
        "and hybrid use the rule-of-thumb bandwidth and 2000 bootstraps. Here n is the number of runs and size is the "
        "region's share of the domain. Each scenario has 200 simulated experiments; the Monte Carlo standard error is "
        "at most 0.036 for a coverage and 0.012 for a mean size."
    )


@needs_tex
def test_two_tables_of_one_study_can_be_referred_to_and_have_symbols_in_italics():
    results = invented(study(sigma=[1, 2], replicates=[1, 2]))
    tables = [results.table_text("latex", where={"n": n}) for n in (13, 26)] + [results.table_text("latex", wide="n")]
    references = [re.search(r"Table~\\ref\{.*\}", table)[0] for table in tables]
    assert "Table 1, Table 2, Table 3" in "".join(typeset("\n".join([", ".join(references), *tables])))
    assert r"$\sigma$ & $n$~=~13 & $n$~=~26" in tables[2] and "& Coverage & MCSE &" in tables[0]


def test_a_caption_says_nothing_that_a_response_a_parameter_or_a_baseline_belies():
    responses = [{"surface": "concave", "maximise": [75, 97], "noise": 9}, {"surface": "corner", "maximise": [70, 95]}]
    responses[1]["model"] = "linear"
    text = invented(study(top={"surfaces": {"both": {"responses": responses}}}, surface="both", replicates=2))
    for words in ("3 times each response's own", "unless a response has its own", "26 runs in 2 replicates"):
        assert words in text.table_text("markdown")
    moved = {"surfaces": {"moved": {"formula": "-(x1 - b)^2", "parameters": {"b": 0}}}}
    assert "b is" not in invented(study(top=moved, surface="moved", b=[0, 1])).table_text("markdown")
    models = covsim.run(study(model=["quadratic", "linear"], bootstraps=50), jobs=1).table_text("markdown", paired=True)
    assert "linear model minus quadratic model" in models and "fitted model is" not in models
