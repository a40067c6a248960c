"""The optimum of a user's runs and its region: the plain result that is reported, drawn and checked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..fitted import CanonicalAnalysis, FittedResponse, FittedSurface, canonical_analysis
from ..fitting import Specification, build_estimator
from ..fitting.fit import Estimator, ResponseEstimator
from ..geometry.components import count_components
from ..geometry.extent import Outline
from ..geometry.region import Region
from ..methods import BUILT_IN, Method
from ..model.designs import Design, runs_of
from ..model.domain import distinct_points
from ..model.units import TRANSFORMS, UNCHANGED, Space, Transform
from ..names import digest
from ..plugins.methods import prepare_method
from ..readers.runs import Runs
from ..waiting import waiting
from .counts import as_counts, as_proportions
from .domain import choose_space
from .options import Options, for_each

Extent = dict[str, tuple[float, float] | None]
Tables = dict[str, Any]  # of a study, or of an answer
Value = TypeVar("Value")

HIGH_LEVERAGE = 2.0  # times that of any run
_SIZE_EFFORT = 12
_APART = 0.01  # of the domain's width: closer peaks are one
_PERFECT = 1e-9  # residual error, as a share of the response's own spread
_LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class Analysis:
    """That of one response. Whatever takes time is worked out when it is first asked for."""

    options: Options
    runs: Runs  # in the order of the fit
    surface: FittedSurface
    method_name: str
    method: Method
    settings: Mapping[str, Any]
    cautions: tuple[str, ...] = ()

    @classmethod
    def of(cls, runs: Runs, options: Options) -> Self:
        """Fit the runs, or raise InputError. It is quick and warns of nothing, so it can be used to try out advice."""
        runs, space = choose_space(_in_fixed_order(runs), options)
        design = Design.of(space.domain.adopt(space.coding.coded(space.tidied(runs.points))), runs.blocks)
        responses = cls._fit_each(runs, options, design, space)
        estimator, surface = cls._combine(responses, design, options)
        name = options.method or estimator.default_method
        try:
            method, settings = prepare_method(name, options.settings, estimator)
        except InputError as error:
            raise InputError(f"The region cannot be computed: {error}") from None
        return cls(options, runs, surface, name, method, settings)

    def changed(self, **changes: Any) -> Self:
        """The analysis of the same runs with other options."""
        return self.of(self.runs, replace(self.options, **changes))

    @staticmethod
    def _fit_each(runs: Runs, options: Options, design: Design, space: Space) -> tuple[FittedResponse, ...]:
        names, sign = list(runs.responses), 1.0 if options.goal == "max" else -1.0
        models, scales = for_each(options.model, names, "model"), for_each(options.transform, names, "transform")
        fitted = []
        for name in names:
            transform = TRANSFORMS[scales[name]] if name in scales else UNCHANGED
            seen, values = _values(runs, name, transform)
            specification = _specification(models.get(name, "quadratic"), sign, options, space)
            observed, notes = runs.responses[name][seen], tuple[str, ...]()
            if options.family:
                observed, specification, notes = _counted(name, runs.subset(seen), options, specification)
                values = observed
            estimator = _estimator(name, specification, runs_of(design, seen), space, len(names))
            if not np.ptp(values):
                raise InputError(f"The response '{name}' is constant, so it has no optimum. Name another column.")
            fit = next(estimator.fits(sign * values[None]))
            if fit.failure:
                raise InputError(f"The model of '{name}' cannot be fitted: {fit.failure}.")
            fitted.append(FittedResponse(name, fit, space, seen, observed, sign, transform, notes))
        # A response that is known exactly, such as a cost, does no harm beside one that has noise.
        if not options.family and all(each.fit.sigma <= _PERFECT * each.fit.response.std() for each in fitted):
            raise InputError(
                f"The model is a perfect fit to '{names[0]}', which leaves no error from which to build a region. "
                "Use the measured responses, not fitted or computed ones."
            )
        return tuple(fitted)

    # What differs for several responses; see several_responses.py.

    @staticmethod
    def _combine(
        responses: Sequence[FittedResponse], design: Design, options: Options
    ) -> tuple[Estimator, FittedSurface]:
        (response,) = responses
        return response.fit.estimator, FittedSurface(response.fit, design, response.space, (response,), options.goal)

    def check_has_optimum(self) -> None:
        """Raise InputError if no setting is better than another."""

    def by_response(self, values: Mapping[str, Value], join: Callable[[Mapping[str, Value]], Any]) -> Any:
        """The one response's value; or all of several, joined."""
        return values[self.surface.response]

    def describe_fits(self, fits: Mapping[str, Tables]) -> Tables:
        """The answer's keys, from those of each response's fit."""
        return fits[self.surface.response]

    def as_truth(self, name: str) -> tuple[Tables, Tables]:
        """The fit as a study's [surfaces] tables, of which one has that name; and the sweep's keys that go with it."""
        (response,) = self.surface.responses
        keys = response.fit.estimator.as_study(response.fit)
        return {name: keys.pop("surface")}, keys

    @property
    def desirability(self) -> float | None:
        return None

    @property
    def canonical(self) -> CanonicalAnalysis | None:
        return canonical_analysis(self.surface.responses[0], self.surface.fit.optimum)

    @property
    def comparison_method(self) -> str | None:
        """The method that compares groups, which must be valid whatever the region's own."""
        return "robust" if self.method_name == "robust" else "conditional"

    @cached_property
    @waiting("Searching for the ends of the region")
    def extent(self) -> Extent:
        return extent_of(self.surface, self.outline.members)

    # What is the same.

    @property
    def analyses(self) -> dict[str, "Analysis"]:
        """Itself under the name "", so that it can be handled like `Groups`."""
        return {"": self}

    @property
    def notes(self) -> list[str]:
        """On how the table was read."""
        return [
            *self.runs.notes,
            *self.surface.space.notes,
            *(n for each in self.surface.responses for n in each.notes),
        ]

    @cached_property
    @waiting("Computing the region")
    def region(self) -> Region[Any]:
        try:
            return self.method.build(
                self.surface.fit, int(digest("region", self.options.seed), 16) >> 1, **self.settings
            )
        except ArithmeticError as error:
            if self.method_name not in BUILT_IN:
                raise
            raise InputError(f"The region cannot be computed: {error}. Try --method conditional.") from None

    @cached_property
    def outline(self) -> Outline:
        return Outline(self.region, self.options.level)

    @property
    def optimum(self) -> Floats:
        return self.surface.natural(self.surface.fit.optimum)

    @property
    def predicted(self) -> float:
        return float(self.surface.predict(self.surface.fit.optimum[None])[0])

    @cached_property
    @waiting("Measuring the region")
    def size(self) -> float:
        return float(self.region.sizes(np.array([self.options.level]), _SIZE_EFFORT)[0])

    @cached_property
    @waiting("Searching for the pieces of the region")
    def pieces(self) -> int:
        return count_components(self.outline)

    @property
    def draws(self) -> Floats | None:
        """The points behind a region that is a contour of their density."""
        return getattr(self.region, "draws", None) if hasattr(self.region, "density") else None

    @property
    def bandwidths(self) -> dict[str, float]:
        """The half-width of that density's kernel along each free factor, in the data's units."""
        space = self.surface.space
        return dict(zip(space.free, (getattr(self.region, "bandwidths", np.nan) * space.unit).tolist(), strict=True))

    @property
    def beyond_runs(self) -> bool:
        return self.is_beyond_the_radius or self.relative_leverage > HIGH_LEVERAGE

    @property
    def is_beyond_the_radius(self) -> bool:
        """Whether the optimum is farther from the middle of the runs than any of them, with ranges as units."""
        runs = self.surface.runs
        offsets = (np.vstack([self.optimum, runs]) - (runs.min(axis=0) + runs.max(axis=0)) / 2) / np.ptp(runs, axis=0)
        distances = np.linalg.norm(offsets, axis=1)
        return bool(distances[0] > 1.01 * distances[1:].max())

    @property
    def relative_leverage(self) -> float:
        return max(response.relative_leverage(self.surface.fit.optimum) for response in self.surface.responses)

    @cached_property
    @waiting("Searching for other optima")
    def rivals(self) -> Floats:
        """The fit's other local optima that are in the region, as points, the best first."""
        fit = self.surface.fit
        if len(self.surface.optimal_set) or self.surface.unused:  # a flat top has no end of them
            return np.empty((0, fit.domain.k))
        peaks = np.vstack([fit.optimum, fit.objective.peaks(fit.coefficients)])
        others = distinct_points(peaks, _APART * fit.domain.width)[1:]
        return others[self.region.covering_level(others) <= self.options.level] if len(others) else others

    @cached_property
    def balls(self) -> dict[float, "Analysis"]:
        """The same question on the ball of each radius of the ridge path, other than 0."""
        radii = sorted(set(filter(None, self.options.ridge)))
        return {radius: self.changed(radius=radius, ridge=()) for radius in radii}


