"""`covsim region`."""

import json
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError, RunError
from .options import Plugins, check_figure_path, check_new, load_plugins, write_figure, write_file
from .waiting import Waiting

if TYPE_CHECKING:
    from ..experiment.options import Options
    from ..readers.table import Table

Texts = list[str] | None
_SAVED_EXPERIMENTS = 2000
_EXAMPLES = {
    "bounds": ("LOW:HIGH", "time=80:90.5"),
    "maximise": ("LOW:HIGH", "yield=70:80"),
    "minimise": ("LOW:HIGH", "cost=5:9"),
    "target": ("LOW:BEST:HIGH", "viscosity=62:65:68"),
    "importance": ("W", "yield=2"),
}


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def region(
    data: Annotated[Path, typer.Argument(help="A text table or a workbook, with a row for each run.")],
    response: Annotated[Texts, _option("NAME", "The column to optimise.")] = None,
    factors: Annotated[Texts, _option("A,B", "The factor columns, if they cannot be inferred.")] = None,
    block: Annotated[str | None, _option("NAME", "A column of blocks.")] = None,
    where: Annotated[Texts, _option("NAME=VALUE", "Use only these runs.")] = None,
    by: Annotated[str | None, _option("NAME", "Answer for each value of this column, and compare them.")] = None,
    goal: Annotated[str, _option("max|min", "Which optimum to seek.")] = "max",
    maximise: Annotated[
        Texts, _option("NAME=LOW:HIGH", "A response to raise, in a desirability.", "--maximise", "--maximize")
    ] = None,
    minimise: Annotated[Texts, _option("NAME=LOW:HIGH", "One to lower.", "--minimise", "--minimize")] = None,
    target: Annotated[Texts, _option("NAME=LOW:BEST:HIGH", "One to keep near a value.")] = None,
    importance: Annotated[Texts, _option("NAME=W", "A response's weight in it. [default: 1]")] = None,
    model: Annotated[
        Texts,
        _option("NAME|TERMS", "Such as linear, cubic or 'a + b + a^2'; RESPONSE=... for one. [default: quadratic]"),
    ] = None,
    transform: Annotated[Texts, _option("log|sqrt", "The scale of the fit; RESPONSE=... for one.")] = None,
    domain: Annotated[str | None, _option("box|ball|mixture", "Where to search. [default: from the data]")] = None,
    bounds: Annotated[
        Texts, _option("A=LOW:HIGH", "A factor's bounds; equal ones hold it. [default: its range]")
    ] = None,
    constraint: Annotated[Texts, _option("TEXT", "A linear limit, such as '2*time + temp <= 350'.")] = None,
    radius: Annotated[float | None, _option("R", "A ball's, in half-ranges. [default: out to every run]")] = None,
    ridge: Annotated[Texts, _option("R1,R2,...", "Give the best setting within each of these radii.")] = None,
    method: Annotated[
        str | None,
        _option("NAME", "Such as conditional, robust or percentile. [default: inversion; for a desirability, regret]"),
    ] = None,
    level: Annotated[float, _option("L", "The confidence level.")] = 0.95,
    seed: Annotated[int, _option("N", "The seed of anything random.")] = 1,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    plot: Annotated[Path | None, _option("FILE", "Draw the region to a .png, .pdf or .svg file.")] = None,
    slices: Annotated[bool, typer.Option("--slices", help="Draw slices through the optimum, not projections.")] = False,
    check: Annotated[int | None, _option("EXPERIMENTS", "Simulate how often the method covers on this design.")] = None,
    errors: Annotated[str | None, _option("NAME", "The error law of that simulation. [default: normal]")] = None,
    save_study: Annotated[Path | None, _option("FILE", "Save that simulation as a study file.")] = None,
    bandwidth: Annotated[str | None, _option("NAME", "As in a study.")] = None,
    bootstraps: Annotated[int | None, _option("N", "As in a study.")] = None,
    calibrations: Annotated[int | None, _option("N", "As in a study.")] = None,
    sheet: Annotated[str | None, _option("NAME", "The workbook's sheet.")] = None,
    cells: Annotated[str | None, _option("A1:D12", "One table among several on a sheet or in a file.")] = None,
    encoding: Annotated[str | None, _option("NAME", "The file's encoding, such as cp1250.")] = None,
    decimal: Annotated[str | None, _option("MARK", "The decimal mark, where it is in doubt.")] = None,
    plugin: Plugins = None,
) -> None:
    """Find the optimum of your own experiment, with a confidence region."""
    from ..experiment.options import Options, by_response
    from ..readers.names import split_names
    from ..readers.table import read_table

    if plot:
        check_figure_path(plot)
    if save_study:
        check_new(save_study)
    if slices and not plot:
        raise InputError("--slices changes the figure. Add --plot FILE, or leave it out.")
    if errors is not None and check is None and not save_study:
        raise InputError("--errors names the error law of a simulation. Add --check 2000, or leave it out.")
    pairs = {"bounds": bounds, "maximise": maximise, "minimise": minimise, "target": target}
    limits: dict[str, Any] = {flag: named_numbers(flag, texts) for flag, texts in pairs.items()}
    weights: dict[str, Any] = {name: weight for name, (weight,) in named_numbers("importance", importance).items()}
    table = read_table(data, sheet=sheet, encoding=encoding, decimal=decimal, cells=cells)
    options = Options(
        response=_one_response(response, table), factors=factors and split_names(",".join(factors), table.names),
        block=block, where=named_values(where), by=by, goal=goal, **limits, importance=weights,
        model=by_response(model, "model"), transform=by_response(transform, "transform"),
        domain=domain, constraint=constraint or (), radius=radius, ridge=radii(ridge),
        method=method, level=level, seed=seed, bandwidth=bandwidth, bootstraps=bootstraps, calibrations=calibrations,
        errors="normal" if errors is None else errors, slices=slices,
    )  # fmt: skip
    with _containing(plugin or []):
        content = _work(table, options, plot, check, save_study)
    _show(content, as_json)
    for what, path in (("Figure", plot), ("Study", save_study)):
        if path:
            _tell(f"{what}: {path}")


