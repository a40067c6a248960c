"""Where chunks run on this machine: in this process, or in a pool of joblib's processes that is the run's own."""

import gc
import os
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice

import joblib
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor
from joblib.externals.loky.backend.context import get_context
from threadpoolctl import threadpool_limits

from ..errors import InputError
from .interrupts import follow_parent
from .parcel import pack, run_parcel
from .simulate import Chunk, Outcome, run_chunk

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")
_ONE_THREAD = dict.fromkeys(
    (*_THREAD_LIMITS, "VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS", "NUMEXPR_NUM_THREADS"), "1"
)


class WorkerDiedError(Exception):
    """A worker ended abruptly. Chunks not yet returned are lost; the workers can be used again."""


class Workers(ABC):
    count = 1
    share_a_cache = False  # of compiled kernels, with each other and with this process

    @abstractmethod
    def run(self, chunks: Iterable[Chunk]) -> Generator[Outcome, None, None]:
        """Outcomes in any order. A chunk is taken only when a worker is nearly ready for it."""

    def close(self) -> None:  # noqa: B027
        """Let go of the workers, and of any chunks that they hold."""


class ThisProcess(Workers):
    def run(self, chunks: Iterable[Chunk]) -> Generator[Outcome, None, None]:
        with threadpool_limits(1):
            yield from map(run_chunk, chunks)


class Pool(Workers):
    """Not joblib's shared pool, which the caller's own work, or another run, may be using."""

    share_a_cache = True

    def __init__(self, count: int) -> None:
        self.count = count
        self._executor: ProcessPoolExecutor | None = None

    def run(self, chunks: Iterable[Chunk]) -> Generator[Outcome, None, None]:
        self._executor = self._executor or ProcessPoolExecutor(
            self.count, context=get_context("loky"), initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        waiting, running = iter(chunks), set[Future[Outcome]]()
        try:
            while True:
                for chunk in islice(waiting, 2 * self.count - len(running)):
                    running.add(self._executor.submit(run_parcel, *pack(chunk)))
                if not running:
                    return
                done, running = wait(running, return_when=FIRST_COMPLETED)
                for future in sorted(done, key=lambda future: future.exception() is not None):
                    yield future.result()
        except BrokenProcessPool as error:
            self.close()
            raise WorkerDiedError from error

    def close(self) -> None:
        if executor := self._executor:
            self._executor = None
            executor.shutdown(wait=True, kill_workers=True)


def _start_worker(parent: int) -> None:
    follow_parent(parent)
    gc.freeze()  # the libraries' objects live as long as the worker does


def worker_count(jobs: int | None) -> int:
    """Negative numbers count back from every core, as in joblib."""
    if jobs == 0 or not isinstance(jobs, int | None):
        raise InputError(
            f"jobs = {jobs!r} is not allowed. Give a number of workers, or leave it out to use every core."
        )
    return int(joblib.effective_n_jobs(jobs or -1))


def local_workers(count: int) -> Workers:
    return Pool(count) if count > 1 else ThisProcess()