def extent_of(surface: FittedSurface, points: Floats) -> Extent:
    if not len(points):
        return dict.fromkeys(surface.factors)
    settings = surface.natural(points)
    ends = zip(settings.min(axis=0).tolist(), settings.max(axis=0).tolist(), strict=True)
    return dict(zip(surface.factors, ends, strict=True))


def _in_fixed_order(runs: Runs) -> Runs:
    """So that sorting the file does not change which residuals a seed draws."""
    if np.nanmax(np.abs(np.column_stack([runs.points, *runs.responses.values()]))) > _LARGEST:
        raise InputError(f"The table has a number beyond {_LARGEST:g}. Correct it, or use larger units.")
    for name in np.array(runs.factors)[np.ptp(runs.points, axis=0) == 0]:
        raise InputError(f"'{name}' is constant, so its effect cannot be estimated. Leave it out of --factors.")
    others = [each for each in (runs.trials, runs.blocks) if each is not None]
    return runs.subset(np.lexsort([*others, *runs.responses.values(), *runs.points.T]))


def _values(runs: Runs, name: str, transform: Transform) -> tuple[np.ndarray, Floats]:
    """Which runs have the response, and its values at those, on the scale of the fit."""
    observed = runs.responses[name]
    seen = ~np.isnan(observed)
    if not seen.any():
        raise InputError(f"The response '{name}' has no values. Fill it in or name another column.")
    with np.errstate(all="ignore"):
        values = transform.forward(observed[seen])
    for run in np.flatnonzero(seen)[~np.isfinite(values)]:
        raise InputError(
            f"--transform {transform.name} needs values {transform.demand}, but '{name}' is "
            f"{observed[run]:g} in row {runs.rows[run]}. Correct it, or leave out the transform."
        )
    return seen, values


