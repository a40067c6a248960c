"""Holding Ctrl-C and SIGTERM back while compiled code runs.

numba runs Python code to wrap a kernel's result, and an exception that a signal handler raises there is lost,
or crashes the process.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def holding_signals() -> Iterator[list[int]]:
    """Yield the list of signals held so far; the first is handled on leaving. A second is handled at once."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {int(number): handler for number in numbers if callable(handler := signal.getsignal(number))}
    held: list[int] = []

    def hold(number: int, frame: FrameType | None) -> None:
        held.append(number)
        if len(held) > 1:  # the work may be stuck
            handlers[number](number, frame)

    try:
        for number in handlers:
            signal.signal(number, hold)
        yield held
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            handlers[held[0]](held[0], None)
