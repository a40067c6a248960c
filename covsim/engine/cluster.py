"""Running chunks on a Dask cluster, whose workers and scheduler may come and go."""

import logging
import warnings
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

from ..errors import CovsimWarning, InputError, RunError
from ..results.provenance import build
from .parcel import pack
from .simulate import Chunk, Outcome
from .workers import WorkerDiedError, Workers

_CONNECT_SECONDS, _ANSWER_SECONDS = 10, 30
_SECONDS_BETWEEN_LOOKS = 1.0


def _errands() -> tuple[Callable[[], str], Callable[[str, bytes], Outcome | str]]:
    """Local functions travel by value, so the scheduler needs no covsim, and a worker without it can say so."""

    def which_build() -> str:
        try:
            from covsim.results.provenance import build
        except ImportError:
            return "no covsim, or an older one"
        return build()

    def run_there(sender: str, content: bytes) -> "Outcome | str":
        from distributed import get_worker

        if (theirs := which_build()) != sender:
            return f"The Dask worker {get_worker().address} has {theirs}, not {sender}. Install the same covsim on it."
        try:
            from covsim.engine.parcel import run_parcel

            return run_parcel(sender, content)
        except Exception as error:
            cause = error if type(error).__module__ == "covsim.errors" else repr(error)
            return f"On the Dask worker {get_worker().address}: {cause}"

    return which_build, run_there


def _dask_log_handlers() -> list[logging.Handler]:
    return [handler for name in ("distributed", "distributed.client") for handler in logging.getLogger(name).handlers]


class Cluster(Workers):
    def __init__(self, address: str, deadline: float) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask. Install covsim with its extra: pip install '.[dask]'.") from None
        self._address, self._deadline = address, deadline
        self._threads: int | None = None
        which_build, self._run_there = _errands()
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at '{address}' ({error}). Check the address.") from None
        # Several parts of Dask log a lost connection as a crash, which would bury the message that explains it.
        for handler in _dask_log_handlers():
            handler.addFilter(self._has_no_traceback)
        try:
            self._look()
            builds = self._ask(self._client.run, which_build, on_error="ignore")
            if strangers := [f"{name} has {theirs}" for name, theirs in builds.items() if theirs != build()]:
                raise InputError(f"Some workers lack {build()}: {'; '.join(strangers)}. Install that version on them.")
        except BaseException:
            self.close()
            raise

    def run(self, chunks: Iterable[Chunk]) -> Generator[Outcome, None, None]:
        from distributed import KilledWorker

        waiting, running, finished = iter(chunks), set[Any](), SimpleQueue[Any]()
        try:
            while True:
                for chunk in islice(waiting, max(0, 2 * self.count + 2 - len(running))):
                    running.add(future := self._ask(self._client.submit, self._run_there, *pack(chunk), pure=False))
                    future.add_done_callback(finished.put)
                if not running:
                    return
                with suppress(Empty):
                    running.remove(future := finished.get(timeout=_SECONDS_BETWEEN_LOOKS))
                    if isinstance(outcome := self._ask(future.result, _ANSWER_SECONDS), str):
                        raise RunError(outcome)
                    yield outcome
                if monotonic() > self._next_look:
                    self._look()
                    if not self._threads and monotonic() > self._deadline:
                        raise RunError(f"The time limit passed with no worker on the scheduler at {self._address}.")
        except KilledWorker as error:
            raise WorkerDiedError from error
        finally:
            for future in running:
                future.release()

    def close(self) -> None:
        try:
            with suppress(OSError, CancelledError):
                self._client.close(timeout=_CONNECT_SECONDS)
        finally:
            for handler in _dask_log_handlers():
                handler.removeFilter(self._has_no_traceback)

    def _has_no_traceback(self, record: logging.LogRecord) -> bool:
        return not record.exc_info

    def _look(self) -> None:
        """Count the workers' threads, which also shows that the scheduler is alive."""
        threads = sum(self._ask(self._client.nthreads, callback_timeout=_ANSWER_SECONDS).values())
        if not threads and self._threads != 0:
            message = f"The Dask scheduler at {self._address} has no worker. Waiting for one to join."
            warnings.warn(message, CovsimWarning, stacklevel=1)
        self._threads, self.count, self._next_look = threads, max(threads, 1), monotonic() + _SECONDS_BETWEEN_LOOKS

    def _ask(self, request: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        if self._client.status != "running":
            raise self._lost()
        try:
            return request(*arguments, **options)
        except (OSError, CancelledError) as error:
            raise self._lost() from error
        except Exception as error:
            if self._client.status != "running":
                raise self._lost() from error
            raise

    def _lost(self) -> RunError:
        return RunError(f"The Dask scheduler at {self._address} has stopped answering. Start it again.")
