"""How a command ends on Ctrl-C or SIGTERM.

An exception raised by a signal handler can be lost, or crash the process, when it lands in numba or a finaliser. So
a command ends at once, without one, except while it runs a study, which has workers to end and tables to write.
"""

import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType

from ..study.results.disk import abandon_writes

_last_steps: list[Callable[[], None]] = [abandon_writes]


def _handle(handler: Callable[[int, FrameType | None], None]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handler)


def stop_at_once() -> None:
    def stop(number: int, _: FrameType | None) -> None:
        try:
            while _last_steps:
                _last_steps.pop()()
            os.write(2, b"Stopped.\n")
        finally:
            os._exit(128 + number)

    _handle(stop)


@contextmanager
def on_stop(step: Callable[[], None]) -> Iterator[None]:
    """Take this step first, if the command ends at once."""
    _last_steps.append(step)
    try:
        yield
    finally:
        _last_steps.remove(step)


@contextmanager
def unwinding() -> Iterator[None]:
    """A signal raises KeyboardInterrupt inside, and ends the command once that has come out."""
    received: list[int] = []
    notes: list[str] = []

    def interrupt(number: int, _: FrameType | None) -> None:
        received.append(number)
        raise KeyboardInterrupt

    try:
        _handle(interrupt)
        yield
    except BaseException as error:
        notes = getattr(error, "__notes__", [])
        raise
    finally:
        stop_at_once()
        if received:  # whatever came out: a library may have turned the interrupt into another error
            with suppress(OSError):
                print("Stopped.", *notes, file=sys.stderr)
            sys.exit(128 + received[0])
