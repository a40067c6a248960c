"""Running chunks on a Dask cluster, whose workers and scheduler may come and go."""

import asyncio
import logging
import warnings
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

from ...errors import CovsimWarning, InputError, RunError
from ..results.provenance import build
from .simulate import Chunk, Outcome, pack
from .workers import WorkerDiedError, Workers

_CONNECT_SECONDS, _ANSWER_SECONDS = 10, 30
_SECONDS_BETWEEN_LOOKS = 1.0
_SILENT_SECONDS = 10.0  # workers report to the scheduler every 0.5 to 5 s, so one that is silent this long is frozen
_GREETING_SECONDS = 3.0


def _errands() -> tuple[Callable[[], str], Callable[[str, bytes], Outcome | str]]:
    """Local functions travel by value, so the scheduler needs no covsim, and a worker without it can say so."""

    def which_build() -> str:
        try:
            from covsim.study.results.provenance import build
        except ImportError:
            return "no covsim, or an older one"
        return build()

    def run_there(sender: str, content: bytes) -> "Outcome | str":
        from distributed import get_worker

        theirs = which_build()
        if theirs != sender:
            return f"The Dask worker {get_worker().address} has {theirs}, not {sender}. Install the same covsim on it."
        try:
            from covsim.study.engine.simulate import run_serialised

            return run_serialised(sender, content)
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
        self._heard: dict[str, tuple[float, float]] = {}  # each worker's last report, and when it was first seen here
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
            # A frozen worker never answers. Each chunk checks its worker again, so this only saves time.
            builds = self._within(_GREETING_SECONDS, self._client.run, which_build, on_error="ignore") or {}
            strangers = [f"{name} has {theirs}" for name, theirs in builds.items() if theirs != build()]
            if strangers:
                raise InputError(f"Some workers lack {build()}: {'; '.join(strangers)}. Install that version on them.")
        except BaseException:
            self.close()
            raise

    def run(self, chunks: Iterable[Chunk]) -> Generator[Outcome, None, None]:
        from distributed import KilledWorker

        waiting, running, finished = iter(chunks), dict[Any, Chunk](), SimpleQueue[Any]()

        def submit(chunk: Chunk) -> None:
            awake = sorted(self._heard.keys() - self._frozen) if self._frozen else None
            future = self._ask(self._client.submit, self._run_there, *pack(chunk), pure=False, workers=awake or None)
            running[future] = chunk
            future.add_done_callback(finished.put)

        def submit_again(future: Any) -> None:
            future.release()
            submit(running.pop(future))

        try:
            while True:
                for chunk in islice(waiting, max(0, 2 * self.count + 2 - len(running))):
                    submit(chunk)
                if not running:
                    return
                with suppress(Empty):
                    future = finished.get(timeout=_SECONDS_BETWEEN_LOOKS)
                    if future in running:
                        outcome = self._within(_SILENT_SECONDS, self._client.gather, future)
                        if isinstance(outcome, str):
                            raise RunError(outcome)
                        if outcome is None:  # its worker died, or froze, holding the result
                            self._look()
                            submit_again(future)
                        else:
                            del running[future]
                            yield outcome
                if monotonic() > self._next_look:
                    before = (self._frozen, set(self._heard))
                    self._look()
                    if not self._threads and monotonic() > self._deadline:
                        raise RunError(f"The time limit passed with no worker on the scheduler at {self._address}.")
                    # Chunks may lie with a worker that has frozen, or be kept to workers that have since left.
                    if (before[0] or self._frozen) and before != (self._frozen, set(self._heard)):
                        for future in list(running):
                            submit_again(future)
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
        """Count the threads of the workers that still report, which also shows that the scheduler is alive."""
        self._ask(self._client.nthreads, callback_timeout=_ANSWER_SECONDS)  # the next request has no time limit
        workers, now = self._ask(self._client.scheduler_info, n_workers=-1)["workers"], monotonic()
        for name, worker in workers.items():
            if name not in self._heard or self._heard[name][0] != worker["last_seen"]:
                self._heard[name] = worker["last_seen"], now
        self._heard = {name: self._heard[name] for name in workers}
        self._frozen = {name for name, (_, since) in self._heard.items() if now - since > _SILENT_SECONDS}
        threads = sum(worker["nthreads"] for name, worker in workers.items() if name not in self._frozen)
        if not threads and self._threads != 0:
            message = f"The Dask scheduler at {self._address} has no worker. Waiting for one to join."
            warnings.warn(message, CovsimWarning, stacklevel=1)
        self._threads, self.count, self._next_look = threads, max(threads, 1), now + _SECONDS_BETWEEN_LOOKS

    def _within(self, seconds: float, request: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """The answer to a request that involves workers, or None if they do not give it in time."""

        async def answer() -> Any:
            with suppress(TimeoutError, CancelledError):
                return await asyncio.wait_for(request(*arguments, **options), seconds)

        return self._ask(self._client.sync, answer)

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
