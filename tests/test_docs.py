"""The docs against the published results, and against each other."""

import re
import shlex
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from quoted import TABLES, phrases, published
from support import CASES, ROOT, code_blocks

import covsim
from covsim.experiment.text import cautions
from covsim.methods import BUILT_IN

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], target


@pytest.mark.parametrize("page", TABLES)
def test_tables_are_the_published_results(page):
    for table in TABLES[page]:
        assert table() in (ROOT / page).read_text(encoding="utf-8"), f"It should read:\n{table()}"


def test_figures_in_sentences_are_too():
    text = " ".join(" ".join(page.read_text(encoding="utf-8") for page in PAGES).split())
    assert [phrase for phrase in phrases() if phrase not in text] == []
    peak = published("headline", "method", "surface")["coverage"]["percentile"]
    (caveat,) = cautions({"method": "percentile", "notes": [], "dropped_rows": []})
    assert f"{peak['concave']:.2f} on a clear peak and {peak['nearly-flat']:.2f} on a nearly flat" in caveat


def test_one_table_lists_every_method():
    table = (ROOT / "docs/choosing-a-method.md").read_text(encoding="utf-8").split("## ")[1]
    assert set(re.findall(r"`([a-z-]+)`", "".join(re.findall(r"^\| \[.*?\]", table, re.MULTILINE)))) == set(BUILT_IN)


@pytest.mark.end_to_end
def test_the_commands_of_the_reference_pages_run(cli):
    """On small studies. Every other page's commands have a test of their own."""
    cli("init", "study.toml")
    Path("study.toml").write_text(Path("study.toml").read_text().replace("experiments = 500", "experiments = 12"))
    for name, changes in (("paper", {"sigma": 3}), ("map", {"method": "box-hunter"})):
        content = tomllib.loads((ROOT / f"studies/{name}.toml").read_text(encoding="utf-8"))
        small = {"experiments": 8, "size": False, "published": [], "sweep": content["sweep"][0] | changes}
        covsim.run(content | small, f"results/{name}", jobs=1)
    runs = pd.read_csv(CASES / "text-factor.csv").head(11).drop(columns="resin")
    runs.assign(cost=runs["temp"] / 10 + runs["time"] / 5 + runs.index % 3 / 10).to_csv("both.csv", index=False)
    pages = ["running", "results", "desirability"]
    for line in (line for page in pages for line in "".join(code_blocks(f"docs/{page}.md", "sh")).splitlines()):
        words = [each for word in shlex.split(line, comments=True)[1:] for each in sorted(Path().glob(word)) or [word]]
        cli(*words, *{"run": ["--jobs", 1, "--no-figures"], "plot": ["--jobs", 1]}.get(words[0], []))
    exec(*code_blocks("docs/results.md", "python"), {})
    elsewhere = {"README", "paper", "planning", "plugins", "sweep-tutorial", "tutorial", "own-data"}
    assert {page.stem for page in PAGES if "```sh\ncovsim" in page.read_text(encoding="utf-8")} == {*pages, *elsewhere}


@pytest.mark.end_to_end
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
    for line in code_blocks("docs/planning.md", "sh")[0].splitlines():  # the same, with fewer options
        assert any(set(line.split()) <= set(ours.split()) for ours in analysis)
