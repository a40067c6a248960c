"""Saying what a wait is for, on standard error: in a terminal, a pipe or a notebook. A short one is silent."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from threading import Lock, Thread
from time import monotonic, sleep

_PATIENCE, _LONGEST_SILENCE, _TICK = 1.8, 60.0, 0.1  # seconds


@dataclass
class Stage:
    words: str  # they may be changed as it goes on. None are printed while they are empty
    began: float = field(default_factory=monotonic)


class _Watch:
    """Stages nest, and the innermost is the one named. Those with no pause between them make one wait."""

    def __init__(self) -> None:
        self.stages: list[Stage] = []
        self.is_muted, self._lock, self._is_running = False, Lock(), False

    def begin(self, stage: Stage) -> None:
        with self._lock:
            self.stages.append(stage)
            if not (self._is_running or self.is_muted):
                self._is_running = True
                Thread(target=self._report, daemon=True).start()

    def end(self, stage: Stage) -> None:
        with self._lock:
            self.stages = [each for each in self.stages if each is not stage]

    def _report(self) -> None:
        began = spoke = busy = monotonic()
        named = ""
        while True:
            sleep(_TICK)
            now = monotonic()
            with self._lock:
                if not self.stages:
                    if now - busy > 5 * _TICK:
                        self._is_running = False
                        return
                    continue
                # One that has only just begun is not what the wait is for. Compiling is many such stages.
                lasting = [each for each in self.stages if now - each.began > 5 * _TICK or each.words == COMPILING]
                busy, words = now, lasting[-1].words if lasting else ""
                # The same work is named less often as it goes on, so that a night's log stays short.
                subject = words.partition(":")[0]
                due = min(max(_PATIENCE, (now - began) / 2), _LONGEST_SILENCE) if subject == named else _PATIENCE
                if words and now - spoke >= due:
                    with suppress(OSError, ValueError):  # the stream may have been closed
                        print(f"{words}... ({now - began:.0f} s)", file=sys.stderr, flush=True)
                    spoke, named = now, subject


WATCH = _Watch()
COMPILING = "Compiling, which is needed only once"


@contextmanager
def waiting(words: str) -> Iterator[Stage]:
    """It serves as a decorator too."""
    stage = Stage(words)
    WATCH.begin(stage)
    try:
        yield stage
    finally:
        WATCH.end(stage)
