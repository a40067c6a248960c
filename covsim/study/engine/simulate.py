"""Simulating experiments and scoring their regions: all that a worker does."""

import pickle
from dataclasses import dataclass
from itertools import chain, islice
from math import isnan
from platform import node
from time import perf_counter

import cloudpickle
import numpy as np

from ..._numba.jit import COMPILER
from ...arrays import Floats
from ...errors import InputError, RunError
from ...fitting.fit import Fit
from ...names import factor_names, size_column, span_column
from ..generation.surfaces import Optimum
from ..measures import KnownTruth, estimate_errors
from ..results.provenance import build
from ..results.rows import OK, Columns, describe, is_machine_fault
from ..scenario import Scenario, build_region, experiments_from, truths_from
from .interrupts import holding_signals

_BATCH_RESIDUALS = 1_000_000  # that are resampled in one call
_LARGEST_BATCH = 128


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


def _clock() -> float:
    """It stands still while kernels are compiled or loaded, which would spoil the estimates of the time left."""
    return perf_counter() - COMPILER.seconds


def _run_until(chunk: Chunk, signals: list[int]) -> Outcome:
    # Once glibc has freed a block this large, it keeps smaller ones for reuse. Without that, every experiment
    # with many bootstraps gets fresh pages from the system, which doubles its cost.
    np.empty(30 << 20, np.uint8)
    scenario, start, count = chunk.scenario, chunk.experiments.start, len(chunk.experiments)
    rows = _Rows(scenario, count)
    began = settled = _clock()
    experiments = islice(zip(experiments_from(scenario, start), truths_from(scenario, start), strict=False), count)
    while batch := list(islice(experiments, rows.batch_size)):
        rows.add_all(batch)
        if len(rows.statuses) == 1:  # the first also pays for what a scenario sets up once
            settled, rows.size_seconds = _clock(), 0.0
        if signals or _clock() - settled > chunk.seconds or settled - began > 5 + chunk.seconds:
            break
    done, seconds = len(rows.statuses), _clock() - settled
    seconds_each = seconds / (done - 1) if done > 1 else settled - began
    return Outcome(scenario.key, start, rows.columns(), seconds_each, rows.size_seconds / (seconds or 1))


class _Rows:
    """What is stored of a chunk's experiments."""

    def __init__(self, scenario: Scenario, count: int) -> None:
        self.scenario, self.size_seconds = scenario, 0.0
        self.size_levels, self.span_levels = np.array(scenario.size_levels), np.array(scenario.measures.span_levels)
        self.covering = np.full(count, np.inf)
        self.sizes, self.spans = (np.full((count, len(each)), np.nan) for each in (self.size_levels, self.span_levels))
        self.statuses: list[str] = []
        self.block = None if scenario.size_levels or scenario.measures.identity else scenario.method.block
        self.details: list[dict[str, float]] = []
        self.points: list[tuple[Floats, Floats, Floats]] = []  # the estimate, the true optimum and the parameters

    @property
    def batch_size(self) -> int:
        """Few enough that a signal or a deadline is soon seen."""
        if not (self.block and self.statuses):
            return 1
        residuals = self.scenario.truth.design.n * self.scenario.settings.get("bootstraps", 1)
        return min(max(1, _BATCH_RESIDUALS // residuals), _LARGEST_BATCH)

    def add_all(self, batch: list[tuple[tuple[Fit, int], tuple[Floats, Optimum]]]) -> None:
        found = None
        if self.block and not any(optimum.failure for _, (_, optimum) in batch):
            fits, seeds = zip(*(experiment for experiment, _ in batch), strict=True)
            found = self.block(
                fits, seeds, np.array([optimum.point for _, (_, optimum) in batch]), **self.scenario.settings
            )
            self.block = self.block if found else None
        for i, ((fit, seed), (parameters, optimum)) in enumerate(batch):
            if not found or isnan(found["covering_level"][i]):
                self.add(fit, seed, parameters, optimum)
                continue
            details = {name: values[i] for name, values in found.items()}
            self.covering[len(self.statuses)] = details.pop("covering_level")
            self.statuses.append(OK)
            self.details.append(details)
            self.points.append((fit.optimum, optimum.point, parameters))

    def add(self, fit: Fit, seed: int, parameters: Floats, optimum: Optimum) -> None:
        scenario, row = self.scenario, len(self.statuses)
        try:
            if optimum.failure:
                raise ArithmeticError(optimum.failure)
            region = build_region(scenario, fit, seed)
            level = region.covering_level(optimum.point[None])[0]
            if scenario.size_levels:
                before = _clock()
                self.sizes[row] = region.sizes(self.size_levels)
                self.size_seconds += _clock() - before
            if scenario.measures.span_levels:
                self.spans[row] = region.spans(self.span_levels)
            self.covering[row], status, details = level, OK, region.details()
        except (Exception, SystemExit) as error:
            if is_machine_fault(error):  # a stored failure is final
                raise
            status, details = describe(error), {}
        if status == OK and scenario.measures.own:
            truth = KnownTruth(optimum.point.copy(), scenario.truth, parameters)
            details |= scenario.measures.of_users(fit, region, truth)
        self.statuses.append(status)
        self.details.append(details)
        self.points.append((fit.optimum, optimum.point, parameters))

    def columns(self) -> Columns:
        scenario, truth, done = self.scenario, self.scenario.truth, len(self.statuses)
        estimates, optima, parameters = map(np.array, zip(*self.points, strict=True))
        estimates, optima = truth.domain.to_factors(estimates), truth.domain.to_factors(optima)
        factors = factor_names(truth.design.k)

        columns: Columns = {"status": np.array(self.statuses, dtype=object), "covering_level": self.covering[:done]}
        columns |= zip(factors, estimates.T, strict=True)
        for name in dict.fromkeys(chain.from_iterable(self.details)):
            columns[name] = np.array([details.get(name, np.nan) for details in self.details])
        columns |= zip(map(size_column, scenario.size_levels), self.sizes[:done].T, strict=True)
        columns |= zip(map(span_column, scenario.measures.span_levels), self.spans[:done].T, strict=True)
        if truth.surface.random:
            columns |= zip(truth.surface.random, parameters.T, strict=True)
            columns |= zip((f"true_{name}" for name in factors), optima.T, strict=True)
        return columns | estimate_errors(truth, estimates, optima, parameters)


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
