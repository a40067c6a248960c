"""Where chunks run: the interface, and this process as the simplest case."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable
from typing import TYPE_CHECKING

import joblib

from ..errors import InputError

if TYPE_CHECKING:  # a pool starts before the kernels are imported
    from .simulate import Chunk, Outcome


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
