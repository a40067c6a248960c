"""Whole commands in processes of their own: the paper, workers, scale and a user's region."""

import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import tomli_w

import covsim

from . import peers
from .measure import COMMAND, Cost, interleaved, one_core, process, show, span, study, through_peer


def _run(folder: Path, content: dict[str, Any], jobs: int = 2) -> Cost:
    folder.mkdir(exist_ok=True)
    (folder / "study.toml").write_text(tomli_w.dumps(content))
    return process(*COMMAND, "run", folder / "study.toml", "--out", folder / "out", "--jobs", jobs, "--no-figures")


def _ratio(what: str, top: float, bottom: float, **target: Any) -> None:
    show(what, top / bottom, detail=f"{span(top)} against {span(bottom)}", **target)


def paper() -> None:
    with TemporaryDirectory() as name:
        run = [*COMMAND, "run", "paper", "--jobs", 2, "--out"]
        cold, *warm = (process(*run, Path(name, str(turn)), NUMBA_CACHE_DIR=name) for turn in range(4))
    seconds = median(cost.seconds for cost in warm)
    with one_core():
        scenario = 500 * interleaved({"numpy": through_peer(peers.plain_numpy, 20)})["numpy"]
    _ratio("Warm paper run with figures / NumPy on one of its scenarios", seconds, scenario, most=0.4)
    show(
        "Compile time of the first paper run, seconds",
        cold.seconds - seconds,
        most=30,
        detail=f"{span(cold.seconds)} in all",
    )
    show("Peak memory of a process in the paper run, MB", max(cost.megabytes for cost in (cold, *warm)), most=1000)


def workers() -> None:
    def timed(jobs: int) -> float:
        with TemporaryDirectory() as name:
            return _run(Path(name), study(200_000), jobs).seconds

    took = interleaved({"one": lambda: timed(1), "two": lambda: timed(2)}, rounds=3)
    _ratio("One worker / two, start-up included", took["one"], took["two"], least=1.8)


def scale() -> None:
    def scenarios(count: int) -> dict[str, Any]:
        return study(500, sigma=np.linspace(1, 4, count // 2).tolist())

    pairs = {"experiments": (study(25_000), study(250_000)), "scenarios": (scenarios(100), scenarios(1000))}
    with TemporaryDirectory() as name:
        for what, (few, many) in pairs.items():
            small, large = _run(Path(name, f"few-{what}"), few), _run(Path(name, what), many)
            _ratio(f"Ten times the {what}: time", large.seconds, small.seconds, most=11)
            detail = f"{large.megabytes:.0f} MB against {small.megabytes:.0f} MB"
            show(f"Ten times the {what}: memory", large.megabytes / small.megabytes, most=1.5, detail=detail)
        resumed = median(_run(Path(name, "scenarios"), scenarios(1000)).seconds for _ in range(3))
    _ratio("Resuming 1000 finished scenarios of 500 / their first run", resumed, large.seconds, most=0.05)


def region() -> None:
    command = [*COMMAND, "region", Path(covsim.__file__).parent / "examples" / "nist_yield.csv", "--response", "yield"]
    process(*command)
    imports = [sys.executable, "-c", "import pandas, numba, scipy.stats"]
    took = interleaved({"region": lambda: process(*command).seconds, "imports": lambda: process(*imports).seconds})
    _ratio("covsim region / importing pandas, numba and scipy.stats", took["region"], took["imports"], most=2)
