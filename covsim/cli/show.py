"""The commands that read a result folder: summary, plot and replay."""

import re
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zlib import crc32

import typer

from ..errors import InputError
from .options import FigureFormat, Folder, Level, Plugins, check_figure_path, load_plugins, write_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..study.results.stored import ResultView

Setting = Annotated[str | None, typer.Option(metavar="COLUMN", help="A setting, such as n, sigma or method.")]
Where = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN=A,B", help="Keep the scenarios with these values. May be repeated.")
]


class TableFormat(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    markdown = "markdown"
    latex = "latex"


def _open(folder: Path) -> "ResultView":
    from ..study.api import load
    from ..study.results.stored import ResultView

    return ResultView(load(folder))


def _filters(conditions: list[str] | None) -> dict[str, list[str]]:
    """A column that is named twice keeps the values of both."""
    where: dict[str, list[str]] = {}
    for condition in conditions or ():
        name, _, values = condition.partition("=")
        if not (name and values):
            raise InputError(
                f"--where {condition} needs a column and its values, as in --where method=percentile,depth."
            )
        where.setdefault(name.strip(), []).append(values)
    return where


def summary(
    folder: Folder,
    level: Level = None,
    table_format: Annotated[
        TableFormat, typer.Option("--format", case_sensitive=False, help="How to write the table.")
    ] = TableFormat.table,
    where: Where = None,
    wide: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Put this setting's values side by side, such as method.")
    ] = None,
    columns: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="The columns to show; with --wide, what each cell holds.")
    ] = None,
    paired: Annotated[
        bool, typer.Option("--paired", help="Show differences between methods on the same experiments.")
    ] = False,
) -> None:
    """Print coverage by scenario.

    Without --level, csv and json hold every level of the study, and the other formats its main one.
    """
    from ..study.report.tables.summary import Request

    filters = _filters(where)
    print(Request(_open(folder), filters, wide, columns, paired, level).text(table_format.value))


def plot(
    folder: Folder,
    x: Annotated[str | None, typer.Option(metavar="COLUMN", help="A setting, or a random parameter.")] = None,
    y: Annotated[
        str | None,
        typer.Option(
            metavar="STATISTIC", help="Such as mean_span; or a map's second random parameter. [default: coverage]"
        ),
    ] = None,
    hue: Setting = None,
    col: Setting = None,
    figure_format: Annotated[
        FigureFormat, typer.Option("--format", case_sensitive=False, help="The format of the figures.")
    ] = FigureFormat.png,
    kind: Annotated[
        str | None,
        typer.Option("--kind", metavar="KIND", help="lines, size, distribution, heatmap, nested-loop or map."),
    ] = None,
    level: Level = None,
    where: Where = None,
    width: Annotated[float | None, typer.Option(metavar="INCHES", help="The width; the type keeps its size.")] = None,
    dpi: Annotated[int | None, typer.Option(metavar="N", help="Dots per inch of a PNG. [default: 150]")] = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help='The title; "" for none.')] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write one figure; its ending sets the format.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Processes that draw the standard figures. [default: every core]")
    ] = None,
) -> None:
    """Draw the standard figures and the report, or one figure to order."""
    from ..plotting.layout import Target
    from ..plotting.style import DOTS_PER_INCH

    if out:
        check_figure_path(out)
    filters, target, view = _filters(where), Target(width, title, dpi=dpi), _open(folder)
    choices = {"x": x, "y": y, "hue": hue, "col": col, "level": level}
    if not filters and all(value is None for value in (kind, out, width, title, *choices.values())):
        from ..study.engine.workers import worker_count
        from ..study.report.page import write_report

        print(*write_report(view, figure_format.value, jobs=worker_count(jobs), dpi=dpi or DOTS_PER_INCH), sep="\n")
        return
    from ..study.report.figures.custom import custom_pages

    pages = custom_pages(view, target, filters, kind=kind, **choices)
    words = ["plot", kind or "coverage", *(f"{key}-{value}" for key, value in choices.items() if value)]
    name = "-".join([*words, *map(_file_words, where or ())])
    if len(pages) > 1:
        print(f"One figure would be taller than a page, so it is split into {len(pages)}.", file=sys.stderr)
    for number, figure in enumerate(pages, start=1):
        ending = f"-{number}" if len(pages) > 1 else ""
        path = out.with_stem(out.stem + ending) if out else None
        print(_save(figure, path, folder, f"{name}{ending}.{figure_format.value}", dpi))


def _save(figure: "Figure", path: Path | None, folder: Path, name: str, dpi: int | None = None) -> Path:
    """To the user's `path`, or else as `name` among the folder's figures."""
    from ..plotting.style import DOTS_PER_INCH, render
    from ..study.results.outputs import FIGURES, write_output

    (content,) = render(figure, [(path or Path(name)).suffix[1:].lower()], dpi or DOTS_PER_INCH).values()
    if path:
        write_file(path, content)
    return path or write_output(folder, f"{FIGURES}/{name}", content, standard=False)


def _file_words(condition: str) -> str:
    """A condition as part of a file's name. One that must be altered for that gets a checksum, to keep it distinct."""
    words = re.sub(r"[^\w.,=-]", "", condition, flags=re.ASCII)[:30]
    return re.sub("[,=]", "-", words) + (
        f"-{crc32(condition.encode(errors='replace')):08x}" if words != condition else ""
    )


def replay(
    folder: Folder,
    scenario: Annotated[str, typer.Option(metavar="ID", help="A scenario's id, or enough of its start.")],
    experiment: Annotated[int, typer.Option(metavar="N", help="The experiment's number, from 0.")],
    level: Level = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to draw. [default: in DIR/figures]")] = None,
    plugin: Plugins = None,
) -> None:
    """Recompute one experiment, show its data and fit, and draw its region."""
    from ..limits import check_level
    from ..study.replay import replay as recompute
    from ..study.report.replay import fit_text, outcome_text
    from ..study.results.manifest import Manifest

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
    from ..study.replay import check_against_stored
    from ..study.report.figures.surfaces import replay_figure
    from ..study.results.parts import PartStore

    check_against_stored(replayed, PartStore(folder))
    figure = replay_figure(manifest, replayed.scenario.id, experiment, level)
    print("Figure:", _save(figure, plot, folder, f"replay-{replayed.scenario.id}-{experiment}.png"))
