"""Finding a study, parsing it, and explaining what is wrong with its keys."""

import re
import tomllib
import unicodedata
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from ..errors import InputError, suggest
from ..files.text import read_text
from .schema import SECTIONS, RegionOptions, Section, StudyFile

StudySource = str | PathLike[str] | Mapping[str, Any]

_PACKAGE = Path(__file__).parents[1]
_BUNDLED = _PACKAGE / "studies" if (_PACKAGE / "studies").is_dir() else _PACKAGE.parent / "studies"
_MOST_PROBLEMS = 10

Checked = TypeVar("Checked", bound=Section)


def read_study(source: StudySource) -> tuple[StudyFile, str, Path]:
    """The checked study, its name, and the folder that its design files are relative to."""
    if isinstance(source, Mapping):
        return _validate(StudyFile, dict(source), "The study cannot be run."), "study", Path()
    path = _locate(Path(source))
    text = read_text(path)
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain_syntax(path, text, error)) from None
    return _validate(StudyFile, content, f"{path} cannot be run."), path.stem, path.parent


def region_options(**options: Any) -> RegionOptions:
    return _validate(RegionOptions, options, "The region cannot be computed.")


def _locate(path: Path) -> Path:
    bundled = {file.stem: file for file in sorted(_BUNDLED.glob("*.toml"))}
    if path.exists() and not path.is_dir():
        return path
    if str(path) in bundled:
        return bundled[str(path)]
    nearby = [str(file) for file in path.parent.glob("*.toml")]
    raise InputError(f"'{path}' is neither a study file nor a bundled study. {suggest(str(path), [*bundled, *nearby])}")


def _explain_syntax(path: Path, text: str, error: tomllib.TOMLDecodeError) -> str:
    lines = text.rstrip().split("\n")
    found = re.search(r"at line (\d+)", str(error))
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1]
    if odd := next((mark for mark in line.partition("#")[0] if not (mark.isascii() or mark.isalnum())), None):
        advice = f"It has a {unicodedata.name(odd, repr(odd)).lower()}; retype it in a plain-text editor."
    elif "\\" in line:
        advice = "Write paths with / in place of a backslash."
    else:
        advice = (
            'Text needs quotes ("concave"), as do terms such as "x1^2"; decimals need a point; each key appears once.'
        )
    return f"{path}, line {number}, is not valid TOML: {error}.\n    {line.strip()}\n{advice}"


def _validate(shape: type[Checked], content: dict[str, Any], opening: str) -> Checked:
    try:
        return shape.model_validate(content)
    except ValidationError as error:
        # A misspelt key comes first: it often explains the missing one.
        problems: dict[str, list[str]] = {}
        for problem in sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden"):
            place, fix = _explain(problem)
            problems.setdefault(place, []).append(fix)
        lines = [f"{place}: {' Or: '.join(dict.fromkeys(fixes))}" for place, fixes in problems.items()]
        raise InputError(f"{opening}\n  " + "\n  ".join(lines[:_MOST_PROBLEMS])) from None


def _explain(problem: Mapping[str, Any]) -> tuple[str, str]:
    """Where a validation problem is, and what to do about it."""
    location, kind, given = problem["loc"], problem["type"], problem["input"]
    section = SECTIONS.get(location[0]) if len(location) > 1 else None
    place = str(location[0])
    if section:
        place += f" {location[1] + 1}" if isinstance(location[1], int) else f".{location[1]}"
        depth = 4 if location[2:3] in (("coefficients",), ("where",)) else 3
        place += "".join(f", {part}" for part in location[2:depth])
    if kind == "extra_forbidden":
        key = str(location[-1])
        if section and key in StudyFile.model_fields:
            return place, "this key belongs at the top of the file, before the first [table]."
        if not section and key in SECTIONS["sweep"].model_fields and key not in ("name", "surface", "design", "domain"):
            return place, "this key belongs inside a [[sweep]]."
        return place, f"unknown key. {suggest(key, (section or StudyFile).model_fields)}"
    if location[2:3] == ("domain",):
        return place, "give a positive half-width, or the name of a [domains] table that has lower and upper."
    if kind == "missing":
        return place, "this is required; add it." if section else "add at least one [[sweep]] table."
    if kind == "value_error":
        return place, str(problem["ctx"]["error"])
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", problem["ctx"]["expected"])
        return place, f"{given!r} is not allowed. {suggest(str(given), choices)}"
    if isinstance(given, float) and given != given:
        return place, "nan is not a number; give a finite one."
    wanted = problem["msg"].replace("Input should", "it should").replace("1" + "0" * 100, "1e100")
    return place, f"{str(given)[:60]!r} is not allowed: {wanted}." if isinstance(
        given, str
    ) else f"{given!r:.60} is not allowed: {wanted}."
