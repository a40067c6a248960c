"""Simulating experiments and scoring their regions: all that a worker does."""

import pickle
from dataclasses import dataclass
from itertools import chain, islice
from platform import node
from time import perf_counter

import cloudpickle
import numpy as np

from ...arrays import Floats
from ...errors import InputError, RunError
from ...names import factor_names, size_column
from ..results.provenance import build
from ..results.rows import OK, Columns, describe, is_machine_fault
from ..scenario import Scenario, build_region, experiments_from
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
    for row, (fit, seed) in enumerate(islice(experiments_from(scenario, chunk.experiments.start), count)):
        try:
            region = build_region(scenario, fit, seed)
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


# A chunk on its way to another process.
#
# It travels as plain bytes, so that only the worker that runs it needs covsim or a plugin's imports, and so that
# failing to open it is an error with a cause rather than the worker's death.


def pack(chunk: Chunk) -> tuple[str, bytes]:
    """The arguments of `run_serialised`."""
    try:
        return build(), cloudpickle.dumps(chunk)
    except Exception as error:
        raise InputError(
            f"A function of yours in scenario {chunk.scenario.id} cannot be sent to workers ({describe(error)}). "
            "Make that object inside the function, or run with --jobs 1."
        ) from error


def run_serialised(sender: str, content: bytes) -> Outcome:
    if sender != build():
        raise RunError(
            f"A worker on {node()} has {build()}, but this run has {sender}. "
            "Install the same covsim everywhere, and restart whatever was running the other."
        )
    try:
        chunk = pickle.loads(content)
    except Exception as error:
        raise RunError(
            f"A worker on {node()} cannot load the study: {describe(error)}. Install there what your plugin imports."
        ) from error
    return run_chunk(chunk)
