"""Where chunks run: this process, local worker processes or a Dask cluster, all through joblib."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import joblib
from joblib.externals.loky import BrokenProcessPool, get_reusable_executor
from threadpoolctl import threadpool_limits

from ..errors import InputError
from .simulate import Chunk, Outcome, run_chunk

_CONNECT_SECONDS = 10


class WorkerDiedError(Exception):
    """A worker ended abruptly. Chunks not yet returned are lost; the pool can be used again."""


@dataclass(frozen=True)
class Workers:
    count: int
    options: dict[str, Any]
    deaths: tuple[type[BaseException], ...] = ()
    local: bool = True

    def run(self, chunks: Iterable[Chunk]) -> Generator[Outcome, None, None]:
        parallel = joblib.Parallel(return_as="generator_unordered", batch_size=1, **self.options)
        outcomes = None
        try:
            outcomes = parallel(joblib.delayed(run_chunk)(chunk) for chunk in chunks)
            for outcome in outcomes:  # noqa: UP028  # `yield from` would close it outside the filter below
                yield outcome
        except self.deaths as error:
            raise WorkerDiedError from error
        finally:
            with warnings.catch_warnings(action="ignore"):  # joblib warns of tasks cancelled by a stop
                if outcomes:
                    outcomes.close()


def _follow_parent(parent: int) -> None:
    """End this worker when its parent is gone; left alone, it would linger for minutes."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=watch, daemon=True).start()


def worker_count(jobs: int | None) -> int:
    if jobs == 0 or not isinstance(jobs, int | None):
        raise InputError(
            f"jobs = {jobs!r} is not allowed. Give a number of workers, or leave it out to use every core."
        )
    return int(joblib.effective_n_jobs(jobs or -1))


@contextmanager
def local_workers(count: int) -> Iterator[Workers]:
    if count == 1:
        with threadpool_limits(1):
            yield Workers(1, {"n_jobs": 1})
        return
    options = {"n_jobs": count, "max_nbytes": None, "initializer": _follow_parent, "initargs": (os.getpid(),)}
    try:
        with joblib.parallel_config(backend="loky", inner_max_num_threads=1):
            yield Workers(count, options, (BrokenProcessPool,))
    finally:
        get_reusable_executor(reuse=True).shutdown(wait=True, kill_workers=True)


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--scheduler needs Dask. Install covsim with its extra: pip install '.[dask]'.") from None
    with ExitStack() as stack:
        try:
            client = stack.enter_context(Client(address, timeout=_CONNECT_SECONDS))
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at '{address}' ({error}). Check the address.") from None
        client.wait_for_workers(1)  # a batch queue may take its time
        ours = version("covsim")
        if strangers := [
            name for name, theirs in client.run(version, "covsim", on_error="return").items() if theirs != ours
        ]:
            raise InputError(f"These workers lack covsim {ours}: {', '.join(strangers)}. Install that version on them.")
        stack.enter_context(joblib.parallel_config(backend="dask"))
        # Workers may join later, so keep more chunks queued than those present can take.
        count = max(2, sum(client.nthreads().values()))
        yield Workers(count, {"n_jobs": -1, "pre_dispatch": max(4 * count, 256)}, (KilledWorker,), local=False)
