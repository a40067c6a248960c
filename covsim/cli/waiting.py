"""A sign of life on standard error, for work whose length cannot be told in advance."""

import sys
from threading import Event, Thread
from time import monotonic

_SECONDS_BETWEEN_LINES = 2.0, 30.0  # at first, and at most


class Waiting:
    """Silent if the work is soon done. Set `stage` to what is being done."""

    def __init__(self, stage: str) -> None:
        self.stage, self._done = stage, Event()
        self._thread = Thread(target=self._report, daemon=True)

    def __enter__(self) -> "Waiting":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    def _report(self) -> None:
        began, (least, most) = monotonic(), _SECONDS_BETWEEN_LINES
        while not self._done.wait(min(max(least, (monotonic() - began) / 2), most)):
            print(f"{self.stage}... ({monotonic() - began:.0f} s)", file=sys.stderr, flush=True)
