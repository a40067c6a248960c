"""The docs against the published results, and against each other."""

import re

import pandas as pd
import pytest
from support import ROOT

from covsim.experiment.text import cautions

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


def test_so_are_the_tables_of_domains_and_of_wrong_models():
    found = published("domains", "domain", "surface", "n", "method")
    header, rows = table_after("docs/domains.md", "domain")
    for domain, surface, n, *cells in rows:
        for method, cell in zip(header[3:], cells, strict=True):
            assert not cell or cell == as_cell(found.loc[domain, surface, int(n), method])
    found = published("wrong-model", "method", "surface", "model", "n")["coverage"]["inversion"]
    header, rows = table_after("docs/wrong-model.md", "surface")
    for surface, model, *cells in rows:
        assert [cell[:4] for cell in cells] == [f"{found[surface, model, int(n[4:])]:.2f}" for n in header[2:]]


def test_the_headline_and_the_caveat_are_too():
    header, rows = table_after("README.md", "Surface")
    for surface, *cells in rows:
        assert cells == [f"{METHODS.loc[(surface, 13, 'normal', method), 'coverage']:.2f}" for method in header[1:]]
    (caveat,) = cautions({"method": "percentile", "notes": [], "dropped_rows": []})
    assert f"{rows[0][1]} on a clear peak and {rows[2][1]} on a nearly flat" in caveat