def _one_response(names: Texts, table: "Table") -> str | None:
    if names and names[1:] and len({table.headed_by(names[0]).column(name).name for name in names}) > 1:
        raise InputError(
            f"--response is given {len(names)} times ({', '.join(names)}), but takes one column. If those are "
            "replicates, stack them in one column, with a row for each. To weigh different responses, give limits for "
            "each with --maximise, --minimise or --target."
        )
    return names[0] if names else None


def _work(table: "Table", options: "Options", plot: Path | None, check: int | None, study_file: Path | None) -> Any:
    """The answer's content. A check that cannot be run is refused before the region is measured."""
    with Waiting("Fitting") as waiting:
        from ..experiment.answer import analyse, whole_answer

        found = analyse(table, options)
        if check is not None or study_file:
            from ..experiment.check import measure_coverage, own_study, resolved

            study = resolved(written := own_study(found.estimates, _SAVED_EXPERIMENTS if check is None else check))
        waiting.stage = "Measuring the region"
        content = whole_answer(found)
        if study_file:
            write_file(study_file, _as_toml(written).encode())
        if plot:
            waiting.stage = "Drawing"
            from ..experiment.figures import answer_figure

            write_figure(answer_figure(found.estimates, slices=options.slices), plot)
    if check:
        from .progress import showing_progress

        with showing_progress() as on_progress:
            checks = measure_coverage(study, on_progress)
        for answer, outcome in zip(content.get("by", {"": content}).values(), checks, strict=True):
            answer["check"] = {**outcome._asdict(), "errors": options.errors}
    return content


def _show(content: dict[str, Any], as_json: bool) -> None:
    from ..experiment.text import answer_text, cautions, levels_cautions, levels_text

    words, remarks = (levels_text, levels_cautions) if "by" in content else (answer_text, cautions)
    escaped = (sys.stdout.encoding or "").lower() != "utf-8"
    print(json.dumps(content, indent=1, ensure_ascii=escaped) if as_json else words(content), flush=True)
    for line in remarks(content) if as_json else ():
        _tell(line)


def _tell(line: str) -> None:
    from ..text import printable

    print(printable(line), file=sys.stderr)


@contextmanager
def _containing(plugins: list[Path]) -> Iterator[None]:
    """Load plugins, keep what they print out of the answer, and report their errors as bad input."""
    with redirect_stdout(sys.stderr):
        load_plugins(plugins)
        try:
            yield
        except (Exception, SystemExit) as error:
            from ..plugins.store import plugin_failure
            from ..study.results.rows import is_machine_fault

            if not plugins or isinstance(error, InputError | RunError) or is_machine_fault(error):
                raise
            raise plugin_failure(error, plugins) from error


def _as_toml(study: dict[str, Any]) -> str:
    """With each list of numbers on one line, for editing."""
    import tomli_w

    return re.sub(r"\[\n([-+.\de,\s]+)\]", lambda found: f"[{' '.join(found[1].split())[:-1]}]", tomli_w.dumps(study))


def named_numbers(flag: str, texts: list[str] | None) -> dict[str, tuple[float | None, ...]]:
    """A bound may be left out, to keep that end of the factor's range."""
    form, example = _EXAMPLES[flag]
    found = {}
    for text in texts or ():
        name, _, values = (part.strip() for part in text.rpartition("="))
        try:
            numbers = tuple(
                None if flag == "bounds" and not each.strip() else _number(each) for each in values.split(":")
            )
        except ValueError:
            numbers = ()
        if not name or len(numbers) != 1 + form.count(":"):
            raise InputError(
                f"--{flag} {text} is not NAME={form}. Write it as in --{flag} {example}, once for each name."
            )
        if name in found:
            raise InputError(f"'{name}' has two sets of numbers for --{flag}. Keep one.")
        found[name] = numbers
    return found


def named_values(texts: list[str] | None) -> dict[str, object]:
    """A column that is named again gains a value."""
    found: dict[str, list[str]] = {}
    for text in texts or ():
        name, equals, value = text.partition("=")
        if not (equals and name.strip()):
            raise InputError(f"--where {text} is not NAME=VALUE. Write it as in --where resin=epoxy.")
        found.setdefault(name.strip(), []).append(value)
    return {name: values if values[1:] else values[0] for name, values in found.items()}


def radii(texts: list[str] | None) -> list[float]:
    try:
        return [_number(each) for text in texts or () for each in text.split(",")]
    except ValueError:
        raise InputError(f"--ridge {' '.join(texts or ())} is not a list of radii. Write --ridge 0.5,1,1.4.") from None


def _number(text: str) -> float:
    return float(text.replace("\N{MINUS SIGN}", "-"))
