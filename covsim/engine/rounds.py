"""The engine: compute a study's missing experiments in rounds, storing each chunk as it arrives."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from time import monotonic

import numpy as np

from ..errors import CovsimWarning
from ..results.parts import PartStore
from ..study.resolve import Study
from .schedule import OnProgress, Task, first_look, measure_progress, next_look, plan_round
from .simulate import Chunk, Outcome
from .warm_up import compile_for
from .workers import WorkerDiedError, Workers

_MOST_CRASHES = 5  # experiments of one scenario that may kill their worker before it is set aside
_CRASHED = "the worker process died on this experiment"
_SECONDS_BETWEEN_REPORTS = 0.25


class Engine:
    def __init__(self, study: Study, store: PartStore) -> None:
        self.file, self.store = study.file, store
        # Scenarios that differ only in their names share a key, and so their rows.
        self.tasks = {scenario.key: Task(scenario, 0, []) for scenario in study.scenarios}
        for task in self.tasks.values():
            self._want(task, self.file.experiments or first_look(self.file.max_experiments or 0))
            self._look_at_precision(task)

    def open_tasks(self) -> list[Task]:
        return [task for task in self.tasks.values() if task.gaps and task.crashes < _MOST_CRASHES]

    def run(self, workers: Workers, deadline: float, on_progress: OnProgress) -> None:
        """Work until nothing is missing, or `deadline` has passed and every scenario has some rows."""
        self._workers, self._deadline, self._on_progress = workers, deadline, on_progress
        self._report()
        if workers.local and workers.count > 1:
            compile_for(task.scenario for task in self.open_tasks())
        while tasks := [task for task in self.open_tasks() if self._is_due(task)]:
            self._round(plan_round(tasks, workers.count, deadline - monotonic()))
            for task in tasks:
                self._look_at_precision(task)
        self._report()

    def _is_due(self, task: Task) -> bool:
        return monotonic() < self._deadline or task.missing == task.wanted

    def _want(self, task: Task, count: int) -> None:
        task.wanted, task.gaps = count, self.store.gaps(task.scenario.key, count)

    def _look_at_precision(self, task: Task) -> None:
        while self.file.target_mcse and self.file.max_experiments and not task.gaps:
            batches = self.store.batches(task.scenario.key, task.wanted, ["covering_level"])
            found = np.concatenate([batch["covering_level"] for batch in batches])
            count = next_look(found, self.file.levels, self.file.target_mcse, self.file.max_experiments)
            if count == task.wanted:
                return
            self._want(task, count)

    def _round(self, chunks: list[Chunk]) -> None:
        pending: dict[tuple[str, int], Chunk] = {}

        def dispatch() -> Iterator[Chunk]:
            for chunk in chunks:
                if self._is_due(self.tasks[chunk.scenario.key]):
                    pending[chunk.scenario.key, chunk.experiments.start] = chunk
                    yield chunk

        try:
            with closing(self._workers.run(dispatch())) as outcomes:
                for outcome in outcomes:
                    self._keep(outcome)
                    del pending[outcome.key, outcome.start]
        except WorkerDiedError:
            warnings.warn("A worker died; its experiments are being run again.", CovsimWarning, stacklevel=1)
            for chunk in list(pending.values()):
                self._retry_alone(chunk)

    def _retry_alone(self, chunk: Chunk) -> None:
        """Retry a chunk with nothing beside it, halving it until an experiment that kills workers stands alone."""
        task, experiments = self.tasks[chunk.scenario.key], chunk.experiments
        if task.crashes >= _MOST_CRASHES or not self._is_due(task):
            return
        for _ in range(1 if len(experiments) > 1 else 2):
            try:
                (outcome,) = self._workers.run([chunk])
            except WorkerDiedError:
                continue
            return self._keep(outcome)
        if middle := len(experiments) // 2:
            self._retry_alone(replace(chunk, experiments=experiments[:middle]))
            return self._retry_alone(replace(chunk, experiments=experiments[middle:]))
        columns = {"status": np.array([_CRASHED], dtype=object), "covering_level": np.array([np.inf])}
        self._keep(Outcome(chunk.scenario.key, experiments.start, columns, 0))
        task.crashes += 1
        if task.crashes == _MOST_CRASHES:
            message = f"Scenario {chunk.scenario.id} keeps killing its workers, and is left unfinished."
            warnings.warn(message, CovsimWarning, stacklevel=1)

    def _keep(self, outcome: Outcome) -> None:
        task = self.tasks[outcome.key]
        task.fill(self.store.write(outcome.key, task.scenario.id, outcome.start, outcome.columns))
        task.seconds_each = outcome.seconds_each or task.seconds_each
        if monotonic() > self._next_report:
            self._report()

    def _report(self) -> None:
        now = monotonic()
        self._on_progress(measure_progress(list(self.tasks.values()), self._workers.count, self._deadline - now))
        self._next_report = now + max(_SECONDS_BETWEEN_REPORTS, 100 * (monotonic() - now))
