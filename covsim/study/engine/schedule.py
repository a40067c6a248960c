"""What remains to be computed, and how to cut it into chunks."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import chain, islice, zip_longest
from math import ceil
from pathlib import Path

import numpy as np

from ..scenario import Scenario
from .simulate import Chunk

_MOST_ROWS = 16_384
_FIRST_SECONDS = 2.0  # for a chunk whose cost is unknown
_LEAST_SECONDS, _USUAL_SECONDS = 0.02, 5.0  # a chunk may take twice its plan, so a kill loses about 10 s
_CHUNKS_PER_WORKER = 16  # at least, so that the end of a round leaves workers idle only briefly


@dataclass(eq=False)
class Task:
    """A scenario's progress."""

    scenario: Scenario
    span: range = range(0)  # the experiments that this run should leave stored
    gaps: list[range] = field(default_factory=list)
    seconds_each: float | None = None
    crashes: int = 0
    abandoned: bool = False

    @property
    def missing(self) -> int:
        return sum(map(len, self.gaps))

    def fill(self, done: range) -> None:
        halves = (
            (range(gap.start, min(gap.stop, done.start)), range(max(gap.start, done.stop), gap.stop))
            for gap in self.gaps
        )
        self.gaps = list(filter(None, chain.from_iterable(halves)))


def plan_round(tasks: list[Task], workers: int, seconds_left: float) -> list[Chunk]:
    """Chunks for the next round, taking the scenarios in turn so that an early stop leaves some of each."""
    known = sum(task.missing * task.seconds_each for task in tasks if task.seconds_each)
    seconds = float(np.clip(known / (_CHUNKS_PER_WORKER * workers), 0.25, _USUAL_SECONDS))
    share = max(_LEAST_SECONDS, 0.9 * seconds_left * workers / len(tasks))  # of worker time, for each scenario
    abreast = ceil(workers / len(tasks))

    def chunks(task: Task) -> list[Chunk]:
        if task.seconds_each is None:
            count, rows, allowed = (abreast, ceil(task.missing / abreast), min(_FIRST_SECONDS, share / abreast / 3))
        else:
            count = max(abreast, ceil(min(share / seconds, _CHUNKS_PER_WORKER * 4 * abreast)))
            rows, allowed = (ceil(min(seconds, share / count) / task.seconds_each), min(2 * seconds, share / count))
        rows = min(rows, _MOST_ROWS)
        pieces = (gap[at : at + rows] for gap in task.gaps for at in range(0, len(gap), rows))
        return [Chunk(task.scenario, piece, max(allowed, _LEAST_SECONDS)) for piece in islice(pieces, count)]

    return list(filter(None, chain.from_iterable(zip_longest(*map(chunks, tasks)))))


@dataclass(frozen=True)
class Progress:
    done: int
    total: int
    seconds_left: float | None
    abandoned: int = 0  # scenarios that keep killing their workers

    def standing(self, folder: Path) -> str:
        time = f", about {duration(self.seconds_left)} of work" if self.seconds_left else ""
        return (
            f"{self.done:,} of {self.total:,} experiments are stored in {folder}; "
            f"{self.total - self.done:,} remain{time}. Run the same command to go on."
        )

    def __str__(self) -> str:
        left = f", about {duration(self.seconds_left)} left" if self.seconds_left and self.seconds_left >= 0.1 else ""
        return f"{self.done:,} of {self.total:,} experiments ({self.done * 100 // self.total}%){left}"


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


OnProgress = Callable[[Progress], None]


def measure_progress(tasks: list[Task], workers: int, seconds_left: float) -> Progress:
    """Scenarios not yet timed are taken to cost what their method has so far."""
    timed: dict[str | None, list[float]] = {}
    for task in tasks:
        if task.seconds_each:
            for kind in (task.scenario.labels["method"], None):
                timed.setdefault(kind, []).append(task.seconds_each)
    usual = {kind: float(np.mean(costs)) for kind, costs in timed.items()}
    total = sum(len(task.span) for task in tasks)
    done = total - sum(task.missing for task in tasks)
    abandoned = sum(task.abandoned for task in tasks)
    if not usual:
        return Progress(done, total, None, abandoned)
    work = sum(
        task.missing * (task.seconds_each or usual.get(task.scenario.labels["method"], usual[None])) for task in tasks
    )
    return Progress(done, total, max(0.0, min(work / workers, seconds_left)), abandoned)
