"""Simulating experiments and scoring their regions: all that a worker does."""

from dataclasses import dataclass
from itertools import chain, islice
from platform import node
from time import perf_counter

import numpy as np

from ..errors import RunError
from ..kernels.jit import Floats
from ..problem.names import factor_names
from ..results.columns import OK, Columns, size_column
from ..results.faults import describe, is_machine_fault
from ..study.experiments import build_region, experiments_from
from ..study.scenario import Scenario
from .interrupts import holding_signals


@dataclass(frozen=True, eq=False)
class Chunk:
    """Consecutive experiments of one scenario. Those not started within `seconds` are left for later."""

    scenario: Scenario
    experiments: range
    seconds: float


@dataclass(frozen=True)
class Outcome:
    key: str
    start: int
    columns: Columns
    seconds_each: float
    size_share: float = 0.0  # of those seconds


def run_chunk(chunk: Chunk) -> Outcome:
    with holding_signals() as held:
        try:
            return _run_until(chunk, held)
        except Exception as error:
            if isinstance(error, RunError) or not is_machine_fault(error):
                raise
            raise RunError(
                f"Scenario {chunk.scenario.id} stopped on {node()}: {describe(error)}\n"
                "No experiment is to blame for that, so none is stored as failed. Mend the cause."
            ) from error


def _run_until(chunk: Chunk, signals: list[int]) -> Outcome:
    # Once glibc has freed a block this large, it keeps smaller ones for reuse. Without that, every experiment
    # with many bootstraps gets fresh pages from the system, which doubles its cost.
    np.empty(30 << 20, np.uint8)
    scenario, count = chunk.scenario, len(chunk.experiments)
    truth, levels = np.array([scenario.truth.optimum]), np.array(scenario.size_levels)
    covering, sizes = np.full(count, np.inf), np.full((count, len(levels)), np.nan)
    statuses: list[str] = []
    optima: list[Floats] = []
    details: list[dict[str, float]] = []
    began = settled = perf_counter()
    sizing = 0.0
    for row, (fit, key) in enumerate(islice(experiments_from(scenario, chunk.experiments.start), count)):
        try:
            region = build_region(scenario, fit, key)
            level = region.covering_level(truth)[0]
            if scenario.size_levels:
                before = perf_counter()
                sizes[row] = region.sizes(levels)
                sizing += perf_counter() - before if row else 0
            covering[row], status, extra = level, OK, region.details()
        except (Exception, SystemExit) as error:
            if is_machine_fault(error):  # a stored failure is final
                raise
            status, extra = describe(error), {}
        statuses.append(status)
        optima.append(fit.optimum)
        details.append(extra)
        if row == 0:  # the first also pays for loading the kernels
            settled = perf_counter()
        if signals or perf_counter() - settled > chunk.seconds or settled - began > 5 + chunk.seconds:
            break
    done, seconds = len(statuses), perf_counter() - settled
    columns: Columns = {"status": np.array(statuses, dtype=object), "covering_level": covering[:done]}
    settings = scenario.truth.domain.to_factors(np.array(optima)).T
    columns |= zip(factor_names(len(settings)), settings, strict=True)
    for name in dict.fromkeys(chain.from_iterable(details)):
        columns[name] = np.array([extra.get(name, np.nan) for extra in details])
    columns |= zip(map(size_column, scenario.size_levels), sizes[:done].T, strict=True)
    seconds_each = seconds / (done - 1) if done > 1 else settled - began
    return Outcome(scenario.key, chunk.experiments.start, columns, seconds_each, sizing / (seconds or 1))
