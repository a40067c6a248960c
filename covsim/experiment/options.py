"""What a user asks of their data. The flags of `covsim region`, and the keywords of `confidence_region`, are made from
the fields of `Options`. All that can be checked without the data is checked here.
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from numbers import Real
from typing import Any, NamedTuple, TypeVar

from ..errors import InputError, as_spelt, suggest
from ..fitting import FAMILIES
from ..limits import check_level

FactorBounds = Mapping[str, Sequence[float | None]]
Limits = Mapping[str, Sequence[float]]
ByResponse = Mapping[str | None, str]  # None stands for every response that is not named
Value = TypeVar("Value")

_COUNTS = {"seed": (0, 2**63 - 1), "bootstraps": (10, 1_000_000), "calibrations": (10, 10_000)}
_DICTS = {
    "bounds": (80, 90),
    "where": "low",
    "maximise": (60, 70),
    "minimise": (60, 70),
    "target": (60, 65, 70),
    "importance": 2,
    "start": 0.5,
}
_MOST_RADII = 50
READING = ("sheet", "cells", "encoding", "decimal")


class Form(NamedTuple):
    """How an option is typed and explained."""

    metavar: str  # its value on the command line
    python: str  # and in Python
    help: str
    typed: type  # on the command line; `list` is text that may be repeated
    alias: str  # another spelling


def option(metavar: str, python: str, help: str, default: Any = None, *, typed: type = str, alias: str = "") -> Any:
    return field(default=default, metadata={"form": Form(metavar, python, help, typed, alias)})


@dataclass(kw_only=True)
class Options:
    """Each may be given in any form that its `python` allows, and is then held in the form of its annotation."""

    response: str | None = option("NAME", "str", "The column to optimise, unless limits are given.", typed=list)
    factors: Sequence[str] | None = option("A,B", "list of str", "The factors, if they cannot be inferred.", typed=list)
    block: str | None = option("NAME", "str", "A column of blocks. Predictions are for the average block.")
    random_block: str | None = option("NAME", "str", "A column of blocks with random effects, such as whole plots.")
    where: Mapping[str, object] = option("NAME=VALUE", "dict", "Use only the runs with these values.", typed=list)
    by: str | None = option("NAME", "str", "Answer for each value of this column, and compare them.")
    goal: str = option("max|min", '"max" or "min"', "Which optimum to seek.", "max")
    maximise: Limits = option(
        "NAME=LOW:HIGH", "dict of (low, high)", "A response to raise, in a desirability.", typed=list, alias="maximize"
    )
    minimise: Limits = option("NAME=LOW:HIGH", "dict of (low, high)", "One to lower.", typed=list, alias="minimize")
    target: Limits = option("NAME=LOW:BEST:HIGH", "dict of (low, best, high)", "One to keep near a value.", typed=list)
    importance: Mapping[str, float] = option("NAME=W", "dict", "A response's weight in it; 1 by default.", typed=list)
    model: ByResponse = option(
        "NAME|TERMS",
        "str, list of terms, or dict by response",
        "Such as cubic, flexible, 'a + b + a^2' or a formula; RESPONSE=... for one. A quadratic by default.",
        typed=list,
    )
    start: Mapping[str, float] = option("A=1,B=2", "dict", "Starting values for a formula's parameters.", typed=list)
    family: str | None = option("binomial|poisson", "str", "For a response that is a count, or a share of trials.")
    trials: int | str | None = option("N|COLUMN", "int or str", "A binomial's trials in each run.")
    transform: ByResponse = option(
        "log|sqrt", "str, or dict by response", "The scale of the fit; RESPONSE=... for one.", typed=list
    )
    domain: str | None = option(
        "KIND", "str", "Where to search: a box, ball or mixture. By default, as the data suggest."
    )
    bounds: FactorBounds = option(
        "A=LOW:HIGH", "dict of (low, high)", "A factor's bounds, in place of its range. Equal ones hold it.", typed=list
    )
    constraint: Sequence[str] = option(
        "TEXT", "str or list of str", "A linear limit, such as '2*time + temp <= 350'.", typed=list
    )
    radius: float | None = option("R", "float", "A ball's, in coded units. By default it holds every run.", typed=float)
    ridge: Sequence[float] = option(
        "R1,R2,...", "list of float", "Give the best setting within each radius.", typed=list
    )
    method: str | None = option(
        "NAME", "str", "By default inversion for least squares, regret for a desirability, and otherwise conditional."
    )
    level: float = option("L", "float", "The confidence level.", 0.95, typed=float)
    seed: int = option("N", "int", "The seed of anything random.", 1, typed=int)
    bandwidth: str | None = option("NAME", "str", "As in a study.")
    bootstraps: int | None = option("N", "int", "As in a study.", typed=int)
    calibrations: int | None = option("N", "int", "As in a study.", typed=int)
    errors: str = option("NAME", "str", "The error distribution that a check simulates.", "normal")
    slices: bool = option("", "bool", "Draw slices through the optimum, not projections.", False, typed=bool)
    sheet: str | None = option("NAME", "str", "The workbook's sheet.")
    cells: str | None = option("A1:D12", "str", "One table among several on a sheet or in a file.")
    encoding: str | None = option("NAME", "str", "The file's encoding, such as cp1250.")
    decimal: str | None = option("MARK", "str", "The decimal mark, where it is in doubt.")

    def __post_init__(self) -> None:
        self._take_forms()
        self._check_names()
        self._check_numbers()
        self._check_purpose()
        self._check_domain()
        self._check_fit()

    @property
    def reading(self) -> dict[str, Any]:
        """The keywords of `read_table`."""
        return {name: getattr(self, name) for name in READING}

    def _take_forms(self) -> None:
        for key, example in _DICTS.items():
            if getattr(self, key) is None:
                setattr(self, key, {})
            elif not isinstance(getattr(self, key), Mapping):
                raise InputError(f"{key} must be a dict of names, as in { {'time': example} }.")
        model: Any = self.model
        if isinstance(model, list | tuple) and not any({"=", "~"} & set(str(term)) for term in model):
            model = " + ".join(map(str, model))
        self.model = by_response(model or None, "model")
        self.transform = {key: name.lower() for key, name in by_response(self.transform, "transform").items()}
        self.factors = None if self.factors is None else listed(self.factors)
        self.constraint, self.ridge = list(map(str, listed(self.constraint))), listed(self.ridge)

    def _check_names(self) -> None:
        """Built-in names may be typed in any letter case, and all are in lower case."""
        # These load the kernels, for which `--help` should not wait.
        from ..domains import KINDS
        from ..model.units import TRANSFORMS
        from ..plugins.store import plugins

        for key in ("goal", "domain", "family", "method", "bandwidth", "errors"):
            name = getattr(self, key)
            if isinstance(name, str) and name not in plugins(key):
                setattr(self, key, as_spelt(name, [name.lower(), *plugins(key)]))
        _check_choice("goal", self.goal, ("max", "min"))
        _check_choice("domain", self.domain or "box", KINDS)
        for name in self.transform.values():
            _check_choice("transform", name, TRANSFORMS)

    def _check_numbers(self) -> None:
        check_level(_number("level", self.level))
        for key, (least, most) in _COUNTS.items():
            value = getattr(self, key)
            if value is not None or key == "seed":
                if not least <= _number(key, value) <= most or value != int(value):
                    raise InputError(f"{key} must be a whole number from {least} to {most:,}, not {value}.")
                setattr(self, key, int(value))

    @property
    def wishes(self) -> list[tuple[str, str, Sequence[float]]]:
        """For a desirability: each response as it was typed, what is wanted of it, and its limits."""
        goals = {"maximise": self.maximise, "minimise": self.minimise, "target": self.target}
        return [(name, goal, limits) for goal, given in goals.items() for name, limits in given.items()]

    @property
    def responses(self) -> list[str]:
        return [name for name, *_ in self.wishes] or [str(self.response)]

    @property
    def settings(self) -> dict[str, Any]:
        """The method's settings that were given."""
        given = {"bandwidth": self.bandwidth, "bootstraps": self.bootstraps, "calibrations": self.calibrations}
        return {key: value for key, value in given.items() if value is not None}

    @property
    def wants_ball(self) -> bool:
        return self.domain == "ball" or self.radius is not None or bool(self.ridge)

    def _check_purpose(self) -> None:
        flags = "--maximise, --minimise or --target"
        if self.response is None and not self.wishes:
            raise InputError(f"Name the column to optimise with --response, or give limits for each with {flags}.")
        if self.response is not None and not isinstance(self.response, str) and isinstance(self.response, Iterable):
            raise InputError(f"The response is one column. To weigh several, give limits for each with {flags}.")
        if self.wishes and (self.response is not None or self.goal != "max"):
            raise InputError(f"With {flags}, the limits say what is wanted. Leave out --response and --goal.")
        if self.importance and not self.wishes:
            raise InputError(f"--importance weighs the responses of {flags}. Give those, or leave it out.")
        for name, goal, limits in self.wishes:
            for limit in listed(limits):
                _number(f"Each limit of --{goal} '{name}'", limit)
        for name, weight in self.importance.items():
            _number(f"The importance of '{name}'", weight)

    def _check_domain(self) -> None:
        if self.radius is not None and not 0 < _number("radius", self.radius) < inf:
            raise InputError(f"The radius is {self.radius:g}. Give a positive number in coded units, such as 1.")
        if len(self.ridge) > _MOST_RADII or not all(0 <= _number("Each radius", each) < inf for each in self.ridge):
            raise InputError(f"--ridge takes up to {_MOST_RADII} radii of 0 or more, as in --ridge 0.5,1,1.4.")
        if self.wants_ball and self.domain not in (None, "ball"):
            raise InputError(f"--radius and --ridge describe a ball. Leave them out, or --domain {self.domain}.")
        if self.wants_ball and (self.bounds or self.constraint):
            raise InputError(
                "A ball takes no bounds or constraints, and --radius and --ridge imply one. Leave out one or the other."
            )
        if self.ridge and self.slices:
            raise InputError("With --ridge the figure is the ridge path, which has no slices. Leave out --slices.")

    def _check_fit(self) -> None:
        if self.block is not None and self.random_block is not None:
            raise InputError(
                "There is one column of blocks. Give --block for fixed effects or --random-block, not both."
            )
        _check_choice("family", self.family or FAMILIES[0], FAMILIES)
        if self.family and self.transform:
            raise InputError(
                f"A {self.family} response has its own link in place of a transform. Leave out --transform."
            )
        if self.trials is not None and self.family != "binomial":
            raise InputError("--trials belongs to a binomial response. Add --family binomial, or leave it out.")
        if self.family and self.errors != "normal":
            raise InputError(f"A {self.family} response is simulated from its own distribution. Leave out --errors.")
        if isinstance(self.trials, str) and re.fullmatch(r"[-+]?[\d.]*\d\.?", self.trials.strip()):
            self.trials = float(self.trials)  # type: ignore[assignment]
        if self.trials is not None and not isinstance(self.trials, str):
            if not 1 <= _number("trials", self.trials) <= 1e12 or self.trials != int(self.trials):
                raise InputError(
                    f"trials must be a whole number of 1 or more, or a column's name, not {self.trials:g}."
                )
            self.trials = int(self.trials)
        for name, value in self.start.items():
            if not abs(_number(f"The starting value of '{name}'", value)) < inf:
                raise InputError(f"The starting value of '{name}' is {value}. Give a finite number.")


