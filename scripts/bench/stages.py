"""Where an experiment's time goes, and how far it is from an arithmetic floor."""

from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from itertools import islice
from time import perf_counter
from typing import Any
from unittest.mock import patch

import numba
import numpy as np

from covsim._numba.simd import DOUBLES, filled, total
from covsim.domains import box
from covsim.fitting import least_squares as fit
from covsim.methods.bootstrap import density, draws
from covsim.study.resolve import resolve
from covsim.study.scenario import build_region, experiments_from

from .measure import one_core, show, span, study

# Each kernel, by the module that calls it.
_STAGES = {
    (fit, "balanced_sums"): "balanced resampling",
    (fit, "refit"): "refit",
    (box, "maximise"): "maximiser",
    (draws, "move_inward"): "scale of the draws",
    (density, "prepare"): "strips, boundary kernels and lattice",
    (density, "estimated_sums"): "bounded estimates at every draw",
    (density, "count_denser"): "exact sums for draws in doubt",
}
# The least that a pair inside the support needs: two differences, two 1 - u^2, their product, and its square added on.
_OPERATIONS_PER_PAIR = 6
_EXPERIMENTS = 2000


@numba.njit(fastmath={"contract"})
def _multiply_adds(like: np.ndarray, turns: int) -> float:
    """Twelve independent chains of vector multiply-adds, enough to fill the core."""
    x = filled(like, like[0])
    a, b, c, d, e, f = x, x + 1, x + 2, x + 3, x + 4, x + 5
    g, h, i, j, k, m = x + 6, x + 7, x + 8, x + 9, x + 10, x + 11
    for _ in range(turns):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
        g, h, i, j, k, m = g * x + x, h * x + x, i * x + x, j * x + x, k * x + x, m * x + x
    return total(a + b + c + d + e + f + g + h + i + j + k + m)


def _peak_rate() -> float:
    _multiply_adds(np.array([0.5]), 1)
    began = perf_counter()
    _multiply_adds(np.array([0.5]), turns := 100_000_000)
    return 12 * DOUBLES * turns / (perf_counter() - began)


def _pairs_in_support(region: Any) -> int:
    scaled = region.draws / region.bandwidths
    return int((np.abs(scaled[:, None] - scaled) < 1).all(axis=2).sum())


def run() -> None:
    spent: Counter[str] = Counter()

    def timed(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*arguments: Any) -> Any:
            began = perf_counter()
            result = function(*arguments)
            spent[name] += perf_counter() - began
            return result

        return wrapper

    scenarios = resolve(study(1)).scenarios
    work = [(each, *pair) for each in scenarios for pair in islice(experiments_from(each, 0), _EXPERIMENTS)]
    pairs = float(np.mean([_pairs_in_support(build_region(*item)) for item in work[::40]]))
    with one_core(), ExitStack() as patches:
        for module, name in _STAGES:
            patches.enter_context(patch.object(module, name, timed(name, getattr(module, name))))
        for _ in range(2):  # the first turn warms up
            spent.clear()
            began = perf_counter()
            for scenario, fitted, key in work:
                build_region(scenario, fitted, key).covering_level(np.array([scenario.truth.optimum]))
            whole = perf_counter() - began
        rate = _peak_rate()
    for (_, name), what in _STAGES.items():
        show(f"Share of the method's time: {what}", spent[name] / whole, detail=span(spent[name] / len(work)))
    floor = pairs * _OPERATIONS_PER_PAIR / rate
    detail = f"{pairs:,.0f} pairs at {rate / 1e9:.0f} G multiply-adds a second take {span(floor)}"
    summing = sum(spent[name] for module, name in _STAGES if module is density) / len(work)
    show("Density / floor for exact sums over pairs in the support", summing / floor, detail=detail)
    show("Whole method / that floor", whole / len(work) / floor)
