"""Finding a study, parsing it, and explaining what is wrong with its keys."""

import re
import reprlib
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..domains import KINDS
from ..errors import InputError, as_spelt, suggest
from ..fitting import ESTIMATORS
from ..methods import BUILT_IN
from ..methods.bootstrap.bandwidths import SELECTORS
from ..model.designs import DESIGNS
from ..model.terms import NAMED
from ..names import SPAN
from ..plugins.store import plugins, sweepable
from ..readers.text import read_text
from .bundled import bundled_studies
from .generation.errors import DISTRIBUTIONS
from .generation.surfaces import SURFACES
from .schema import SECTIONS, FitKeys, ResponseTable, StudyFile, Sweep

StudySource = str | PathLike[str] | Mapping[str, Any]
_MOST_PROBLEMS = 10
FIT_AS_TRUTH = "taken as the truth"  # in the description of a study that `region` saved
_MISPLACED = {
    "n": "the number of runs follows from the design. For copies of it, set replicates, as in replicates = [1, 2].",
    "k": "the number of factors follows from the surface. Remove it.",
}
DERIVED_KEYS = ("details", "data_settings")  # that a manifest adds to its study
_TABLES = {"surface": "surfaces", "design": "designs", "domain": "domains", "errors": "errors", "model": "models"}


def read_study(source: StudySource) -> tuple[StudyFile, str, Path]:
    """The checked study, its name, and the folder that its design files are relative to."""
    if isinstance(source, Mapping):
        given = {key: value for key, value in source.items() if key not in DERIVED_KEYS}
        return _validate(given, "The study cannot be run."), "study", Path()
    path = _locate(Path(source))
    text = read_text(path)
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain_syntax(path, text, error)) from None
    return _validate(content, f"{path} cannot be run."), path.stem, path.parent


def _locate(path: Path) -> Path:
    bundled = bundled_studies()
    if path.exists() and not path.is_dir():
        return path
    if str(path).lower() in bundled:
        return bundled[str(path).lower()]
    nearby = sorted(str(file) for file in path.parent.glob("*.toml"))
    raise InputError(f"'{path}' is neither a study file nor a bundled study. {suggest(str(path), [*bundled, *nearby])}")


def _explain_syntax(path: Path, text: str, error: tomllib.TOMLDecodeError) -> str:
    lines = text.rstrip().split("\n")
    found = re.search(r"at line (\d+)", str(error))
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1]
    odd = next((mark for mark in line.partition("#")[0] if not (mark.isascii() or mark.isalnum())), None)
    if odd:
        advice = f"It has a {unicodedata.name(odd, repr(odd)).lower()}; retype it in a plain-text editor."
    elif spelt := re.search(r"=[\s\[]*(True|False|TRUE|FALSE)\b", line):
        advice = f"Write {spelt[1].lower()}, in lower case."
    elif "\\" in line:
        advice = "Write paths with / in place of a backslash."
    else:
        advice = (
            'Text needs quotes ("concave"), as do terms such as "x1^2"; decimals need a point; each key appears once.'
        )
    return f"{path}, line {number}, is not valid TOML: {error}.\n    {line.strip()}\n{advice}"


def _validate(content: dict[str, Any], opening: str) -> StudyFile:
    content = with_names_as_spelt(content)
    unknown = _unknown_sweep_keys(content.get("sweep"), content.get("surfaces"))
    found: list[Mapping[str, Any]] = [{"loc": place, "type": "extra_forbidden", "input": None} for place in unknown]
    sweeps = content.get("sweep")
    for number, sweep in enumerate(sweeps if isinstance(sweeps, list) else [sweeps]):
        if isinstance(sweep, Mapping) and not {"sigma", "family"} & sweep.keys():
            found.append({"loc": ("sweep", number, "sigma"), "type": "missing", "input": None})
    try:
        checked = StudyFile.model_validate(content)
    except ValidationError as error:
        found += [problem for problem in error.errors() if problem["loc"][:3] not in unknown]
    if not found:
        return checked
    # A misspelt key comes first: it often explains the missing one.
    problems: dict[str, list[str]] = {}
    for problem in sorted(found, key=lambda problem: problem["type"] != "extra_forbidden"):
        place, fix = _explain(problem)
        problems.setdefault(place, []).append(fix)
    lines = [f"{place}: {' Or: '.join(dict.fromkeys(fixes))}" for place, fixes in problems.items()]
    raise InputError(f"{opening}\n  " + "\n  ".join(lines[:_MOST_PROBLEMS]))


def _unknown_sweep_keys(sweeps: Any, surfaces: Any) -> list[tuple[Any, ...]]:
    """A sweep's keys are open to the parameters of plugins and formulas, so its schema cannot refuse the others."""
    known, listed = (
        {*Sweep.model_fields, *FitKeys.model_fields, *sweepable()},
        sweeps if isinstance(sweeps, list | tuple) else [sweeps],
    )
    for table in surfaces.values() if isinstance(surfaces, Mapping) else ():
        for key in ("parameters", "random") if isinstance(table, Mapping) else ():
            known.update(table[key] if isinstance(table.get(key), Mapping) else ())
    numbered = [(number, sweep) for number, sweep in enumerate(listed) if isinstance(sweep, Mapping)]
    return [("sweep", number, key) for number, sweep in numbered for key in sweep if key not in known]


