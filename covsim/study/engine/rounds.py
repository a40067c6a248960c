"""The engine: compute a study's missing experiments in rounds, storing each chunk as it arrives."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from math import inf
from time import monotonic

import numba
import numpy as np

from ..._numba import stamps
from ...errors import CovsimWarning
from ...methods import BUILT_IN
from ...names import digest
from ...precompile import precompile
from ...waiting import COMPILING, waiting
from ..resolve import Study
from ..results.parts import PartStore
from ..results.precision import wanted_count
from ..results.provenance import source_digest
from ..scenario import Scenario, experiments_from
from .schedule import OnProgress, Progress, Task, measure_progress, plan_round
from .simulate import Chunk, Outcome
from .workers import WorkerDiedError, Workers

_MOST_CRASHES = 5  # experiments of one scenario that may kill their worker before it is set aside
_CONTROLS = 3  # other experiments tried, to tell whether a crash is one experiment's own
_CRASHED = "the worker process died on this experiment"
_SECONDS_BETWEEN_REPORTS = 0.25
_LIGHT = 200  # bootstraps or calibrations
_KERNEL_SETTINGS = ("method", "k", "bandwidth", "model", "family", "estimator", "block_effects")


class Engine:
    def __init__(self, study: Study, store: PartStore, workers: Workers) -> None:
        self.manifest, self.store, self.workers = study.manifest, store, workers
        own = self.manifest.own_keys
        # Scenarios that differ only in their names share a key, and so their rows.
        self.tasks = {scenario.key: Task(scenario) for scenario in study.scenarios if scenario.key in own}
        for task in self.tasks.values():
            self._look(task)

    def run(self, deadline: float, on_progress: OnProgress) -> None:
        """Work until nothing is missing, or `deadline` has passed and every scenario has some rows."""
        self._deadline, self._on_progress = deadline, on_progress
        tasks = self._due_tasks()
        if not tasks:
            return
        compile_for((task.scenario for task in tasks), self.workers)
        self._report()
        while tasks := self._due_tasks():
            self._round(plan_round(tasks, self.workers.count, deadline - monotonic()))
            for task in tasks:
                if not task.gaps:
                    self._look(task)
        self._report()

    def progress(self, seconds_left: float = inf) -> Progress:
        return measure_progress(list(self.tasks.values()), self.workers.count, seconds_left)

    def _due_tasks(self) -> list[Task]:
        return [task for task in self.tasks.values() if task.gaps and self._is_due(task)]

    def _is_due(self, task: Task) -> bool:
        return not task.abandoned and (monotonic() < self._deadline or task.missing == len(task.span))

    def _look(self, task: Task) -> None:
        key = task.scenario.key
        task.span = self.manifest.span(wanted_count(self.manifest, self.store, key, task.span.stop))
        task.gaps = self.store.gaps(key, task.span.stop, task.span.start)

    def _round(self, chunks: list[Chunk]) -> None:
        pending: dict[tuple[str, int], Chunk] = {}

        def dispatch() -> Iterator[Chunk]:
            for chunk in chunks:
                if self._is_due(self.tasks[chunk.scenario.key]):
                    pending[chunk.scenario.key, chunk.experiments.start] = chunk
                    yield chunk

        try:
            with closing(self.workers.run(dispatch())) as outcomes:
                for outcome in outcomes:
                    self._keep(outcome)
                    del pending[outcome.key, outcome.start]
        except WorkerDiedError:
            warnings.warn("A worker died; its experiments are being run again.", CovsimWarning, stacklevel=1)
            for chunk in list(pending.values()):
                self._retry_alone(chunk)

    def _retry_alone(self, chunk: Chunk) -> None:
        """Retry a chunk with nothing beside it, halving it until an experiment that kills workers stands alone."""
        experiments = chunk.experiments
        if not self._is_due(self.tasks[chunk.scenario.key]):
            return
        outcome = self._alone(chunk) or (len(experiments) == 1 and self._alone(chunk))
        if outcome:
            self._keep(outcome)
        elif middle := len(experiments) // 2:
            self._retry_alone(replace(chunk, experiments=experiments[:middle]))
            self._retry_alone(replace(chunk, experiments=experiments[middle:]))
        else:
            self._judge_crash(chunk)

    def _alone(self, chunk: Chunk) -> Outcome | None:
        with suppress(WorkerDiedError):
            (outcome,) = self.workers.run([chunk])
            return outcome
        return None

    def _judge_crash(self, chunk: Chunk) -> None:
        """Store a crash as the experiment's failure only if others of its scenario survive on these workers."""
        task, number = self.tasks[chunk.scenario.key], chunk.experiments.start
        controls = (range(number + step, number + step + 1) for step in range(1, _CONTROLS + 1))
        its_own = any(self._alone(replace(chunk, experiments=control)) for control in controls)
        if its_own:
            columns = {"status": np.array([_CRASHED], dtype=object), "covering_level": np.array([np.inf])}
            self._keep(Outcome(chunk.scenario.key, number, columns, 0))
            task.crashes += 1
        if not its_own or task.crashes == _MOST_CRASHES:
            task.abandoned = True
            message = (
                f"Scenario {chunk.scenario.id} keeps killing its workers, and is left unfinished. "
                "They may lack memory; otherwise run it with --jobs 1 to see the crash."
            )
            warnings.warn(message, CovsimWarning, stacklevel=1)

    def _keep(self, outcome: Outcome) -> None:
        task = self.tasks[outcome.key]
        task.fill(self.store.write(outcome.key, task.scenario.id, outcome.start, outcome.columns))
        task.seconds_each = outcome.seconds_each or task.seconds_each
        if monotonic() > self._next_report:
            self._report()

    def _report(self) -> None:
        now = monotonic()
        self._on_progress(self.progress(self._deadline - now))
        self._next_report = now + max(_SECONDS_BETWEEN_REPORTS, 100 * (monotonic() - now))


def compile_for(scenarios: Iterable[Scenario], workers: Workers) -> None:
    """Run each kind of experiment once, unless a mark in the cache says that this has been done."""
    if not (stamps.FOLDER and workers.share_a_cache):
        return
    kinds = {_kind(scenario): scenario for scenario in scenarios if scenario.labels["method"] in BUILT_IN}
    build = source_digest(), numba.__version__, sys.version
    marks = {stamps.FOLDER / digest(kind, build): scenario for kind, scenario in kinds.items()}
    chunks = {mark: Chunk(_lightened(scenario), range(1), 0) for mark, scenario in marks.items() if not mark.exists()}
    ordered = list(chunks.values())
    if ordered:
        with waiting(COMPILING), suppress(WorkerDiedError, OSError):  # the run itself deals with both
            # The first compiles what they all need; the others then have little in common.
            first = ordered[0].scenario
            precompile(first.labels["method"], next(experiments_from(first, 0))[0], sizes=bool(first.size_levels))
            list(workers.run(ordered[:1]))
            list(workers.run(ordered[1:]))
            for mark in chunks:
                mark.touch()


def _kind(scenario: Scenario) -> tuple[object, ...]:
    shapes = (type(part).__name__ for part in (scenario.truth.domain, scenario.truth.surface))
    return (
        *map(scenario.labels.get, _KERNEL_SETTINGS),
        *shapes,
        bool(scenario.size_levels),
        bool(scenario.measures.span_levels),
    )


def _lightened(scenario: Scenario) -> Scenario:
    counts = {
        name: min(scenario.settings[name], _LIGHT) for name in {"bootstraps", "calibrations"} & {*scenario.settings}
    }
    return replace(scenario, settings={**scenario.settings, **counts})
