"""The docs against the published results, and against each other."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, code_blocks

from covsim.experiment.text import cautions
from covsim.methods import BUILT_IN

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def published(study, *keys):
    return pd.read_csv(ROOT / "results/published" / study / "summary.csv").set_index(list(keys)).sort_index()


def as_cell(row):
    stars = "**" * bool(row["wilson_high"] < 0.9)
    return f"{stars}{row['coverage']:.2f}{stars} ({row['mean_size']:.3f})"


METHODS = published("methods", "surface", "n", "errors", "method")


def table_after(page, opening):
    lines = (
        re.search(rf"^\| {opening} .*?\n\n", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)[0]
        .strip()
        .split("\n")
    )
    header, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines)
    return [re.sub(r".*`(.*)`.*", r"\1", name) for name in header], rows


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
        assert (
            not anchor
            or f"# {anchor.replace('-', ' ')}\n" in (page.parent / target).read_text(encoding="utf-8").lower()
        )


def test_the_table_of_methods_is_the_published_result():
    header, rows = table_after("docs/choosing-a-method.md", "Surface")
    for surface, n, errors, *cells in rows:
        for method, cell in zip(header[3:], cells, strict=True):
            assert cell == as_cell(METHODS.loc[surface, int(n), errors, method])


def markdown(header, rows, labels=1):
    lines = [header, *rows]
    lines = ["| " + " | ".join(map(str, line)) + " |" for line in lines]
    return "\n".join([lines[0], "|" + "---|" * labels + "--:|" * (len(header) - labels), *lines[1:]])


def headline():
    found = published("headline", "surface", "method")["coverage"]
    names = ["The paper's `percentile`", "`inversion`, the default for your data", "The smaller `conditional`"]
    names.append("`robust`, for unequal variances")
    surfaces = ("concave", "saddle", "nearly-flat")
    rows = [[each, *(f"{found[each, name.split('`')[1]]:.2f}" for name in names)] for each in surfaces]
    return markdown(["Surface", *names], rows)


def domains():
    found, methods = (
        published("domains", "domain", "surface", "n", "method"),
        ["inversion", "conditional", "percentile"],
    )
    rows = []
    for (domain, surface), part in found.groupby(["domain", "surface"]):
        for n in part.index.get_level_values("n").unique()[[0, -1]].unique():
            keys = [(domain, surface, n, method) for method in (*methods, "stablein")]
            rows.append([domain, surface, n, *(as_cell(found.loc[key]) if key in found.index else "" for key in keys)])
    return markdown(["Domain", "Surface", "n", *(f"`{name}`" for name in (*methods, "stablein"))], rows, 2)


def several_responses():
    rows = []
    for (surface, sigma), part in published("desirability", "surface", "sigma", "method", "n").groupby(level=[0, 1]):
        if surface not in ("concave", "saddle", "nearly-flat"):
            cells = [as_cell(row) for name in ("regret", "percentile") for _, row in part.xs(name, level=2).iterrows()]
            rows.append([f"`{surface}`", f"{sigma:.3g}", *(cell.replace("0.000", "<0.001") for cell in cells)])
    names = [f"`{name}`, n = {n}" for name in ("regret", "percentile") for n in (13, 104)]
    return markdown(["Surface", "sigma", *names], rows)


def wrong_model():
    found, runs = (
        published("wrong-model", "method", "surface", "n", "model")["coverage"]["conditional"],
        (25, 100, 400, 1600),
    )
    surfaces = ("quadratic", "slightly-cubic", "clearly-cubic", "skewed-peak", "curved-ridge", "two-peaks")
    rows = [
        [each, *(f"{found[each, n, 'flexible']:.2f} / {found[each, n, 'quadratic']:.2f}" for n in runs)]
        for each in surfaces
    ]
    return markdown(["Truth", *(f"n = {n}" for n in runs)], rows)


def held_out():
    rows = []
    for (k, design, n), part in published("flexible", "k", "design", "n", "model")["coverage"].groupby(level=[0, 1, 2]):
        pairs = (part.xs(model, level="model") for model in ("flexible", "quadratic"))
        rows.append([design, k, n, *(f"{value:.2f}" for each in pairs for value in (each.median(), each.min()))])
    return markdown(["Design", "Factors", "n", "Flexible: median", "Worst", "Quadratic: median", "Worst"], rows)


def price():
    found, runs = published("flexible-price", "model", "n")["mean_size"], (25, 100, 400, 1600)
    rows = [[model, *(f"{found[model, n]:.3f}" for n in runs)] for model in ("flexible", "quadratic")]
    return markdown(["Model", *(f"n = {n}" for n in runs)], rows)


def other_fits():
    found = published("fits", "scenario")
    is_plain = (found["estimator"] == "least-squares") | (found["block_effects"] == "ignored")
    is_plain |= found["surface"].isin(["ricker", "hormesis", "bell"]) & (found["model"] == "quadratic")
    cases = {
        "Binomial, 5 or 20 trials": "family == 'binomial'",
        "Poisson": "family == 'poisson' and not dispersion > 1",
        "Poisson with dispersion 2 or 4, 13 runs": "dispersion > 1 and n == 13",
        "The same, 52 runs": "dispersion > 1 and n == 52",
        "Split plot: 12 or 6 whole plots": "design in ('12-plots', '6-plots')",
        "Split plot: 4 whole plots": "design == '4-plots'",
        **{f"Formula: {name}": f"surface == '{name}'" for name in ("ricker", "hormesis", "bell")},
    }
    rows = []
    for name, query in cases.items():
        columns = ((~is_plain, "conditional"), (~is_plain, "percentile"), (is_plain, "conditional"))
        parts = [found[kept & (found["method"] == method)].query(query)["coverage"] for kept, method in columns]
        ends = [dict.fromkeys([f"{part.min():.2f}", f"{part.max():.2f}"]) if len(part) else () for part in parts]
        rows.append([name, *map(" to ".join, ends)])
    return markdown(["Data", "`conditional`", "`percentile`", "Least squares, `conditional`"], rows)


TABLES = {
    headline: "README.md",
    domains: "docs/domains.md",
    several_responses: "docs/desirability.md",
    wrong_model: "docs/wrong-model.md",
    held_out: "docs/wrong-model.md",
    price: "docs/wrong-model.md",
    other_fits: "docs/fits.md",
}


@pytest.mark.parametrize("table", TABLES, ids=lambda table: table.__name__)
def test_so_is_every_other_table(table):
    assert table() in (ROOT / TABLES[table]).read_text(encoding="utf-8"), f"It should read:\n{table()}"


def test_the_table_of_errors_is_too():
    found = published("errors", "errors", "n", "method")["coverage"]
    header, rows = table_after("docs/choosing-a-method.md", "Errors")
    for name, *cells in rows:
        (errors,) = (
            each for each in found.index.levels[0] if each == name.split("`")[1] + "3" * name.startswith("`t`")
        )
        for heading, cell in zip(header[1:], cells, strict=True):
            part = found[errors].get(int(heading.split("= ")[1]))
            assert not cell or cell == " / ".join(
                f"{part[[m]].min():.2f}" for m in ("inversion", "conditional", "robust")
            )


def test_figures_in_sentences_are_too():
    held = published("flexible", "model")["coverage"]["flexible"]
    covers = published("intervals", "surface", "n")["mean_interval_covers"]
    peak = published("headline", "method", "surface")["coverage"]["percentile"]
    (caveat,) = cautions({"method": "percentile", "notes": [], "dropped_rows": []})
    text = " ".join(" ".join(page.read_text(encoding="utf-8") for page in PAGES).split())
    assert f"at least 0.87 in {(held >= 0.87).sum()} of its {len(held)} scenarios" in text
    assert f"{covers['concave', 13]:.2f} of the time on `concave` and {covers['saddle', 13]:.2f} on `saddle`" in text
    assert f"covers {covers['nearly-flat', 13]:.2f}, and still only {covers['nearly-flat', 208]:.2f}" in text
    assert f"{peak['concave']:.2f} on a clear peak and {peak['nearly-flat']:.2f} on a nearly flat" in caveat


def test_the_readme_leads_to_a_table_and_a_figure_for_a_method_of_ones_own(cli):
    """As written, but for the paper, which has its own test, and with fewer experiments."""
    Path("wild.py").write_text(*code_blocks("README.md", "python"))
    _, sweep, outputs, plugin, analysis = (block.splitlines() for block in code_blocks("README.md", "sh"))

    def run(lines):
        commands = [shlex.split(line.partition(" > ")[0])[1:] for line in lines]
        return [cli(*words, *["--jobs", 1] * (words[0] in ("run", "plan"))).stdout for words in commands]

    def edit(old, new):
        Path("study.toml").write_text(Path("study.toml").read_text().replace(old, new))

    run(sweep[:1])
    assert all(name in Path("study.toml").read_text() for name in BUILT_IN)
    edit("experiments = 500", "experiments = 20")
    edit('method = ["percentile"', 'method = ["wild", "percentile"')
    run([f"{line} --no-figures" for line in plugin])
    assert "wild" in run(outputs)[0] and Path("coverage.pdf").exists()
    assert "replicates" in run([line.replace("500", "30") for line in analysis])[-1]
