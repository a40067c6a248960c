"""A user's program, written against commit d29dba8, that uses what that release added. Never change it.

It prints what it found as JSON, and program.json holds what that commit printed. What comes from a search or from
sampling, such as a region's extent, is not printed.
"""

import contextlib
import io
import itertools
import json
import shlex
import sys
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import covsim
from covsim.cli.main import main

HERE = Path(__file__).parent
METHODS = "box-hunter calibrated conditional depth hybrid inversion inversion-f percentile percentile-t regret robust"
SEARCHED = ("size", "extent", "pieces", "cautions", "notes")


def command(line):
    sys.argv = ["covsim", *shlex.split(line)]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            main()
        except SystemExit as stop:
            assert not stop.code, line
    return printed.getvalue()


def settled(answer):
    if isinstance(answer, dict):
        return {key: None if key in SEARCHED else settled(value) for key, value in answer.items()}
    if isinstance(answer, list):
        return [settled(value) for value in answer]
    return answer


def tables():
    rng = np.random.default_rng(5)
    grid = np.array(list(itertools.product(np.linspace(-1, 1, 4), repeat=2)) * 2)
    a, b = grid.T
    runs = pd.DataFrame({"temp": 180 + 30 * a, "time": 60 + 15 * b, "site": ["north"] * 16 + ["south"] * 16})
    runs["gain"] = 80 + 3 * a + 2 * b - 5 * a**2 - 4 * b**2 + a * b + 1.5 * rng.standard_normal(32)
    runs["cost"] = np.exp(2 + 0.3 * a + 0.2 * b + 0.05 * rng.standard_normal(32))
    shares = np.array([blend for blend in itertools.product(range(5), repeat=3) if sum(blend) == 4]) / 4
    p, q, r = shares.T
    blends = pd.DataFrame(100 * shares, columns=["flour", "sugar", "fat"])
    blends["taste"] = 5 * p + 6 * q + 4 * r + 9 * p * q + 5 * p * r + 4 * q * r + 0.2 * rng.standard_normal(15)
    return runs, blends


def levels(region, points):
    return {"optimum": region.optimum.tolist(), "levels": np.minimum(region.covering_level(points), 2).tolist()}


def own_data():
    runs, blends = tables()
    points, mixes = [[188, 62], [193, 66], [185, 65]], [[40, 50, 10], [45, 55, 0], [38, 45, 17]]
    one = {"response": "gain", "factors": ["temp", "time"]}
    few = {"bootstraps": 100, "calibrations": 10}
    found = {
        name: levels(covsim.confidence_region(runs, **one, method=name, **few), points) for name in METHODS.split()
    }
    choices = {
        "stablein": {"method": "stablein", "domain": "ball", "radius": 0.3},
        "cut": {"constraint": "temp + 2*time <= 325", "bounds": {"time": (50, None)}},
        "cubic": {"model": "cubic", "block": "site", "transform": "sqrt", "method": "conditional"},
        "terms": {"model": ["temp", "time", "temp^2", "time^2"], "where": {"site": "north"}},
        "plugin": {"method": "near", "bootstraps": 100, "seed": 4},
        **{name: {"method": "percentile", "bandwidth": name} for name in ("robust-scale", "variable", "by_range")},
    }
    found |= {name: levels(covsim.confidence_region(runs, **one, **keys), points) for name, keys in choices.items()}
    mixture = covsim.confidence_region(blends, "taste", model="special-cubic", domain="mixture")
    found["mixture"] = levels(mixture, mixes) | {"coefficients": mixture.coefficients["estimate"].to_dict()}

    region = covsim.confidence_region(runs, **one, ridge=[0, 0.2, 1], errors="drifting", level=0.9)
    frames = [region.coefficients, region.residuals, region.curvature, region.predict(points), region.ridge]
    found["frames"] = [[list(map(str, frame.columns)), frame.iloc[0].tolist()] for frame in frames]
    found["fit"] = [region.r_squared, region.nature, region.cautions, len(region.rival_optima), region.desirability]
    found["check"] = list(region.check(20, errors="t"))
    found["study"] = region.study(20)

    both = covsim.confidence_region(
        runs, factors=["temp", "time"], maximize={"gain": (70, 85)}, target={"cost": (4, 8, 14)},
        importance={"cost": 2}, transform={"cost": "log"}, model={"cost": "linear"}, bootstraps=200, slices=True,
    )  # fmt: skip
    found["desirability"] = [both.optimum.tolist(), both.desirability, both.responses.tolist(), len(both.optimal_set)]
    sites = covsim.confidence_region(runs, **one, by="site")
    found["by"] = [list(sites), round(sites.same_optimum_p, 2), sites.difference["estimate"].tolist()]
    assert both.plot().axes and sites.plot(slices=True).axes and str(sites) and list(sites.check(5)) == list(sites.by)

    runs.to_csv("runs.csv", index=False)
    blends.to_csv("blends.csv", index=False)
    lines = {
        "one": "runs.csv --response gain --factors temp,time --method robust --bounds time=60:60 --save-study own.toml",
        "several": "runs.csv --factors temp,time --maximise gain=70:85 --minimise cost=5:12 --importance gain=2",
        "blends": "blends.csv --response taste --constraint 'flour - sugar <= 0' --check 10 --errors laplace",
    }
    return found | {name: settled(json.loads(command(f"region {line} --json"))) for name, line in lines.items()}


def studies():
    study = tomllib.loads((HERE / "study.toml").read_text())
    study["sweep"] = study["sweep"][-1:]
    shards = [covsim.run(study, f"shard-{i}", jobs=1, shard=(i, 2)).folder for i in (1, 2)]
    results = covsim.merge("whole", shards)
    command("merge joined shard-1 shard-2 --no-figures")
    command("run own.toml --shard 1/50 --jobs 1")
    command("plot joined --kind size --where width=1 --width 5 --dpi 50 --title Sizes --out size.png")
    assert results.plot(x="width", hue="method", where={"sigma": 0.5}, width=4, title="").axes
    assert "near" in results.table_text("latex", wide="method")
    return {
        "columns": {name: list(getattr(results, name)) for name in ("summary", "experiments", "paired")},
        "paired": results.table(paired=True, level=0.8)["coverage_difference"].tolist(),
        "wide": command("summary joined --wide method --columns coverage --where width=2 --level 0.8 --format csv"),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", covsim.CovsimWarning)
    exec(compile((HERE / "plugin.py").read_text(), "plugin.py", "exec"), {"__name__": "__main__"})
    print(json.dumps({"own data": own_data(), "studies": studies()}, indent=1))
