"""The `covsim` command. Commands import what they need when they run, so that `--help` is quick."""

import atexit
import gc
import os
import signal
import sys
import warnings
from types import FrameType
from typing import Annotated, Any

import typer

from ..errors import CovsimWarning, InputError, RunError
from . import init, region, run, show

app = typer.Typer(
    help="Coverage studies and confidence regions for the optimum of a response surface.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (run.run, show.summary, show.plot, show.replay, init.init, region.region):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"covsim {version('covsim')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    pass


def _stop(number: int, _: FrameType | None) -> None:
    """Unwind like Ctrl-C, so that workers are ended and the tables written."""
    global _stopped_by
    _stopped_by = number
    raise KeyboardInterrupt


_stopped_by: int | None = None


def main() -> None:
    os.environ["MPLBACKEND"] = "agg"
    # Collecting among the libraries' long-lived objects, as they load and again at exit, is a third of a short run.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    show_warning, shown = warnings.showwarning, set[str]()

    def show_briefly(message: Any, category: type[Warning], *place: Any) -> None:
        if not issubclass(category, CovsimWarning):
            show_warning(message, category, *place)
        elif str(message) not in shown:
            shown.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    warnings.showwarning = show_briefly  # type: ignore[assignment]
    try:
        app(prog_name="covsim")
    except BaseException as error:
        # An interrupt can surface as another error, when it lands inside a library.
        if _stopped_by:
            print("Stopped. A study goes on from here if you run the same command again.", file=sys.stderr)
            sys.exit(128 + _stopped_by)
        if not isinstance(error, InputError | RunError | OSError):
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
