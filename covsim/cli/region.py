"""`covsim region`."""

import json
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import fields
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError, RunError
from ..experiment.options import READING, Options, by_response
from ..waiting import waiting
from .options import Plugins, check_figure_path, check_new, load_plugins, write_figure, write_file

if TYPE_CHECKING:
    from ..readers.table import Table

Texts = list[str] | None
_SAVED_EXPERIMENTS = 2000
_EXAMPLES = {
    "bounds": ("LOW:HIGH", "time=80:90.5"),
    "maximise": ("LOW:HIGH", "yield=70:80"),
    "minimise": ("LOW:HIGH", "cost=5:9"),
    "target": ("LOW:BEST:HIGH", "viscosity=62:65:68"),
    "importance": ("W", "yield=2"),
    "start": ("VALUE", "a=10,b=0.2"),
}


def region(
    data: Annotated[Path, typer.Argument(help="A text table or a workbook, with a row for each run.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the region to a .png, .pdf or .svg file.")
    ] = None,
    check: Annotated[
        int | None, typer.Option(metavar="EXPERIMENTS", help="Simulate how often the method covers on this design.")
    ] = None,
    save_study: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save that simulation as a study file.")
    ] = None,
    plugin: Plugins = None,
    **flags: Any,
) -> None:
    """Find the optimum of your own experiment, with a confidence region."""
    from ..readers.table import read_table

    given = {name: value for name, value in flags.items() if value is not None and value != []}
    if plot:
        check_figure_path(plot)
    if save_study:
        check_new(save_study)
    if given.get("slices") and not plot:
        raise InputError("--slices changes the figure. Add --plot FILE, or leave it out.")
    if "errors" in given and check is None and not save_study:
        raise InputError("--errors names the error distribution of a simulation. Add --check 2000, or leave it out.")

    table = read_table(data, **{name: given.get(name) for name in READING})
    keywords = {name: _as_keyword(name, value, table) for name, value in given.items()}
    with _containing(plugin or []):
        content = _work(table, Options(**keywords), plot, check, save_study)
    _show(content, as_json)
    for what, path in (("Figure", plot), ("Study", save_study)):
        if path:
            _tell(f"{what}: {path}")


def _add_flags(command: Any) -> None:
    """Give the command a flag for each field of `Options`. One that is not typed arrives as None."""
    data, *own, _ = signature(command).parameters.values()
    flags = []
    for each in fields(Options):
        form = each.metadata["form"]
        names = [f"--{name.replace('_', '-')}" for name in (each.name, form.alias) if name]
        text = f"{form.help} [default: {each.default}]" if each.default else form.help
        flag = typer.Option(*names, metavar=form.metavar or None, help=text)
        kind = (list[str] if form.typed is list else form.typed) | None
        flags.append(Parameter(each.name, Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, flag]))
    command.__signature__ = Signature([data, *flags, *(each.replace(kind=Parameter.KEYWORD_ONLY) for each in own)])


_add_flags(region)


def _as_keyword(name: str, typed: Any, table: "Table") -> Any:
    """A flag's value, in a form that Python takes."""
    from ..readers.names import split_names

    match name:
        case "response":
            return _one_response(typed, table)
        case "factors":
            return split_names(",".join(typed), table.names)
        case "where":
            return named_values(typed)
        case "ridge":
            return radii(typed)
        case "importance":
            return {response: weight for response, (weight,) in named_numbers(name, typed).items()}
        case "start":
            pairs = [pair for text in typed for pair in re.split(r"[,;]\s*(?=[^,;=]+=)", text)]
            return {parameter: value for parameter, (value,) in named_numbers(name, pairs).items()}
        case "bounds" | "maximise" | "minimise" | "target":
            return named_numbers(name, typed)
        case "model":
            return by_response(typed, name)
    return typed


def _one_response(names: Texts, table: "Table") -> str | None:
    if names and names[1:] and len({table.headed_by(names[0]).column(name).name for name in names}) > 1:
        raise InputError(
            f"--response is given {len(names)} times ({', '.join(names)}), but takes one column. If those are "
            "replicates, stack them in one column, with a row for each. To weigh different responses, give limits for "
            "each with --maximise, --minimise or --target."
        )
    return names[0] if names else None


def _work(table: "Table", options: Options, plot: Path | None, check: int | None, study_file: Path | None) -> Any:
    """The answer's content. A check that cannot be run is refused before the region is measured."""
    with waiting("Fitting") as stage:
        from ..experiment.answer import analyse, whole_answer

        found = analyse(table, options)
        if check is not None or study_file:
            from ..experiment.check import measure_coverage, own_study, resolved

            written = own_study(found.analyses, _SAVED_EXPERIMENTS if check is None else check)
            study = resolved(written)
        content = whole_answer(found)
        if study_file:
            write_file(study_file, _as_toml(written).encode())
        if plot:
            stage.words = "Drawing"
            from ..experiment.figures import answer_figure

            write_figure(answer_figure(found.analyses, slices=options.slices), plot)
    if check:
        from .progress import showing_progress

        with showing_progress() as on_progress:
            checks = measure_coverage(study, on_progress)
        for answer, outcome in zip(content.get("by", {"": content}).values(), checks, strict=True):
            answer["check"] = {**outcome._asdict(), "errors": options.family or options.errors}
    return content


def _show(content: dict[str, Any], as_json: bool) -> None:
    from ..experiment.text import answer_text, cautions, groups_cautions, groups_text

    words, remarks = (groups_text, groups_cautions) if "by" in content else (answer_text, cautions)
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
