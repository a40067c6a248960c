"""`covsim run`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from .options import FigureFormat, Plugins, load_plugins

if TYPE_CHECKING:
    from ..study.resolve import Study

_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600}


def run(
    study: Annotated[
        str,
        typer.Argument(help="A TOML file, or a bundled study: paper, methods, designs, errors, factors, overnight."),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The result folder. [default: results/<study name>]")
    ] = None,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="Worker processes. [default: every core]")] = None,
    no_figures: Annotated[bool, typer.Option("--no-figures", help="Skip the figures and the report.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List the scenarios and estimate the time.")] = False,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    plugin: Plugins = None,
    time_limit: Annotated[str | None, typer.Option(metavar="TIME", help="Stop after, say, 90s, 45m or 8h.")] = None,
    figure_format: Annotated[
        FigureFormat, typer.Option("--format", help="The format of the figures.")
    ] = FigureFormat.png,
) -> None:
    """Run a study, or go on with one that was stopped."""
    from ..engine.runner import run_study
    from ..study.resolve import resolve
    from .progress import showing_progress

    seconds = None if time_limit is None else _seconds(time_limit)
    load_plugins(plugin)
    resolved = resolve(study)
    folder = out or resolved.default_folder
    if dry_run:
        return _show_preview(resolved, folder, jobs)
    with showing_progress() as on_progress:
        run_study(resolved, folder, jobs=jobs, scheduler=scheduler, time_limit=seconds, on_progress=on_progress)

    from ..api.results import load
    from ..report.text.study import study_text
    from ..results.stored import ResultView

    view = ResultView(load(folder))
    print(f"{study_text(view)}\n\nTables: {folder}", flush=True)
    if not no_figures:
        from ..report.page import write_report

        print(f"Report: {write_report(view, figure_format.value)[-1]}")


def _seconds(text: str) -> float:
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([a-z]*)", text.strip().lower())
    if not found or found[2] not in _SECONDS:
        raise InputError(f"--time-limit {text} is not a length of time. Write it as 90s, 45m or 8h.")
    return float(found[1]) * _SECONDS[found[2]]


def _show_preview(study: "Study", folder: Path, jobs: int | None) -> None:
    import pandas as pd

    from ..engine.preview import preview
    from ..engine.workers import worker_count
    from ..report.plain import aligned
    from ..report.settings import value_text
    from ..report.tables.study import telling
    from .progress import duration

    workers, plans = worker_count(jobs), preview(study, folder)
    names = telling(pd.DataFrame({"scenario": scenario.id, **scenario.labels} for scenario in study.scenarios))
    rows = [["scenario", *names, "axial distance", "true optimum", "stored", "time"]]
    for plan in plans:
        scenario, truth = plan.scenario, plan.scenario.truth
        axial = f"{truth.design.axial:.4g}" if truth.design.axial else "none"
        optimum = "(" + ", ".join(f"{round(x, 4) + 0.0:g}" for x in truth.optimum) + ")"
        settings = (value_text(scenario.labels[name]) for name in names)
        rows.append(
            [scenario.id, *settings, axial, optimum, f"{plan.stored}/{plan.wanted}", duration(plan.seconds / workers)]
        )
    stored, wanted = sum(plan.stored for plan in plans), sum(plan.wanted for plan in plans)
    about = "at most about" if study.file.target_mcse else "about"
    time = duration(sum(plan.seconds for plan in plans) / workers)
    print(f"{aligned(rows)}\n\n{len(plans):,} scenarios; {stored:,} of {wanted:,} experiments are stored in {folder}.")
    print(f"Estimated time for the rest: {about} {time} on {workers} worker(s).")
