"""The keys of a study file, their types and their limits."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, AliasChoices, BaseModel, BeforeValidator, ConfigDict, Field

from ..limits import MOST_RUNS
from ..results.columns import check_level

MOST_EXPERIMENTS = 10_000_000
DEFAULT_LEVELS = [step / 200 for step in range(180, 201)]


def _plain(value: Any) -> Any:
    """Studies built in Python may hold NumPy values, tuples and ranges."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return [_plain(item) for item in value] if isinstance(value, list | tuple | range) else value


def _listed(value: Any) -> list[Any]:
    value = _plain(value)
    return value if isinstance(value, list) else [value]


def _whole(value: Any) -> Any:
    value = _plain(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


Item = TypeVar("Item")
OneOrMore = Annotated[list[Item], BeforeValidator(_listed), Field(min_length=1)]
Whole = Annotated[int, BeforeValidator(_whole)]
Number = Annotated[float, BeforeValidator(_plain), Field(ge=-1e100, le=1e100)]
Positive = Annotated[float, BeforeValidator(_plain), Field(gt=0, le=1e100)]
Level = Annotated[float, BeforeValidator(_plain), AfterValidator(check_level)]
Experiments = Annotated[Whole, Field(ge=1, le=MOST_EXPERIMENTS)]
Seed = Annotated[Whole, Field(ge=0, lt=2**63)]
Goal = Literal["max", "min"]
Bandwidth = Literal["rule-of-thumb", "plug-in"]
Bootstraps = Annotated[Whole, Field(ge=10, le=1_000_000)]
Calibrations = Annotated[Whole, Field(ge=10, le=10_000)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Sweep(Section):
    name: str | None = None
    surface: OneOrMore[str]
    sigma: OneOrMore[Positive]
    design: OneOrMore[str] = ["ccd"]
    replicates: OneOrMore[Annotated[Whole, Field(ge=1, le=MOST_RUNS)]] = [1]
    domain: OneOrMore[Positive | str] | None = None
    errors: OneOrMore[str] = ["normal"]
    goal: OneOrMore[Goal] = ["max"]
    method: OneOrMore[str] = ["percentile"]
    bandwidth: OneOrMore[Bandwidth] | None = None
    bootstraps: OneOrMore[Bootstraps] | None = None
    calibrations: OneOrMore[Calibrations] | None = None


class SurfaceTable(Section):
    coefficients: dict[str, Number]


class DesignTable(Section):
    kind: Literal["ccd", "box-behnken", "factorial", "points", "file"]
    alpha: Literal["rotatable", "face", "spherical"] | Positive | None = None
    centre_runs: Annotated[Whole, Field(ge=0, le=MOST_RUNS)] | None = Field(
        None, validation_alias=AliasChoices("centre_runs", "center_runs")
    )
    points: OneOrMore[OneOrMore[Number]] | None = None
    blocks: OneOrMore[Whole | str] | None = None
    path: str | None = Field(None, validation_alias=AliasChoices("path", "file"))
    factors: OneOrMore[str] | None = None
    block: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None


class DomainTable(Section):
    lower: OneOrMore[Number]
    upper: OneOrMore[Number]


class ErrorsTable(Section):
    model_config = ConfigDict(extra="allow")  # the law's own parameters
    __pydantic_extra__: dict[str, Number] = Field(init=False)
    kind: str


class Published(Section):
    source: str = "published"
    where: dict[str, str | Number] = {}
    statistic: str = "coverage"
    level: Level | None = None
    value: Number
    se: Annotated[Number, Field(ge=0)] = 0.0
    decimals: Annotated[Whole, Field(ge=0, le=15)] | None = None
    note: str = ""


class StudyFile(Section):
    title: str | None = None
    description: str = ""
    seed: Seed = 1
    experiments: Experiments | None = None
    target_mcse: Annotated[float, Field(gt=0, lt=0.5)] | None = None
    max_experiments: Experiments | None = None
    groups: Annotated[Whole, Field(ge=1, le=1000)] = 5
    levels: Annotated[OneOrMore[Level], Field(max_length=200)] = DEFAULT_LEVELS
    size: bool = True
    sweep: OneOrMore[Sweep]
    surfaces: dict[str, SurfaceTable] = {}
    designs: dict[str, DesignTable] = {}
    domains: dict[str, DomainTable] = {}
    errors: dict[str, ErrorsTable] = {}
    published: list[Published] = []


class RegionOptions(Section):
    """The settings of a region for a user's own data."""

    goal: Goal
    method: str
    level: Level
    seed: Seed
    bandwidth: Bandwidth | None
    bootstraps: Bootstraps | None
    calibrations: Calibrations | None


SECTIONS: dict[str, type[Section]] = {
    "sweep": Sweep,
    "surfaces": SurfaceTable,
    "designs": DesignTable,
    "domains": DomainTable,
    "errors": ErrorsTable,
    "published": Published,
}
