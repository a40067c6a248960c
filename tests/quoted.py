"""Each table and figure that the manual quotes, as the published results give it."""

import re

import pandas as pd
from support import ROOT, scenario_of

from covsim.study.generation.surfaces import FORMULAS, QUADRATICS
from covsim.study.size_limit import least_size

SIGMA = "\N{GREEK SMALL LETTER SIGMA}"
PUBLISHED = ROOT / "results/published"


def published(study, *keys):
    return pd.read_csv(PUBLISHED / study / "summary.csv").set_index(list(keys)).sort_index()


def as_cell(row):
    stars = "**" * bool(row["wilson_high"] < 0.9)
    return f"{stars}{row['coverage']:.2f}{stars} ({row['mean_size']:.3f})"


METHODS = published("methods", "surface", "n", "errors", "method")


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


SURFACES = ("concave", "saddle", "nearly-flat", "ridge", "bowl", "corner")


def methods():
    names = ("inversion", "conditional", "robust", "inversion-f", "box-hunter", "regret", "percentile")
    cases = [(surface, n, "normal") for n in (13, 208) for surface in SURFACES]
    cases += [(surface, 13, "exponential") for surface in ("concave", "nearly-flat")]
    rows = [[*case, *(as_cell(METHODS.loc[(*case, name)]) for name in names)] for case in cases]
    return markdown(["Surface", "n", "Errors", *(f"`{name}`" for name in names)], rows, 3)


def costly_methods():
    names = ("depth", "calibrated")
    rows = [[each, *(as_cell(METHODS.loc[each, 13, "normal", name]) for name in names)] for each in SURFACES]
    return markdown(["Surface", *(f"`{name}`" for name in names)], rows)


def errors():
    found = published("errors", "errors", "n", "method")["coverage"].groupby(level=[0, 1, 2]).min()
    designs = {
        13: "The paper's design",
        52: "Four replicates of it",
        9: "With one centre run",
        8: "Face-centred, no centre run",
    }
    names = {
        "normal": "`normal`",
        "t3": "`t`, 3 degrees of freedom",
        "lognormal": "`lognormal`",
        "heteroscedastic": "`heteroscedastic`: outer runs 3 times as noisy",
        "trending": "`trending`: the spread triples along x1",
        "proportional": "`proportional`: the spread triples from the lowest mean to the highest",
    }

    def cell(*case):
        keys = [(*case, method) for method in ("inversion", "conditional", "robust")]
        return " / ".join(f"{found[key]:.2f}" for key in keys if key in found.index)

    rows = [[text, *(cell(name, n) for n in designs)] for name, text in names.items()]
    return markdown(["Errors", *(f"{text}, n = {n}" for n, text in designs.items())], rows)


def bandwidths():
    found = published("paper", "n", "bootstraps", "bandwidth", "surface", "sigma").loc[13, 2000]
    printed = {  # the paper's Table 2
        ("rule-of-thumb", "concave"): "0.196, 0.213",
        ("rule-of-thumb", "saddle"): "0.011, 0.261",
        ("plug-in", "concave"): "0.214, 0.233",
        ("plug-in", "saddle"): "0.013, 0.313",
    }
    rows = [
        [*case, text, *("{mean_h1:.3f}, {mean_h2:.3f}".format(**found.loc[(*case, sigma)]) for sigma in (2, 3))]
        for case, text in printed.items()
    ]
    return markdown(["Bandwidth", "Surface", "The paper", f"{SIGMA} = 2", f"{SIGMA} = 3"], rows, 2)


def question(table="summary", **settings):
    """The rows of the study `open-questions` that differ from the paper's own method only in these settings."""
    found = pd.read_csv(PUBLISHED / "open-questions" / f"{table}.csv").fillna({"bandwidth": "rule-of-thumb"})
    usual = {"method": "percentile", "bandwidth": "rule-of-thumb", "errors": "normal", "model": "quadratic"}
    wanted = pd.Series(usual | {"domain": "1.4", "replicates": 1} | settings)
    (row,) = found[(found[wanted.index] == wanted).all(axis=1)].to_dict("records")
    return row


def remedies():
    changes = [("bandwidth", name) for name in ("plug-in", "variable", "robust-scale")]
    changes += [("method", name) for name in ("calibrated", "hybrid", "percentile-t", "box-hunter")]
    rows = [["None"], *([f"`{name}`"] for _, name in changes)]
    for surface in ("concave", "saddle"):
        rows[0] += ["{coverage:.2f} ({mean_size:.3f})".format(**question(surface=surface)), ""]
        for row, change in zip(rows[1:], changes, strict=True):
            keys = dict([change], surface=surface)
            gain = "{coverage_difference:+.3f} ({coverage_se:.3f})".format(**question("paired", **keys))
            row += ["{coverage:.2f} ({mean_size:.3f})".format(**question(**keys)), gain.replace("-", "\N{MINUS SIGN}")]
    return markdown(["Change", "Concave: coverage (size)", "Gain", "Saddle: coverage (size)", "Gain"], rows)


