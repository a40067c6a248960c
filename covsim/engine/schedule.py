"""What remains to be computed, and how to cut it into chunks."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from math import ceil

import numpy as np

from ..kernels.jit import Floats
from ..study.scenario import Scenario
from .simulate import Chunk

_MOST_ROWS = 16_384
_FIRST_SECONDS = 2.0  # for a chunk whose cost is unknown
_LEAST_SECONDS, _USUAL_SECONDS = 0.02, 5.0  # a chunk may take twice its plan, so a kill loses about 10 s
_CHUNKS_PER_WORKER = 16  # at least, so that the end of a round leaves workers idle only briefly
_STEP = 100  # experiments between looks at the precision


@dataclass(eq=False)
class Task:
    """A scenario's progress."""

    scenario: Scenario
    wanted: int
    gaps: list[range]
    seconds_each: float | None = None
    crashes: int = 0

    @property
    def missing(self) -> int:
        return sum(map(len, self.gaps))

    def fill(self, done: range) -> None:
        halves = (
            (range(gap.start, min(gap.stop, done.start)), range(max(gap.start, done.stop), gap.stop))
            for gap in self.gaps
        )
        self.gaps = list(filter(None, chain.from_iterable(halves)))


def first_look(cap: int) -> int:
    return min(_STEP, cap)


def next_look(covering_levels: Floats, levels: Iterable[float], target_mcse: float, cap: int) -> int:
    """How many experiments to have before looking again; as many as now, if they are precise enough.

    It depends on the first experiments alone, so where a scenario stops does not depend on the workers.
    """
    count = len(covering_levels)
    # Two successes and two failures are added (Agresti and Coull), so that 100 of 100 is not taken as exact.
    shares = (np.searchsorted(np.sort(covering_levels), list(levels), side="right") + 2) / (count + 4)
    needed = (shares * (1 - shares)).max() / target_mcse**2
    return count if needed <= count else min(cap, 8 * count, _STEP * ceil(needed / _STEP))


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


OnProgress = Callable[[Progress], None]


def measure_progress(tasks: list[Task], workers: int, seconds_left: float) -> Progress:
    """Scenarios not yet timed are taken to cost what their method has so far."""
    timed: dict[str | None, list[float]] = {}
    for task in tasks:
        if task.seconds_each:
            for kind in (task.scenario.labels["method"], None):
                timed.setdefault(kind, []).append(task.seconds_each)
    usual = {kind: float(np.mean(costs)) for kind, costs in timed.items()}
    total = sum(task.wanted for task in tasks)
    done = total - sum(task.missing for task in tasks)
    if not usual:
        return Progress(done, total, None)
    work = sum(
        task.missing * (task.seconds_each or usual.get(task.scenario.labels["method"], usual[None])) for task in tasks
    )
    return Progress(done, total, max(0.0, min(work / workers, seconds_left)))
