"""The keys of a study file, their types and their limits."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, AliasChoices, BaseModel, BeforeValidator, ConfigDict, Field

from ..limits import MOST_RUNS, check_level
from ..names import factor_names
from ..plugins.methods import check_bandwidth

MOST_EXPERIMENTS = 10_000_000
DEFAULT_LEVELS = [step / 200 for step in range(180, 201)]


def _plain(value: Any) -> Any:
    """Studies built in Python may hold NumPy values, data frames, tuples and ranges."""
    value = value.to_numpy() if hasattr(value, "to_numpy") else value
    value = value.tolist() if hasattr(value, "tolist") else value
    return [_plain(item) for item in value] if isinstance(value, list | tuple | range) else value


def _listed(value: Any) -> list[Any]:
    value = _plain(value)
    return value if isinstance(value, list) else [value]


def _in_factor_order(points: Any) -> Any:
    """A frame's columns that are called x1, x2, ... are those factors, wherever they stand."""
    names = {str(name).lower(): name for name in getattr(points, "columns", ())}
    return (
        points[[names[name] for name in sorted(names)]]
        if names and sorted(names) == factor_names(len(names))
        else points
    )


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
Bandwidth = Annotated[str, AfterValidator(check_bandwidth)]
Bootstraps = Annotated[Whole, Field(ge=10, le=1_000_000)]
Trials = Annotated[Whole, Field(ge=1, le=10**12)]
Calibrations = Annotated[Whole, Field(ge=10, le=10_000)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Sweep(Section):
    model_config = ConfigDict(extra="allow")  # plugins' own parameters
    __pydantic_extra__: dict[str, OneOrMore[bool | int | Number | str]] = Field(init=False)
    name: str | None = None
    surface: OneOrMore[str]
    sigma: OneOrMore[Positive] | None = None  # required, but for a family
    design: OneOrMore[str] = ["ccd"]
    replicates: OneOrMore[Annotated[Whole, Field(ge=1, le=MOST_RUNS)]] = [1]
    domain: OneOrMore[Positive | str] | None = None
    errors: OneOrMore[str] = ["normal"]
    goal: OneOrMore[Goal] = ["max"]
    model: OneOrMore[str] | None = None
    method: OneOrMore[str] = ["percentile"]
    bandwidth: OneOrMore[Bandwidth] | None = None
    bootstraps: OneOrMore[Bootstraps] | None = None
    calibrations: OneOrMore[Calibrations] | None = None


class FitKeys(Section):
    """Further keys of a sweep. A plugin's parameter may have one of these names, and then the key is the plugin's."""

    family: OneOrMore[Literal["binomial", "poisson"]] | None = None
    trials: OneOrMore[Trials] | None = None
    dispersion: OneOrMore[Annotated[Number, Field(ge=1)]] | None = None
    estimator: OneOrMore[Literal["likelihood", "least-squares"]] | None = None
    block_sd: OneOrMore[Annotated[Number, Field(ge=0)]] | None = None
    block_effects: OneOrMore[Literal["fixed", "random", "ignored"]] | None = None


Limits = Annotated[OneOrMore[Number], Field(min_length=2, max_length=3)]


class ResponseTable(Section):
    surface: str
    maximise: Limits | None = Field(None, validation_alias=AliasChoices("maximise", "maximize"))
    minimise: Limits | None = Field(None, validation_alias=AliasChoices("minimise", "minimize"))
    target: Limits | None = None
    noise: Annotated[Number, Field(ge=0)] = 1.0
    importance: Positive = 1.0
    model: str | None = None
    transform: Literal["log", "sqrt"] | None = None
    missing: OneOrMore[Annotated[Whole, Field(ge=1)]] | None = None


class SurfaceTable(Section):
    coefficients: dict[str, Number] | None = None
    formula: str | None = None
    parameters: dict[str, Number] | None = None
    random: dict[str, Annotated[OneOrMore[Number], Field(min_length=2, max_length=2)]] | None = None
    responses: OneOrMore[ResponseTable] | None = None
    correlation: Number | OneOrMore[OneOrMore[Number]] | None = None


class ModelTable(Section):
    terms: OneOrMore[str] | None = None
    formula: str | None = None
    start: dict[str, Number] | None = None


class DesignTable(Section):
    kind: Literal["ccd", "box-behnken", "factorial", "simplex-lattice", "simplex-centroid", "points", "file"]
    alpha: Literal["rotatable", "face", "spherical", "orthogonal"] | Positive | None = None
    inscribed: bool | None = None
    levels: Annotated[Whole, Field(ge=2, le=MOST_RUNS)] | None = None
    degree: Annotated[Whole, Field(ge=1, le=MOST_RUNS)] | None = None
    components: OneOrMore[Annotated[Whole, Field(ge=2)]] | None = None
    centre_runs: Annotated[Whole, Field(ge=0, le=MOST_RUNS)] | None = Field(
        None, validation_alias=AliasChoices("centre_runs", "center_runs")
    )
    points: Annotated[OneOrMore[OneOrMore[Number]], BeforeValidator(_in_factor_order)] | None = None
    blocks: OneOrMore[Whole | str] | None = None
    trials: OneOrMore[Trials] | None = None
    path: str | None = Field(None, validation_alias=AliasChoices("path", "file"))
    factors: OneOrMore[str] | None = None
    block: str | None = None
    sheet: str | None = None
    cells: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None


class DomainTable(Section):
    model_config = ConfigDict(extra="allow")  # the kind's own keys, which it checks
    __pydantic_extra__: dict[str, Annotated[Any, BeforeValidator(_plain)]] = Field(init=False)
    kind: str | None = None
    lower: Number | OneOrMore[Number] | None = None
    upper: Number | OneOrMore[Number] | None = None
    constraints: Annotated[list[str], BeforeValidator(_listed)] | None = None


class ErrorsTable(Section):
    model_config = ConfigDict(extra="allow")  # the distribution's own parameters
    __pydantic_extra__: dict[str, Number] = Field(init=False)
    kind: str


class Published(Section):
    source: str = "published"
    where: dict[str, str | bool | Number] = {}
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
    measures: Annotated[list[str], BeforeValidator(_listed)] | None = None
    sweep: OneOrMore[Sweep]
    surfaces: dict[str, SurfaceTable] = {}
    designs: dict[str, DesignTable] = {}
    domains: dict[str, DomainTable] = {}
    models: dict[str, ModelTable] | None = None
    errors: dict[str, ErrorsTable] = {}
    published: list[Published] = []


SECTIONS: dict[str, type[Section]] = {
    "sweep": Sweep,
    "surfaces": SurfaceTable,
    "designs": DesignTable,
    "domains": DomainTable,
    "models": ModelTable,
    "errors": ErrorsTable,
    "published": Published,
}
