"""`covsim region`."""

import json
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError, RunError
from .options import Plugins, check_figure_path, check_new, load_plugins, write_figure, write_file


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def region(
    data: Annotated[Path, typer.Argument(help="A CSV, TSV or xlsx file with a row for each run.")],
    response: Annotated[str, _option("NAME", "The column to optimise.")],
    factors: Annotated[str | None, _option("A,B", "The factor columns, if they cannot be inferred.")] = None,
    block: Annotated[str | None, _option("NAME", "A column of blocks.")] = None,
    bounds: Annotated[list[str] | None, _option("A=LOW:HIGH", "A factor's bounds. [default: its range]")] = None,
    goal: Annotated[str, _option("max|min", "Which optimum to seek.")] = "max",
    method: Annotated[
        str, _option("NAME", "inversion, inversion-f, percentile, calibrated, box-hunter or depth.")
    ] = "inversion",
    level: Annotated[float, _option("L", "The confidence level.")] = 0.95,
    seed: Annotated[int, _option("N", "The seed of anything random.")] = 1,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    plot: Annotated[Path | None, _option("FILE", "Draw the region to a .png, .pdf or .svg file.")] = None,
    check: Annotated[int | None, _option("EXPERIMENTS", "Simulate how often the method covers on this design.")] = None,
    save_study: Annotated[Path | None, _option("FILE", "Save that simulation as a study file.")] = None,
    bandwidth: Annotated[str | None, _option("NAME", "rule-of-thumb or plug-in, as in a study.")] = None,
    bootstraps: Annotated[int | None, _option("N", "As in a study.")] = None,
    calibrations: Annotated[int | None, _option("N", "As in a study.")] = None,
    sheet: Annotated[str | None, _option("NAME", "The workbook's sheet.")] = None,
    encoding: Annotated[str | None, _option("NAME", "The file's encoding, such as cp1250.")] = None,
    decimal: Annotated[str | None, _option("MARK", "The decimal mark, where it is in doubt.")] = None,
    plugin: Plugins = None,
) -> None:
    """Find the optimum of your own experiment, with a confidence region."""
    from ..files.names import split_names
    from ..files.runs import select_runs
    from ..files.table import read_table

    if plot:
        check_figure_path(plot)
    if save_study:
        check_new(save_study)
    limits = _parse_bounds(bounds or [])
    table = read_table(data, sheet=sheet, encoding=encoding, decimal=decimal)
    runs = select_runs(
        table, response, factors=None if factors is None else split_names(factors, table.names), block=block
    )

    from ..analysis.answer import answer
    from ..analysis.check import check_experiment_count, measure_coverage
    from ..api.regions import ConfidenceRegion
    from ..report.plain import printable
    from ..report.text.answer import answer_text, cautions
    from ..study.source import region_options
    from .progress import showing_progress

    settings = {"bandwidth": bandwidth, "bootstraps": bootstraps, "calibrations": calibrations}
    options = region_options(goal=goal, method=method, level=level, seed=seed, **settings)
    if check is not None:
        check_experiment_count(check)
    with _containing(plugin or [], method):
        found = ConfidenceRegion(runs, limits, options)
        content = answer(found)
        if save_study:
            write_file(save_study, _as_toml(found.study(check) if check else found.study()).encode())
        if plot:
            write_figure(found.plot(), plot)
        if check:
            with showing_progress() as on_progress:
                content["check"] = measure_coverage(found.study(check), on_progress)._asdict()
    escaped = (sys.stdout.encoding or "").lower() != "utf-8"
    print(json.dumps(content, indent=1, ensure_ascii=escaped) if as_json else answer_text(content), flush=True)
    written = [f"{what}: {path}" for what, path in (("Figure", plot), ("Study", save_study)) if path]
    for line in (cautions(content) if as_json else []) + written:
        print(printable(line), file=sys.stderr)


@contextmanager
def _containing(plugins: list[Path], method: str) -> Iterator[None]:
    """Load plugins, keep what they print out of the answer, and report their errors as bad input."""
    from ..plugins.registry import BUILT_IN, plugin_failure

    with redirect_stdout(sys.stderr):
        load_plugins(plugins)
        try:
            yield
        except Exception as error:
            if method in BUILT_IN or isinstance(error, InputError | RunError):
                raise
            raise plugin_failure(error, plugins) from error


def _as_toml(study: dict[str, Any]) -> str:
    """With each list of numbers on one line, for editing."""
    import tomli_w

    return re.sub(r"\[\n([-+.\de,\s]+)\]", lambda found: f"[{' '.join(found[1].split())[:-1]}]", tomli_w.dumps(study))


def _parse_bounds(texts: list[str]) -> dict[str, tuple[float | None, ...]]:
    """Either end may be left out, to keep that end of the factor's range."""
    bounds = {}
    for text in texts:
        name, _, span = text.rpartition("=")
        try:
            low, high = (float(end.replace("\N{MINUS SIGN}", "-")) if end.strip() else None for end in span.split(":"))
        except ValueError:
            name = ""
        if not (name := name.strip()):
            raise InputError(
                f"--bounds {text} is not NAME=LOW:HIGH. Write it as in --bounds time=80:90.5, once for each factor."
            )
        if name in bounds:
            raise InputError(f"'{name}' has two sets of bounds. Keep one.")
        bounds[name] = (low, high)
    return dict(bounds)
