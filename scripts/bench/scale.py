"""Whole commands in processes of their own: a second worker, ten times the work, and resuming."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import tomli_w

from .fits import case
from .measure import COMMAND, Cost, compare, process, show, span, study


def _run(folder: Path, content: dict[str, Any], jobs: int = 2) -> Cost:
    folder.mkdir(exist_ok=True)
    (folder / "study.toml").write_text(tomli_w.dumps(content))
    return process(*COMMAND, "run", folder / "study.toml", "--out", folder / "out", "--jobs", jobs, "--no-figures")


def _afresh(content: dict[str, Any], jobs: int = 2) -> Cost:
    with TemporaryDirectory() as name:
        return _run(Path(name), content, jobs)


def _tenfold(what: str, small: Cost, large: Cost) -> None:
    detail = f"{span(large.seconds)} against {span(small.seconds)}"
    show(f"Ten times the {what}: time", large.seconds / small.seconds, most=11, detail=detail)
    detail = f"{large.megabytes:.0f} MB against {small.megabytes:.0f} MB"
    show(f"Ten times the {what}: memory", large.megabytes / small.megabytes, most=1.5, detail=detail)


def _beyond_the_box(experiments: int, bootstraps: int = 2000) -> dict[str, Any]:
    """With sizes: a ball, a cut box, a cubic and a desirability, under the methods for each."""
    content = study(experiments, size=True, surface="concave", bootstraps=bootstraps)
    (sweep,) = content["sweep"]
    ramps = [{"surface": "concave", "maximise": [75, 97]}, {"surface": "saddle", "minimise": [85, 100]}]
    content["surfaces"]["both"] = {"responses": ramps}
    content["domains"] = {"cut": {"constraints": ["x1 + x2 <= 1"]}}
    content["designs"] = {"grid": {"kind": "factorial", "levels": 4}}
    content["sweep"] = [
        sweep | {"domain": ["ball", "cut"], "method": ["percentile", "hybrid", "inversion", "conditional", "robust"]},
        sweep | {"model": "cubic", "design": "grid", "method": ["percentile", "conditional"]},
        sweep | {"surface": "both", "method": "regret"},
    ]
    return content


def _other_fits(experiments: int) -> dict[str, Any]:
    sweeps = [
        case(name, 1, method=["conditional", "percentile"])["sweep"][0] for name in ("counts", "split-plots", "ricker")
    ]
    content = case("bell", experiments, model="flexible") | {"measures": "span"}
    content["surfaces"]["random"] = {"formula": "-(x1 - a)^2 - x2^2", "random": {"a": [-1, 1]}}
    return content | {"sweep": [*content["sweep"], *sweeps, {"surface": "random", "sigma": 1}]}


def run() -> None:
    def scenarios(count: int) -> dict[str, Any]:
        return study(100, sigma=np.linspace(1, 4, count // 2).tolist())

    _afresh(study(1)), _afresh(_beyond_the_box(1))  # compiles
    one, two = (lambda jobs=jobs: _afresh(study(40_000), jobs).seconds for jobs in (1, 2))
    compare("One worker / two, start-up included", one, two, 1)
    _tenfold("experiments", _afresh(study(7500)), _afresh(study(75_000)))
    usual = _afresh(_beyond_the_box(60))
    _tenfold("experiments on other domains, models and objectives", usual, _afresh(_beyond_the_box(600)))
    _tenfold("bootstraps there", usual, _afresh(_beyond_the_box(60, 20_000)))
    _afresh(_other_fits(1))
    _tenfold("experiments with the other fits, spans and a random truth", *map(_afresh, map(_other_fits, (30, 300))))
    with TemporaryDirectory() as name:
        first = _run(Path(name), scenarios(1000))
        _tenfold("scenarios", _afresh(scenarios(100)), first)
        again = _run(Path(name), scenarios(1000)).seconds
    detail = f"{span(again)} against {span(first.seconds)}"
    show("Resuming 1000 finished scenarios of 100 / their first run", again / first.seconds, detail=detail)
