"""Progress on standard error: a bar on a terminal, and plain lines in a log."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from time import monotonic

from ..study.engine.schedule import OnProgress, Progress
from .stopping import unwinding

_SECONDS_BETWEEN_LINES = 2.0, 60.0  # at first, and at most


@contextmanager
def showing_progress(heading: str = "") -> Iterator[OnProgress]:
    """The context in which a command runs a study."""
    if heading:
        print(heading, file=sys.stderr, flush=True)
    with unwinding(), _bar() if sys.stderr.isatty() else nullcontext(_Log()) as on_progress:
        yield on_progress


@contextmanager
def _bar() -> Iterator[OnProgress]:
    from rich import progress as bars
    from rich.console import Console

    columns = bars.SpinnerColumn(), bars.BarColumn(), bars.TextColumn("{task.description}")
    with bars.Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda progress: bar.update(
            task, completed=progress.done, total=progress.total, description=str(progress)
        )


class _Log:
    """Lines grow rarer as a run goes on, so that a night's log stays short."""

    def __init__(self) -> None:
        self.began, self.due, self.shown = monotonic(), 0.0, ""

    def __call__(self, progress: Progress) -> None:
        now, (least, most) = monotonic(), _SECONDS_BETWEEN_LINES
        if (now >= self.due or progress.done == progress.total) and (words := str(progress)) != self.shown:
            print(words, file=sys.stderr, flush=True)
            self.due, self.shown = now + min(max(least, (now - self.began) / 4), most), words