def modes():
    names = ("rule-of-thumb", "plug-in", "robust-scale", "variable")
    rows = [
        [each, *("{coverage:.2f} ({mean_size:.4f})".format(**question(surface=each, bandwidth=name)) for name in names)]
        for each in ("bowl", "two-edges")
    ]
    return markdown(["Surface", *(f"`{name}`" for name in names)], rows)


def extensions():
    cases = {
        "Concave, lognormal errors": {"surface": "concave", "errors": "lognormal"},
        "Bowl": {"surface": "bowl"},
        "A peak in one factor": {"surface": "peak-1"},
        "In two": {"surface": "peak-2"},
        "In four": {"surface": "peak-4"},
        "Concave, on a ball": {"surface": "concave", "domain": "round"},
        "Saddle, on a ball": {"surface": "saddle", "domain": "round"},
        "Concave, on a cut box": {"surface": "concave", "domain": "cut"},
        "Saddle, on a cut box": {"surface": "saddle", "domain": "cut"},
        f"A cubic truth at {SIGMA} = 2, cubic fit": {"surface": "clearly-cubic", "domain": "design", "model": "cubic"},
        "The same, quadratic fit": {"surface": "clearly-cubic", "domain": "design"},
        "A desirability of two responses": {"surface": "two-ramps"},
    }
    rows = []
    for name, keys in cases.items():
        small, large = (question(**keys, replicates=count) for count in (1, 16))
        rows.append([name, small["n"], f"{small['coverage']:.2f}", f"{large['coverage']:.2f}"])
    return markdown(["Problem", "n", "Coverage", "With 16 replicates"], rows)


def surfaces():
    places = {
        "concave": "inside",
        "saddle": "on an edge",
        "nearly-flat": "inside, hidden by noise",
        "ridge": "inside, on an almost level crest",
        "bowl": "one of four competing corners",
        "corner": "a clear corner",
        "two-edges": "on an edge, almost tied with another",
    }
    rows = [[f"`{name}`", places[name], *(f"{value:g}" for value in values)] for name, values in QUADRATICS.items()]
    return markdown(["Quadratic", "Maximum on [-1.4, 1.4]²", "Intercept", "x1", "x2", "x1*x2", "x1^2", "x2^2"], rows, 2)


def formulas():
    return markdown(["Surface", "Formula"], [[f"`{name}`", f"`{text}`"] for name, text in FORMULAS.items()], 2)


TABLES = {
    "README.md": [headline],
    "docs/choosing-a-method.md": [methods, costly_methods, errors],
    "docs/desirability.md": [several_responses],
    "docs/domains.md": [domains],
    "docs/fits.md": [other_fits],
    "docs/paper.md": [bandwidths, remedies, modes, extensions],
    "docs/study-file.md": [surfaces, formulas],
    "docs/wrong-model.md": [wrong_model, held_out, price],
}


def phrases():
    held = published("flexible", "model")["coverage"]["flexible"]
    yield f"at least 0.87 in {(held >= 0.87).sum()} of its {len(held)} scenarios"
    covers = published("intervals", "surface", "n")["mean_interval_covers"]
    yield f"{covers['concave', 13]:.2f} of the time on `concave` and {covers['saddle', 13]:.2f} on `saddle`"
    yield f"covers {covers['nearly-flat', 13]:.2f}, and still only {covers['nearly-flat', 208]:.2f}"
    paper = published("paper", "n", "bootstraps", "bandwidth", "sigma", "surface")["coverage"]
    yield f"That makes {len(paper)} scenarios"
    paper = paper[13, 2000, "rule-of-thumb", 3]
    yield f"covers {paper['concave']:.2f} of the time on the concave surface and {paper['saddle']:.2f} on the saddle"
    printed = (PUBLISHED / "paper/comparison.md").read_text(encoding="utf-8")
    ours = re.findall(r"\| 3 \| rule-of-thumb \| coverage \| 0\.9\d+ \| .*? \| ([\d.]+)", printed)
    yield "those levels cover {:.2f} and {:.2f}".format(*map(float, ours))
    yield f"in {METHODS['unreachable']['concave', 13, 'normal', 'calibrated']:.0%} of experiments"
    leaving = [question(surface="concave", method=name)["leaves_domain"] for name in ("hybrid", "percentile-t")]
    yield "{:.0%} and {:.0%} of their regions leave".format(*leaving)
    four = [question(surface="peak-4", bandwidth=name)["coverage"] for name in ("rule-of-thumb", "plug-in")]
    yield "({:.2f} against {:.2f})".format(*four)
    yield f"standard error is up to {METHODS['mcse'].max():.3f}"
    yield f"the bound is {least_size(scenario_of(), 0.9):.2f} on `concave`"
    yield f"On `nearly-flat` it is {least_size(scenario_of(surface='nearly-flat'), 0.9):.2f}"
