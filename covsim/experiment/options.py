"""What a user asks of their data. All that can be checked without the data is checked here."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from numbers import Real
from typing import Any, TypeVar

from ..errors import InputError, as_spelt, suggest
from ..limits import check_level
from ..model.units import TRANSFORMS
from ..plugins.store import plugins
from ..readers.names import find_name

Bounds = Mapping[str, Sequence[float | None]]
Limits = Mapping[str, Sequence[float]]
ByResponse = Mapping[str | None, str]  # None stands for every response that is not named
DOMAINS = ("box", "ball", "mixture")
_COUNTS = {"seed": (0, 2**63 - 1), "bootstraps": (10, 1_000_000), "calibrations": (10, 10_000)}
_EXAMPLES: dict[str, Any] = {"bounds": (80, 90), "where": "low", "importance": 2, "target": (60, 65, 70)}
_MOST_RADII = 50
Value = TypeVar("Value")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `covsim.confidence_region`, each in one form."""

    response: str | None = None
    factors: Sequence[str] | None = None
    block: str | None = None
    by: str | None = None
    where: Mapping[str, object] = field(default_factory=dict)
    goal: str = "max"
    maximise: Limits = field(default_factory=dict)
    minimise: Limits = field(default_factory=dict)
    target: Limits = field(default_factory=dict)
    importance: Mapping[str, float] = field(default_factory=dict)
    model: ByResponse = field(default_factory=dict)
    transform: ByResponse = field(default_factory=dict)
    domain: str | None = None
    bounds: Bounds = field(default_factory=dict)
    constraint: Sequence[str] = ()
    radius: float | None = None
    ridge: Sequence[float] = ()
    method: str | None = None
    level: float = 0.95
    seed: int = 1
    bandwidth: str | None = None
    bootstraps: int | None = None
    calibrations: int | None = None
    errors: str = "normal"
    slices: bool = False

    def __post_init__(self) -> None:
        self._respell()
        self._check_forms()
        self._check_purpose()
        self._check_domain()

    @property
    def wishes(self) -> list[tuple[str, str, Sequence[float]]]:
        """For a desirability: each response as it was typed, what is wanted of it, and its limits."""
        goals = {"maximise": self.maximise, "minimise": self.minimise, "target": self.target}
        return [(name, goal, limits) for goal, given in goals.items() for name, limits in given.items()]

    @property
    def responses(self) -> list[str]:
        return [name for name, *_ in self.wishes] or [str(self.response)]

    @property
    def method_name(self) -> str:
        return self.method or ("regret" if self.wishes else "inversion")

    @property
    def settings(self) -> dict[str, Any]:
        """The method's settings that were given."""
        given = {"bandwidth": self.bandwidth, "bootstraps": self.bootstraps, "calibrations": self.calibrations}
        return {key: value for key, value in given.items() if value is not None}

    @property
    def wants_ball(self) -> bool:
        return self.domain == "ball" or self.radius is not None or bool(self.ridge)

    def _respell(self) -> None:
        """Built-in names may be typed in any letter case, and all are in lower case."""
        for key in ("goal", "domain", "method", "bandwidth", "errors"):
            name = getattr(self, key)
            if isinstance(name, str) and name not in plugins(key):
                object.__setattr__(self, key, as_spelt(name, [name.lower(), *plugins(key)]))
        object.__setattr__(self, "transform", {key: name.lower() for key, name in self.transform.items()})

    def _check_forms(self) -> None:
        for key in ("bounds", "where", "maximise", "minimise", "target", "importance"):
            if not isinstance(getattr(self, key), Mapping):
                raise InputError(f"{key} must be a dict of names, as in { {'time': _EXAMPLES.get(key, (60, 70))} }.")
        _check_choice("goal", self.goal, ("max", "min"))
        _check_choice("domain", self.domain or "box", DOMAINS)
        for name in self.transform.values():
            _check_choice("transform", name, TRANSFORMS)
        check_level(_number("level", self.level))
        for key, (least, most) in _COUNTS.items():
            if (value := getattr(self, key)) is not None or key == "seed":
                if not least <= _number(key, value) <= most or value != int(value):
                    raise InputError(f"{key} must be a whole number from {least} to {most:,}, not {value}.")
                object.__setattr__(self, key, int(value))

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
            raise InputError(f"The radius is {self.radius:g}. Give a positive number of half-ranges, such as 1.")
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
    found: dict[str, Value] = {}
    for written, value in given.items():
        if written is not None:
            if (name := names[find_name(str(written), names, what="response")]) in found:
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
