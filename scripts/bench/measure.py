"""Timing, and the rows of the printed table."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

import covsim
from covsim.study.resolve import resolve

from .peers import Peer

SURFACES = ["concave", "saddle"]
COMMAND = [sys.executable, "-P", "-m", "covsim"]

Measure = Callable[[], float]  # seconds


def show(what: str, value: float, *, least: float | None = None, most: float | None = None, detail: str = "") -> None:
    target = f">= {least:g}" if least else f"<= {most:g}" if most else ""
    met = value >= least if least else value <= most if most else None
    verdict = {True: "met", False: "MISSED", None: ""}[met]
    print(f"| {what} | {float(f'{value:.3g}'):g} | {target} | {verdict} | {detail} |", flush=True)


def span(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "us")
    return f"{seconds * scale:.3g} {unit}"


@contextmanager
def one_core() -> Iterator[None]:
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def study(experiments: int, *, size: bool = False, **sweep: Any) -> dict[str, Any]:
    """The unit: the paper's experiment on both surfaces. With a third factor that peaks inside, they end in -3."""
    deeper = {"x3": 1.5, "x3^2": -2.5}
    names = ("intercept", "x1", "x2", "x1*x2", "x1^2", "x2^2")
    planar = {"experiments": experiments, "size": size, "sweep": [{"surface": SURFACES, "sigma": 3, "domain": 1.4}]}
    surfaces = {
        f"{record.settings['surface']}-3": {"coefficients": dict(zip(names, record.coefficients, strict=True)) | deeper}
        for record in resolve(planar).manifest.scenarios
    }
    return {**planar, "sweep": [planar["sweep"][0] | sweep], "surfaces": surfaces}


def through_engine(content: Mapping[str, Any]) -> Measure:
    """Seconds for each experiment, from the study to its finished tables."""
    count = sum(record.experiments for record in resolve(content).manifest.scenarios)

    def measure() -> float:
        with TemporaryDirectory() as folder:
            began = perf_counter()
            covsim.run(content, out=folder, jobs=1)
            return (perf_counter() - began) / count

    measure()  # compiles and warms
    return measure


def through_peer(peer: Peer, experiments: int, surfaces: list[str] = SURFACES) -> Measure:
    records = resolve(study(1, surface=surfaces)).manifest.scenarios
    rng = np.random.default_rng(0)

    def measure() -> float:
        began = perf_counter()
        for record in records * experiments:
            peer(rng, np.array(record.coefficients), np.array(record.optimum))
        return (perf_counter() - began) / (experiments * len(records))

    measure()
    return measure


def compare(what: str, top: Measure, bottom: Measure, rounds: int = 7, **target: float) -> None:
    """Show the median ratio over rounds, each `top` against the `bottom` either side of it, so that drift cancels."""
    tops, bottoms = [], [bottom()]
    for _ in range(rounds):
        tops.append(top())
        bottoms.append(bottom())
    ratios = sorted(2 * one / (before + after) for one, (before, after) in zip(tops, pairwise(bottoms), strict=True))
    detail = f"{span(median(tops))} against {span(median(bottoms))}; rounds from {ratios[0]:.3g} to {ratios[-1]:.3g}"
    show(what, median(ratios), detail=detail, **target)


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the largest process


def process(*command: object, **environment: str) -> Cost:
    # A fresh parent, because a child's peak memory starts from that of the process that forked it.
    meter = (
        "import resource, subprocess, sys, time; began = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    done = subprocess.run(
        [sys.executable, "-c", meter, *map(str, command)], env=os.environ | environment, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    seconds, peak = map(float, done.stdout.split())
    return Cost(seconds, peak / (2**20 if sys.platform == "darwin" else 2**10))
