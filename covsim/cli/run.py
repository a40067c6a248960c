"""`covsim run` and `covsim merge`."""

import re
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from shlex import quote
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from ..study.bundled import bundled_studies
from .options import FigureFormat, Plugins, load_plugins
from .stopping import on_stop

if TYPE_CHECKING:
    from ..study.engine.workers import Pool

_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600}
NoFigures = Annotated[bool, typer.Option("--no-figures", help="Skip the figures and the report.")]
Format = Annotated[FigureFormat, typer.Option("--format", case_sensitive=False, help="The format of the figures.")]


def run(
    study: Annotated[str, typer.Argument(help=f"A TOML file, or a bundled study: {', '.join(bundled_studies())}.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The result folder. [default: results/<study name>]")
    ] = None,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="Worker processes. [default: every core]")] = None,
    no_figures: NoFigures = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List the scenarios and estimate the time.")] = False,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    shard: Annotated[
        str | None, typer.Option(metavar="I/N", help="Compute the I-th of N pieces, for `covsim merge` to join.")
    ] = None,
    plugin: Plugins = None,
    time_limit: Annotated[str | None, typer.Option(metavar="TIME", help="Stop after, say, 90s, 45m or 8h.")] = None,
    figure_format: Format = FigureFormat.png,
) -> None:
    """Run a study, or go on with one that was stopped."""
    from ..study.engine.workers import worker_count

    seconds, workers = None if time_limit is None else _seconds(time_limit), worker_count(jobs)
    load_plugins(plugin)  # first, since workers take over the import path that a plugin may set
    with _started(1 if dry_run or scheduler else workers, figures=not (no_figures or shard)) as pool:
        from ..study.engine.runner import folder_for, in_shard, run_study
        from ..study.resolve import resolve
        from .progress import showing_progress

        resolved = in_shard(resolve(study), shard)
        folder = folder_for(resolved, out)
        if dry_run:
            from .dry_run import show_preview

            return show_preview(resolved, folder, workers)
        with showing_progress() as on_progress:
            reached = run_study(
                resolved, folder, jobs=pool or 1, scheduler=scheduler, time_limit=seconds, on_progress=on_progress
            )
    if reached.done < reached.total:
        print(f"Warning: This run is unfinished. {reached.standing(folder)}", file=sys.stderr)
    elif piece := resolved.manifest.shard:
        print(
            f"Shard {piece} is finished: {reached.done:,} experiments in {quote(str(folder))}.\n"
            "When every shard is, join them with: covsim merge OUT DIR..."
        )
    _present(folder, None if no_figures else figure_format, workers, plugin or [])
    if reached.abandoned:
        raise typer.Exit(1)


def merge(
    out: Annotated[Path, typer.Argument(help="The folder for the whole study's results.")],
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="The folder of each shard.")],
    no_figures: NoFigures = False,
    figure_format: Format = FigureFormat.png,
) -> None:
    """Join the shards of a study into the results that one run would give."""
    from ..study.engine.workers import worker_count
    from ..study.results.merge import merge_folders

    merge_folders(out, folders)
    _present(out, None if no_figures else figure_format, worker_count(None), [])


@contextmanager
def _started(count: int, figures: bool) -> Iterator["Pool | None"]:
    """Workers that import their libraries while this process imports its own and reads the study."""
    from ..study.engine.workers import Pool

    if count == 1:
        yield None
        return
    with closing(Pool(count, (["covsim.study.report.page"] if figures else []))) as pool, on_stop(pool.close):
        pool.start()
        yield pool


def _present(folder: Path, figure_format: FigureFormat | None, workers: int, plugins: list[Path]) -> None:
    """Print and draw a whole study's results. Exit with 1 if some scenario has no successful experiment."""
    from ..study.api import Results
    from ..study.report.terminal import study_text
    from ..study.results.failures import find_failures
    from ..study.results.stored import ResultView
    from ..text import printable

    view = ResultView(Results(folder))
    if not view.manifest.shard:
        print(f"{study_text(view)}\n\nTables: {folder}", flush=True)
    failures = find_failures(view, plugins)
    if failures:
        words = "\n".join(map(printable, failures.words.split("\n")))
        print(f"{'Error' if failures.fatal else 'Warning'}: {words}", file=sys.stderr, flush=True)
    if figure_format and not view.manifest.shard:
        from ..study.report.page import write_report

        print(f"Report: {write_report(view, figure_format.value, jobs=workers)[-1]}")
    if failures and failures.fatal:
        raise typer.Exit(1)


def _seconds(text: str) -> float:
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([a-z]*)", text.strip().lower())
    if not found or found[2] not in _SECONDS:
        raise InputError(f"--time-limit {text} is not a length of time. Write it as 90s, 45m or 8h.")
    return float(found[1]) * _SECONDS[found[2]]
