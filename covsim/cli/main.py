"""The `covsim` command. Commands import what they need when they run, so that `--help` is quick."""

import atexit
import gc
import os
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from ..errors import CovsimWarning, InputError, RunError
from . import init, plan, region, run, show, stopping

app = typer.Typer(
    help="Coverage studies and confidence regions for the optimum of a response surface.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class Command(TyperCommand):
    """An option that takes one value, and is given several, is never dropped in silence."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        values, _, given = self.make_parser(ctx).parse_args(args=list(args))
        for option, count in Counter(given).items():
            if count > 1 and not option.multiple and not getattr(option, "is_flag", False):
                message = f"{option.opts[0]} is given {count} times, but takes one value. Only the last is used"
                warnings.warn(f"{message}: {values[str(option.name)]}.", CovsimWarning, stacklevel=1)
        return super().parse_args(ctx, args)


def _naming_faults(command: Callable[..., None]) -> Callable[..., None]:
    """Report a fault of the machine by its cause. Left to typer, some become a bare "Aborted!"."""

    @wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            command(**arguments)
        except (InputError, RunError, OSError):
            raise
        except Exception as error:
            from ..study.results.rows import describe, is_machine_fault

            if not is_machine_fault(error):
                raise
            raise RunError(
                f"{describe(error)}\nThe cause is in this machine or installation, not your input."
            ) from error

    return guarded


for command in (run.run, run.merge, show.summary, show.plot, show.replay, plan.plan, init.init, region.region):
    app.command(cls=Command)(_naming_faults(command))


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


def main() -> None:
    os.environ["MPLBACKEND"] = "agg"
    # Collecting among the libraries' long-lived objects, as they load and again at exit, is a third of a short run.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    stopping.stop_at_once()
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
    except (InputError, RunError, OSError) as error:
        print(f"Error: {error}", *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
