"""Today's code against the release, which is unpacked beside it and run on the same libraries."""

import subprocess
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import tomli_w

from .measure import COMMAND, Measure, compare, process, show, span, study

_RELEASE = "da4bb44"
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

    def region(self) -> float:
        return self.command("region", _NIST, "--response", "yield")

    def experiment(self, name: str, content: dict[str, object]) -> Measure:
        (path := self.scratch / f"{name}.toml").write_text(tomli_w.dumps(content))
        command = [sys.executable, "-P", "-c", _TIMER, str(path)]
        return lambda: float(subprocess.check_output(command, env=self.environment))


def run() -> None:
    with TemporaryDirectory() as name:
        (source := Path(name, "release")).mkdir()
        archive = subprocess.check_output(["git", "-C", _ROOT, "archive", _RELEASE, "covsim", "studies"])
        subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
        today, release = versions = _Version(_ROOT, Path(name)), _Version(source, Path(name))

        cold = [version.paper() for version in versions]
        warm = [median(times) for times in zip(*([each.paper() for each in versions] for _ in range(3)), strict=True)]
        show("Warm paper run with figures / the release's", warm[0] / warm[1], most=0.6, detail=_against(*warm))
        compiling = [first - later for first, later in zip(cold, warm, strict=True)]
        ratio = compiling[0] / compiling[1]
        show("Compile time of the first paper run / the release's", ratio, most=1, detail=_against(*compiling))
        show("Peak memory of a process in the paper run, MB", today.peak, most=1000)

        for version in versions:
            version.region()
        compare("covsim region, two factors / the release's", today.region, release.region, 5, most=0.6)
        compare("The unit / the release's", *(each.experiment("unit", study(2000)) for each in versions), 5, most=1)
        terms = {key: value for j in range(1, 6) for key, value in ((f"x{j}", 1.5), (f"x{j}^2", -2.5))}
        five = study(8, size=True, surface="five", method="inversion") | {"surfaces": {"five": {"coefficients": terms}}}
        measures = today.experiment("five", five | {"experiments": 100}), release.experiment("few", five)
        compare("inversion with sizes, five factors / the release's", *measures, 1, most=0.1)


def _against(today: float, release: float) -> str:
    return f"{span(today)} against {span(release)}"
