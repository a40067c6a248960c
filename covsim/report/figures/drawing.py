"""Drawing the standard figures side by side. One that fails is reported, and costs no other."""

import multiprocessing
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field

import matplotlib.pyplot as plt

from ...engine.interrupts import follow_parent
from ...errors import CovsimWarning
from .standard import Plan
from .style import render, styled

# A forked worker has the libraries loaded. Any other takes as long to start as several figures take to draw.
_START, _FIGURES_EACH = ("fork", 2) if sys.platform == "linux" else ("spawn", 8)


@dataclass(frozen=True)
class Drawn:
    files: dict[str, bytes] = field(default_factory=dict)  # by format
    cautions: list[str] = field(default_factory=list)
    failure: str = ""


def _failed(error: BaseException) -> Drawn:
    return Drawn(failure=f"{type(error).__name__}: {error}")


def _draw(plan: Plan, formats: list[str], dpi: float) -> Drawn:
    before = set(plt.get_fignums())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CovsimWarning)
        try:
            files = render(styled(plan.draw)(), formats, dpi, small=True)
        except Exception as error:
            for number in set(plt.get_fignums()) - before:
                plt.close(number)
            return _failed(error)
    return Drawn(files, [str(each.message) for each in caught if each.category is CovsimWarning])


@contextmanager
def drawing(plans: Sequence[Plan], formats: list[str], dpi: float, jobs: int) -> Iterator[Iterator[Drawn]]:
    """Starts drawing, so that the caller can do other work before it takes the figures, in the plans' order."""
    if (count := min(jobs, len(plans) // _FIGURES_EACH)) < 2:
        yield (_draw(plan, formats, dpi) for plan in plans)
        return
    pool = ProcessPoolExecutor(count, multiprocessing.get_context(_START), follow_parent, (os.getpid(),))
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of forking beside idle threads
            # Regions come last and take longest, so they start first.
            futures = [pool.submit(_draw, plan, formats, dpi) for plan in reversed(plans)]
        yield map(_outcome, reversed(futures))
    finally:
        pool.shutdown(cancel_futures=True)


def _outcome(future: "Future[Drawn]") -> Drawn:
    return _failed(error) if (error := future.exception()) else future.result()
