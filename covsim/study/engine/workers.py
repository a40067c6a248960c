"""Where chunks run: in this process, or in a pool of local ones."""

import gc
import os
import signal
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from importlib import import_module
from itertools import islice
from multiprocessing import resource_tracker
from typing import TYPE_CHECKING, Any

import joblib
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor
from joblib.externals.loky.backend.context import get_context
from joblib.externals.loky.process_executor import TerminatedWorkerError

from ...errors import InputError, RunError
from ...waiting import WATCH
from .interrupts import follow_parent, holding_signals

if TYPE_CHECKING:
    from .simulate import Chunk, Outcome

_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_ONE_THREAD = {"VECLIB_MAXIMUM_THREADS": "1", **{f"{name}_NUM_THREADS": "1" for name in _LIBRARIES}}


class WorkerDiedError(Exception):
    """A worker ended abruptly. Chunks not yet returned are lost; the workers can be used again."""


class Workers(ABC):
    count = 1
    share_a_cache = False  # of compiled kernels, with each other and with this process

    @abstractmethod
    def run(self, chunks: Iterable["Chunk"]) -> Generator["Outcome", None, None]:
        """Outcomes in any order. A chunk is taken only when a worker is nearly ready for it."""

    def close(self) -> None:  # noqa: B027
        """Let go of the workers, and of any chunks that they hold."""


class ThisProcess(Workers):
    def run(self, chunks: Iterable["Chunk"]) -> Generator["Outcome", None, None]:
        from threadpoolctl import threadpool_limits

        from .simulate import run_chunk

        with threadpool_limits(1):
            yield from map(run_chunk, chunks)


def worker_count(jobs: int | None) -> int:
    """Negative numbers count back from every core, as in joblib."""
    if jobs == 0 or not isinstance(jobs, int | None):
        raise InputError(
            f"jobs = {jobs!r} is not allowed. Give a number of workers, or leave it out to use every core."
        )
    return int(joblib.effective_n_jobs(jobs or -1))


class Pool(Workers):
    share_a_cache = True

    def __init__(self, count: int, needed_later: Iterable[str] = ()) -> None:
        """This process imports the modules `needed_later` while it waits for the first chunks."""
        self.count, self._needed_later = count, list(needed_later)
        self._executor: ProcessPoolExecutor | None = None
        self._running: set[Future[Any]] = set()

    def start(self) -> ProcessPoolExecutor:
        """Start the workers, if they have not been started. It does not wait for them."""
        if not self._executor:
            options = {"initializer": _prepare_worker, "initargs": (os.getpid(),), "env": _ONE_THREAD}
            with holding_signals():
                self._executor = ProcessPoolExecutor(self.count, context=get_context("loky"), **options)
                with _children_deaf_to_interrupts():
                    self._executor.submit(int)
        return self._executor

    def run(self, chunks: Iterable["Chunk"]) -> Generator["Outcome", None, None]:
        from .simulate import pack, run_serialised

        waiting = iter(chunks)
        try:
            while True:
                for chunk in islice(waiting, 2 * self.count - len(self._running)):
                    serialised = pack(chunk)
                    self._running.add(self.start().submit(run_serialised, *serialised))
                if not self._running:
                    return
                while self._needed_later:
                    import_module(self._needed_later.pop())
                done, self._running = wait(self._running, return_when=FIRST_COMPLETED)
                for future in sorted(done, key=lambda future: future.exception() is not None):
                    yield future.result()
        except TerminatedWorkerError as error:
            self.close()
            raise WorkerDiedError from error
        except BrokenProcessPool as error:
            cause = str(error.__cause__ or error).strip('"\n').rpartition("\n")[2]
            raise RunError(f"A worker cannot load covsim or return its rows: {cause}") from error

    def close(self) -> None:
        executor, running = self._executor, self._running
        self._executor, self._running = None, set()
        if executor:
            # loky's own thread crashes if it is told to kill the workers before it has taken up every task.
            patience = time.monotonic() + 1
            while not all(future.running() or future.done() for future in running) and time.monotonic() < patience:
                time.sleep(0.001)
            executor.shutdown(wait=True, kill_workers=True)


@contextmanager
def _children_deaf_to_interrupts() -> Iterator[None]:
    """Ctrl-C reaches every process of the group, and a worker that is still importing would print a traceback."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting it would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare_worker(parent: int) -> None:
    follow_parent(parent)
    WATCH.is_muted = True  # the run itself says what it waits for
    gc.disable()  # the libraries' objects live as long as the worker does
    with suppress(Exception):  # the first chunk meets the same error, and can report it
        import_module(".simulate", __package__)
    gc.freeze()
    gc.enable()