def _specification(model: str, sign: float, options: Options, space: Space) -> Specification:
    start = tuple((str(name), float(value)) for name, value in options.start.items())
    units = tuple(
        zip(space.coding.coded(np.zeros(len(space.factors))).tolist(), space.coding.unit.tolist(), strict=True)
    )
    is_random = options.random_block is not None
    return Specification(model, sign, options.family, random_blocks=is_random, start=start, units=units)


def _counted(
    name: str, runs: Runs, options: Options, specification: Specification
) -> tuple[Floats, Specification, tuple[str, ...]]:
    """The response as counts, or as proportions with their trials; and notes."""
    if options.family == "poisson":
        return as_counts(name, runs.responses[name], runs.rows), specification, ()
    given = np.full(len(runs.rows), options.trials) if isinstance(options.trials, int) else runs.trials
    shares, trials, note = as_proportions(name, runs.responses[name], given, runs.rows)
    return shares, replace(specification, trials=tuple(map(int, trials))), (note,)


def _estimator(
    name: str, specification: Specification, design: Design, space: Space, responses: int
) -> ResponseEstimator:
    whose = "" if responses == 1 else name.replace("{", "{{").replace("}", "}}") + "="
    try:
        estimator = build_estimator(specification, space.factors, design, space.domain)
        estimator.check(space.factors, f'--model "{whose}{{}}"')
    except InputError as error:
        raise InputError(f"The model of '{name}' cannot be fitted: {error}") from None
    return estimator
