"""The commands that read a result folder: summary, plot and replay."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import FigureFormat, Folder, Level, Plugins, check_figure_path, load_plugins, write_figure

if TYPE_CHECKING:
    from ..results.stored import ResultView

Setting = Annotated[str | None, typer.Option(metavar="COLUMN", help="A setting, such as n, sigma or method.")]


class TableFormat(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    markdown = "markdown"
    latex = "latex"


def _open(folder: Path) -> "ResultView":
    from ..api.results import load
    from ..results.stored import ResultView

    return ResultView(load(folder))


def summary(
    folder: Folder,
    level: Level = None,
    table_format: Annotated[TableFormat, typer.Option("--format", help="How to write the table.")] = TableFormat.table,
) -> None:
    """Print coverage by scenario.

    Without --level, csv and json hold every level of the study, and the other formats its main one.
    """
    from ..report.tables import formats
    from ..report.tables import study as tables

    view = _open(folder)
    rows = view.at(view.main_level if level is None else level)
    if table_format in formats.FOR_PROGRAMS:
        rows = (view.summary if level is None else rows).astype({"bootstraps": "Int64", "calibrations": "Int64"})
        print(formats.FOR_PROGRAMS[table_format](rows))
    else:
        print(formats.FOR_READING[table_format](tables.coverage_table(rows, tables.telling(rows))))


def plot(
    folder: Folder,
    x: Setting = None,
    hue: Setting = None,
    col: Setting = None,
    figure_format: Annotated[
        FigureFormat, typer.Option("--format", help="The format of the figures.")
    ] = FigureFormat.png,
    kind: Annotated[
        str | None, typer.Option("--kind", metavar="KIND", help="lines, heatmap, nested-loop or size.")
    ] = None,
    level: Level = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write one figure; its ending sets the format.")
    ] = None,
) -> None:
    """Draw the standard figures and the report, or one figure to order."""
    from ..results.folder import FIGURES

    if out:
        check_figure_path(out)
    view = _open(folder)
    choices = {"x": x, "hue": hue, "col": col, "level": level}
    if not (kind or out or any(value is not None for value in choices.values())):
        from ..report.page import write_report

        print(*write_report(view, figure_format.value), sep="\n")
        return
    from ..report.figures.overview import custom_figure

    figure = custom_figure(view, kind=kind, x=x, hue=hue, col=col, level=level)
    name = "-".join(["plot", kind or "coverage", *(f"{key}-{value}" for key, value in choices.items() if value)])
    write_figure(figure, path := out or folder / FIGURES / f"{name}.{figure_format.value}")
    print(path)


def replay(
    folder: Folder,
    scenario: Annotated[str, typer.Option(metavar="ID", help="A scenario's id, or enough of its start.")],
    experiment: Annotated[int, typer.Option(metavar="N", help="The experiment's number, from 0.")],
    level: Level = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to draw. [default: in DIR/figures]")] = None,
    plugin: Plugins = None,
) -> None:
    """Recompute one experiment, show its data and fit, and draw its region."""
    from ..report.text.replay import fit_text, outcome_text
    from ..results.columns import check_level
    from ..results.folder import FIGURES
    from ..results.manifest import Manifest
    from ..study.replay import replay as recompute

    if plot:
        check_figure_path(plot)
    load_plugins(plugin)
    manifest = Manifest.read(folder)
    level = manifest.main_level if level is None else check_level(level)
    replayed = recompute(manifest, scenario, experiment)
    print(fit_text(replayed), flush=True)
    try:
        print(outcome_text(replayed, level), flush=True)
    except Exception:
        import traceback

        print(f"This experiment fails, so it has no region to draw:\n{traceback.format_exc()}")
        return
    from ..report.figures.overview import replay_figure

    path = plot or folder / FIGURES / f"replay-{replayed.scenario.id}-{experiment}.png"
    write_figure(replay_figure(manifest, replayed.scenario.id, experiment, level), path)
    print(f"Figure: {path}")
