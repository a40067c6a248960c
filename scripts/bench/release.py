"""Today's code against the release, which is unpacked beside it and run on the same libraries."""

import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import tomli_w

from covsim.model.designs import box_behnken, simplex_lattice

from .measure import COMMAND, Measure, compare, process, show, span, study

_RELEASE = "d29dba8"
_ROOT = Path(__file__).parents[2]
_NIST = _ROOT / "covsim" / "examples" / "nist_yield.csv"
# Prints the seconds that each experiment takes, once the kernels are loaded.
_TIMER = """
import os, sys, tempfile, time, covsim
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
for _ in range(2):
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        results = covsim.run(sys.argv[1], out, jobs=1)
        seconds = (time.perf_counter() - began) / len(results.experiments)
print(seconds)
"""


class _Version:
    def __init__(self, source: Path, scratch: Path) -> None:
        self.scratch = scratch
        self.environment = {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(scratch / f"cache-{source.name}")}
        self.peak = 0.0

    def command(self, *arguments: object) -> float:
        cost = process(*COMMAND, *arguments, **self.environment)
        self.peak = max(self.peak, cost.megabytes)
        return cost.seconds

    def paper(self) -> float:
        with TemporaryDirectory() as out:
            return self.command("run", "paper", "--jobs", 2, "--out", out)

    def afresh(self) -> "_Version":
        """With no compiled kernels."""
        shutil.rmtree(self.environment["NUMBA_CACHE_DIR"], ignore_errors=True)
        return self

    def experiment(self, name: str, content: dict[str, object]) -> Measure:
        (path := self.scratch / f"{name}.toml").write_text(tomli_w.dumps(content))
        command = [sys.executable, "-P", "-c", _TIMER, str(path)]
        return lambda: float(subprocess.check_output(command, env=self.environment))


def run() -> None:
    with TemporaryDirectory() as name:
        (source := Path(name, "release")).mkdir()
        archive = subprocess.check_output(["git", "-C", _ROOT, "archive", _RELEASE, "covsim", "studies"])
        subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
        versions = _Version(_ROOT, Path(name)), _Version(source, Path(name))

        for what, arguments in _first_commands(Path(name)).items():
            cold = [each.afresh().command("region", *arguments) for each in versions]
            show(f"First {what} / the release's", cold[0] / cold[1], most=0.4, detail=_against(*cold))
            warm = (partial(each.command, "region", *arguments) for each in versions)
            compare(f"Later {what} / the release's", *warm, 3, most=1.05)
        cold = [each.afresh().paper() for each in versions]
        warm = [median(times) for times in zip(*([each.paper() for each in versions] for _ in range(2)), strict=True)]
        show("Warm paper run with figures / the release's", warm[0] / warm[1], most=1.05, detail=_against(*warm))
        compiling = [first - later for first, later in zip(cold, warm, strict=True)]
        ratio = compiling[0] / compiling[1]
        show("Compile time of the first paper run / the release's", ratio, most=0.6, detail=_against(*compiling))
        show("Peak memory of a process, MB", versions[0].peak, most=1000)
        compare("The unit / the release's", *(each.experiment("unit", study(2000)) for each in versions), 3, most=0.8)


def _first_commands(folder: Path) -> dict[str, list[object]]:
    """A blend and a saddle, whose rival optima must be searched for."""
    rng, blends, runs = np.random.default_rng(0), simplex_lattice(3, 4).points, box_behnken(3).points
    for name, (a, b, c) in (("blends", blends.T), ("saddle", runs.T)):
        response = a + 3 * a * b - 2 * b * c + c**2 + rng.normal(0, 0.1, len(a))
        pd.DataFrame({"a": a, "b": b, "c": c, "y": response}).to_csv(folder / f"{name}.csv", index=False)
    return {
        "region on 13 runs": [_NIST, "--response", "yield"],
        "region of a mixture, conditional": [folder / "blends.csv", "--response", "y", "--method", "conditional"],
        "region in three factors on a ball": [folder / "saddle.csv", "--response", "y", "--domain", "ball"],
    }


def _against(today: float, release: float) -> str:
    return f"{span(today)} against {span(release)}"