def listed(value: Any) -> list[Any]:
    """One value or several, as a list."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def by_response(given: Any, what: str) -> ByResponse:
    """From a dict, or from texts of which those like "RESPONSE=..." are for one response."""
    if isinstance(given, Mapping):
        return {name: _for_whom(" + ".join(map(str, listed(text))), "~")[1] for name, text in given.items()}
    found: dict[str | None, str] = {}
    for written in listed(given):
        name, text = _for_whom(str(written))
        if found.setdefault(name or None, text) != text:
            raise InputError(f"Two {what}s are given for {repr(name) if name else 'the response'}. Keep one.")
    return found


def _for_whom(written: str, signs: str = "=~") -> tuple[str, str]:
    """The response, if any, and the rest of "y=a + b" or, as in R, of "y ~ a + b"."""
    sign = next((sign for sign in signs if sign in written), signs[0])
    name, _, text = written.rpartition(sign)
    return name.strip().strip("`"), text.strip()


def for_each(given: Mapping[Any, Value], names: Sequence[str], what: str) -> dict[str, Value]:
    """The value for each response that has one, under the name that the file gives it."""
    from ..readers.names import find_name

    found: dict[str, Value] = {}
    for written, value in given.items():
        if written is not None:
            name = names[find_name(str(written), names, what="response")]
            if name in found:
                raise InputError(f"Two {what}s are given for '{name}'. Keep one.")
            found[name] = value
    return (dict.fromkeys(names, given[None]) if None in given else {}) | found


def _number(what: str, value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{what} must be a number, not {value!r}.")
    return value


def _check_choice(what: str, value: Any, choices: Collection[str]) -> None:
    if not (isinstance(value, str) and value in choices):
        raise InputError(f"{value!r} is not a {what}. {suggest(str(value), choices)}")