def _explain(problem: Mapping[str, Any]) -> tuple[str, str]:
    """Where a validation problem is, and what to do about it."""
    location, kind, given = problem["loc"], problem["type"], problem["input"]
    section = SECTIONS.get(location[0]) if len(location) > 1 else None
    place = str(location[0])
    if section:
        place += f" {location[1] + 1}" if isinstance(location[1], int) else f".{location[1]}"
        depth = {"coefficients": 4, "parameters": 4, "random": 4, "start": 4, "where": 4, "responses": 5}.get(
            location[2] if location[2:] else "", 3
        )
        place += "".join(f" {part + 1}" if isinstance(part, int) else f", {part}" for part in location[2:depth])
        section = ResponseTable if depth == 5 else section
    if kind == "extra_forbidden":
        key = str(location[-1])
        if section and key in StudyFile.model_fields:
            return place, "this key belongs at the top of the file, before the first [table]."
        if not section and key in SECTIONS["sweep"].model_fields and key not in ("name", "surface", "design", "domain"):
            return place, "this key belongs inside a [[sweep]]."
        if section is Sweep and key in _MISPLACED:
            return place, _MISPLACED[key]
        if section is Sweep and (
            distributions := [name for name, distribution in DISTRIBUTIONS.items() if key in distribution.parameters]
        ):
            table = f'[errors.mine] with kind = "{distributions[0]}" and {key} = ...'
            return place, f'this is a parameter of an error distribution. Add a table {table}, and set errors = "mine".'
        if section is Sweep:
            advice = suggest(key, [*Sweep.model_fields, *FitKeys.model_fields, *sweepable()])
            return place, f"unknown key. {advice} A parameter of a plugin needs --plugin FILE."
        return place, f"unknown key. {suggest(key, (section or StudyFile).model_fields)}"
    if location[2:3] == ("domain",):
        return place, "give a positive half-width, or the name of a [domains] table."
    if section is Sweep and location[2:] and location[2] not in Sweep.model_fields:
        return place, "give a finite number, text, true or false, or a list of those."
    if kind == "missing":
        return place, "this is required; add it." if section else "add at least one [[sweep]] table."
    if kind == "value_error":
        return place, str(problem["ctx"]["error"])
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", problem["ctx"]["expected"])
        return place, f"{given!r} is not allowed. {suggest(str(given), choices)}"
    if isinstance(given, float) and given != given:
        return place, "nan is not a number; give a finite one."
    if kind in ("too_long", "too_short"):
        limit = (
            f"at most {problem['ctx']['max_length']}"
            if kind == "too_long"
            else f"at least {problem['ctx']['min_length']}"
        )
        return place, f"it has {problem['ctx'].get('actual_length') or len(given)} values. Give {limit}."
    wanted = problem["msg"].replace("Input should", "it should").replace("1" + "0" * 100, "1e100")
    return place, f"{' '.join(reprlib.repr(given).split())} is not allowed: {wanted}."


def with_names_as_spelt(study: Mapping[str, Any]) -> dict[str, Any]:
    """The study is not yet checked, so whatever is not as expected is passed on as it is."""
    built_in: dict[str, Iterable[str]] = {
        "surface": SURFACES, "design": DESIGNS, "domain": KINDS, "errors": DISTRIBUTIONS, "method": BUILT_IN,
        "bandwidth": SELECTORS, "goal": ("max", "min"), "alpha": ("rotatable", "face", "spherical", "orthogonal"),
        "transform": ("log", "sqrt"), "model": [*NAMED, *ESTIMATORS],
    }  # fmt: skip
    known = {key: [*names, *plugins(key)] for key, names in built_in.items()}
    for key, section in _TABLES.items():
        if key in known and isinstance(study.get(section), Mapping):
            known[key] = list(dict.fromkeys([*known[key], *map(str, study[section])]))
    kinds = {"designs": [*DESIGNS, "points", "file"], "domains": KINDS, "errors": DISTRIBUTIONS}
    spelt = dict(study)
    if "measures" in study:
        spelt["measures"] = _respelt(study["measures"], {"measures": [SPAN, *plugins("measure")]}, "measures")
    if "sweep" in study:
        spelt["sweep"] = _respelt(study["sweep"], known)
    for section in _TABLES.values():
        if isinstance(study.get(section), Mapping):
            names = {key: known[key] for key in ("alpha", "transform", "surface")} | {"kind": kinds.get(section, ())}
            spelt[section] = {name: _respelt(table, names) for name, table in study[section].items()}
    return spelt


def _respelt(item: Any, known: Mapping[str, Iterable[str]], key: str = "") -> Any:
    if isinstance(item, Mapping):
        return {name: _respelt(value, known, name) for name, value in item.items()}
    if isinstance(item, list | tuple):
        return [_respelt(each, known, key) for each in item]
    return as_spelt(item, known.get(key, ())) if isinstance(item, str) else item
