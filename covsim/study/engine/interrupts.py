"""Ctrl-C and SIGTERM in workers, and holding them back while compiled code runs.

numba runs Python code to wrap a kernel's result, and an exception that a signal handler raises there is lost,
or crashes the process.
"""

import os
import signal
import threading
import time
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


def follow_parent(parent: int) -> None:
    """Leave Ctrl-C to this worker's parent, and end when it is gone. Left alone, a worker would linger for minutes."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a forked worker has its parent's handler
    threading.Thread(target=watch, daemon=True).start()
