"""Write the tables and figures that the docs cite. Arguments name the studies; the default is all of them."""

import re
import shutil
import sys
import tomllib
from itertools import islice
from pathlib import Path

import numpy as np

import covsim
from covsim.plotting.style import render
from covsim.study.report.selection import select
from covsim.study.report.tables import overview as tables
from covsim.study.report.tables.formats import as_markdown
from covsim.study.resolve import resolve
from covsim.study.results.published import compare_published
from covsim.study.results.stored import ResultView
from covsim.study.scenario import experiments_from

PUBLISHED = Path("results/published")
LEVEL = 0.9
# Each study's figures, by name, with the arguments of `Results.plot`.
FIGURES = {
    "paper": {
        f"coverage-{sweep}-{surface}": {"where": {"sweep": sweep, "surface": surface}}
        for sweep in ("selector", "bootstraps", "sample-size")
        for surface in ("concave", "saddle")
    },
    "methods": {
        "size-methods-concave": {"kind": "size", "where": {"surface": "concave", "errors": "normal"}, "col": "n"},
        "heatmap": {"kind": "heatmap"},
    },
    "errors": {},
    "domains": {"ball": {"x": "n", "hue": "method", "col": "surface", "where": {"domain": "ball"}}},
    "wrong-model": {"coverage": {"x": "n", "hue": "model", "col": "surface", "where": {"method": "conditional"}}},
    "desirability": {},
    "map": {"position": {"kind": "map", "x": "a", "y": "b"}, "curvature": {"x": "c"}},
    "headline": {},
    "intervals": {},
    "flexible": {},
    "flexible-price": {},
    "fits": {},
    "open-questions": {},
}


def paper_tables(results):
    view = ResultView(results)
    yield "bandwidths.md", as_markdown(tables.bandwidth_table(view.manifest, select(view, None, [LEVEL])))
    yield (
        "comparison.md",
        as_markdown(tables.published_table(compare_published(view.manifest, view.summary), view.manifest)),
    )


def warnings_of_lack_of_fit(_):
    """How often the lack-of-fit test rejects at 5%, in the study's own experiments. It needs replicates."""
    study, lines = resolve("wrong-model"), ["| surface | model | n | warned |", "|:--|:--|--:|--:|"]
    for scenario in study.scenarios:
        if (labels := scenario.labels)["method"] == "inversion" and labels["replicates"] > 1:
            fits = islice(experiments_from(scenario, 0), study.file.experiments)
            share = np.mean([fit.estimator.lack_of_fit(fit).p < 0.05 for fit, _ in fits])
            lines.append(f"| {labels['surface']} | {labels['model']} | {labels['n']} | {share:.3f} |")
    yield "lack-of-fit.md", "\n".join(lines)


def paired_table(results):
    yield "paired.md", results.table_text("markdown", paired=True, level=LEVEL)
    yield "paired.csv", results.table(paired=True, level=LEVEL).to_csv(index=False, float_format="%.6g").strip()


TABLES = {"paper": paper_tables, "wrong-model": warnings_of_lack_of_fit, "open-questions": paired_table}


def intervals_study():
    """The measure that docs/plugins.md defines, on the paper's design."""
    exec(re.findall(r"```python\n(.*?)```", Path("docs/plugins.md").read_text(encoding="utf-8"), re.DOTALL)[1], {})
    sweep = {"surface": ["concave", "saddle", "nearly-flat"], "sigma": 3, "domain": 1.4, "replicates": [1, 16]}
    keys = {"experiments": 10_000, "levels": LEVEL, "size": False, "measures": "interval_covers"}
    return keys | {"sweep": sweep | {"method": "conditional"}}


def price_study():
    """The sizes of the flexible model's regions where a quadratic is right."""
    content = tomllib.loads(Path("studies/wrong-model.toml").read_text(encoding="utf-8"))
    sweep = content["sweep"][-1] | {"surface": "quadratic"}
    return content | {"experiments": 200, "levels": LEVEL, "size": True, "sweep": sweep}


def headline_study():
    """The README's table, with experiments enough that its second decimal is sound."""
    sweep = {"surface": ["concave", "saddle", "nearly-flat"], "sigma": 3, "domain": 1.4}
    methods = ["percentile", "inversion", "conditional", "robust"]
    return {"experiments": 20_000, "levels": LEVEL, "size": False, "sweep": sweep | {"method": methods}}


UNBUNDLED = {"headline": headline_study, "intervals": intervals_study, "flexible-price": price_study}


def published_part(name):
    """A bundled study. The costly methods are published at n = 13 with normal errors alone."""
    if name in UNBUNDLED:
        return UNBUNDLED[name]()
    if name != "methods":
        return name
    content = tomllib.loads(Path("studies/methods.toml").read_text(encoding="utf-8"))
    content["sweep"][-1] |= {"replicates": 1, "errors": "normal"}
    return content


def publish(name):
    results, folder = covsim.run(published_part(name), f"results/{name}"), PUBLISHED / name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    rows = results.table(level=LEVEL).dropna(axis=1, how="all")
    rows.to_csv(folder / "summary.csv", index=False, float_format="%.6g")
    texts = {"summary.md": results.table_text("markdown", level=LEVEL)}
    for file, text in (texts | dict(TABLES.get(name, lambda _: ())(results))).items():
        (folder / file).write_text(text + "\n", encoding="utf-8")
    for stem, choices in FIGURES[name].items():
        (folder / f"{stem}.png").write_bytes(render(results.plot(**choices), ["png"])["png"])


if __name__ == "__main__":
    for name in sys.argv[1:] or FIGURES:
        print(f"Publishing {name}", flush=True)
        publish(name)
    figure = covsim.confidence_region("covsim/examples/nist_yield.csv", "yield").plot()
    (PUBLISHED / "nist-region.png").write_bytes(render(figure, ["png"])["png"])
