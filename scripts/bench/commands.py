"""Whole commands in processes of their own: the paper, workers, scale and a user's region."""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import tomli_w

import covsim

from . import peers
from .measure import COMMAND, Cost, compare, one_core, process, show, span, study, through_peer


def _run(folder: Path, content: dict[str, Any], jobs: int = 2) -> Cost:
    folder.mkdir(exist_ok=True)
    (folder / "study.toml").write_text(tomli_w.dumps(content))
    return process(*COMMAND, "run", folder / "study.toml", "--out", folder / "out", "--jobs", jobs, "--no-figures")


def _ratio(what: str, top: float, bottom: float, **target: Any) -> None:
    show(what, top / bottom, detail=f"{span(top)} against {span(bottom)}", **target)


def paper() -> None:
    costs = []
    numpy = through_peer(peers.plain_numpy, 20)

    def one_scenario() -> float:
        with one_core():
            return 500 * numpy()

    with TemporaryDirectory() as cache:

        def run() -> float:
            with TemporaryDirectory() as out:
                costs.append(process(*COMMAND, "run", "paper", "--jobs", 2, "--out", out, NUMBA_CACHE_DIR=cache))
            return costs[-1].seconds

        cold = run()
        compare("Warm paper run with figures / NumPy on one of its scenarios", run, one_scenario, rounds=5, most=0.4)
    compiling = cold - median(cost.seconds for cost in costs[1:])
    show("Compile time of the first paper run, seconds", compiling, most=30, detail=f"{span(cold)} in all")
    show("Peak memory of a process in the paper run, MB", max(cost.megabytes for cost in costs), most=1000)


def workers() -> None:
    def timed(experiments: int, jobs: int) -> float:
        with TemporaryDirectory() as name:
            return _run(Path(name), study(experiments), jobs).seconds

    def halves_side_by_side() -> float:
        with ThreadPoolExecutor(2) as pool:
            return max(pool.map(timed, [count // 2] * 2, [1] * 2))

    count = 150_000
    timed(1, 2)
    rounds = [(timed(count, 1), timed(count, 2), halves_side_by_side()) for _ in range(3)]
    for what, column, least in (
        ("One worker / two, start-up included", 1, 1.8),
        ("The machine's ceiling for that: one run / its halves as separate runs side by side", 2, None),
    ):
        ratios = sorted(times[0] / times[column] for times in rounds)
        show(what, median(ratios), least=least, detail=f"rounds from {ratios[0]:.3g} to {ratios[-1]:.3g}")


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
    what = "covsim region / importing pandas, numba and scipy.stats"
    compare(what, lambda: process(*command).seconds, lambda: process(*imports).seconds, most=2)
