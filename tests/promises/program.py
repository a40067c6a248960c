"""A user's program, written against commit da4bb44, that uses every documented name. Never change it.

It prints what it found as JSON, and program.json holds what that commit printed.
"""

import contextlib
import io
import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import covsim
from covsim.cli.main import main

PLUGIN = """
import numpy as np, covsim
def nearby(fit, rng, bootstraps, bandwidth, calibrations):
    assert fit.terms(fit.points).shape == (len(fit.response), len(fit.coefficients)) and fit.df == 7
    assert np.allclose(fit.domain.upper - fit.domain.lower, fit.domain.width) and fit.residuals.std() < fit.sigma
    draws = fit.maximise(fit.coefficients + rng.standard_normal((bootstraps, 6)) @ np.linalg.cholesky(fit.covariance).T)
    ranked = np.sort(np.linalg.norm(draws - fit.optimum, axis=1))
    return lambda points: np.searchsorted(ranked, np.linalg.norm(points - fit.optimum, axis=1)) / bootstraps
covsim.register_method(nearby, name="near")
"""
STUDY = """
title = "Title"
description = "Words"
seed = 3
target_mcse = 0.1
max_experiments = 20
groups = 2
levels = [0.9, 0.95]
size = true
[[sweep]]
name = "all"
surface = "hill"
sigma = [1, 2]
design = ["small", "listed"]
replicates = 1
domain = "narrow"
errors = "heavy"
goal = "max"
method = ["percentile", "near"]
bandwidth = "rule-of-thumb"
bootstraps = 100
calibrations = 10
[surfaces.hill]
coefficients = { intercept = 50, x1 = 2, x2 = 1, "x1*x2" = 0.5, "x1^2" = -3, "x2**2" = -2 }
[designs.small]
kind = "ccd"
alpha = "face"
center_runs = 5
[designs.listed]
kind = "file"
path = "coded.csv"
factors = ["temp", "time"]
encoding = "utf-8"
decimal = "."
[domains.narrow]
lower = [-1, -0.9]
upper = [1, 0.9]
[errors.heavy]
kind = "contaminated"
share = 0.1
scale = 3
[[published]]
source = "Somewhere"
where = { method = "near" }
statistic = "coverage"
level = 0.9
value = 0.89
se = 0.014
decimals = 2
note = "A note"
"""


def command(line, code=0):
    sys.argv = ["covsim", *line.split()]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            main()
        except SystemExit as stop:
            assert stop.code == code, line
    return printed.getvalue()


def own_data():
    command("init runs.csv")
    runs = pd.read_csv("runs.csv")
    (2 * (runs - runs.min()) / (runs.max() - runs.min()) - 1).to_csv("coded.csv", index=False)
    runs.assign(day=np.arange(13) % 2).to_excel("runs.xlsx", sheet_name="Runs", index=False)
    plain = covsim.confidence_region(runs, "yield")
    drawn = covsim.confidence_region(
        "runs.xlsx", "yield", ["temp", "time"], block="day", bounds={"time": (300, None)}, goal="max",
        method="percentile", level=0.9, seed=2, bandwidth="plug-in", bootstraps=300, calibrations=None,
    )  # fmt: skip
    points = [[170, 350], [200, 350], [160, 400]]
    plain.plot().savefig("region.pdf")
    assert "77.59" in str(plain) and 0 < plain.size < 1 and plain.extent["temp"][0] < 150
    answer = command(
        "region runs.xlsx --response yield --factors temp,time --block day --bounds time=300: --goal max --sheet Runs "
        "--method calibrated --level 0.8 --seed 4 --bandwidth rule-of-thumb --bootstraps 100 --calibrations 10 "
        "--json --plot region.png --check 10 --save-study check.toml"
    )
    answer = json.loads(answer)
    assert answer.pop("size") > 0 and answer.pop("extent").keys() == {"temp", "time"} and answer.pop("pieces") > 0
    assert isinstance(answer.pop("notes"), list)
    command("region runs.csv --response yield --encoding utf-8 --decimal . --method near --plugin near.py")
    return {
        "facts": [plain.n, plain.method, plain.level, plain.goal, plain.factors, plain.dropped_rows, plain.pieces],
        "fit": [plain.optimum.to_dict(), plain.stationary_point.to_dict(), plain.predicted, plain.nature],
        "levels": [plain.covering_level(points).tolist(), plain.contains(points).tolist()],
        "draws": [drawn.draws.mean().to_dict(), drawn.bandwidths.to_dict(), drawn.density(points).tolist()],
        "check": [plain.check(50)._asdict(), covsim.run(plain.study(experiments=50), "own", 1).summary["coverage"][0]],
        "answer": answer,
    }


def studies():
    command("init starter.toml")
    command("run starter.toml --dry-run")
    Path("study.toml").write_text(STUDY)
    command("run study.toml --out out --jobs 1 --plugin near.py --time-limit 8h --no-figures --format svg")
    results = covsim.run("study.toml", out="out", jobs=1, scheduler=None, time_limit=3600)
    assert results.complete and covsim.load(results.folder).coverage["covered"].sum() > 0
    results.plot(x="sigma", hue="method", col="design", kind="lines", level=0.95).savefig("lines.png")
    command("plot out --kind heatmap --x sigma --hue method --col design --level 0.9 --format pdf --out map.pdf")
    scenario = results.summary["scenario"][0]
    command(f"replay out --scenario {scenario} --experiment 1 --level 0.9 --plot replay.png --plugin near.py")
    for name in ("table", "markdown", "latex"):
        assert "near" in command(f"summary out --level 0.93 --format {name}")
    return {
        "columns": {name: list(getattr(results, name)) for name in ("summary", "coverage", "experiments")},
        "csv": command("summary out --format csv").split("\n")[0],
        "json": list(json.loads(command("summary out --format json"))[0]),
        "levels": results.experiments.groupby("scenario")["covering_level"].median().to_dict(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", covsim.CovsimWarning)
    assert issubclass(covsim.InputError, ValueError) and issubclass(covsim.RunError, RuntimeError)
    assert covsim.__version__ in command("--version")
    command("run nothing.toml", code=2)
    Path("near.py").write_text(PLUGIN)
    print(json.dumps({"own data": own_data(), "studies": studies()}, indent=1))
