"""The optimum of a user's experiment and its region: the plain result that is reported, drawn and checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..fitted import Compromise, Experiment, FittedResponse
from ..fitting.least_squares import Fit, Layout
from ..fitting.several_responses import JointLayout
from ..geometry.components import count_pieces
from ..geometry.extent import Outline
from ..geometry.region import Region
from ..methods import Method
from ..model.designs import Design
from ..model.desirability import Ramp
from ..model.estimability import check_estimable
from ..model.terms import Model
from ..model.units import TRANSFORMS, UNCHANGED, Space, Transform
from ..names import digest
from ..optimise.objective import Desirability, response_of
from ..plugins.methods import prepare_method
from ..readers.runs import Runs
from .domain import choose_space, settle_mixture
from .options import Options, for_each, listed

Extent = dict[str, tuple[float, float] | None]
HIGH_LEVERAGE = 2.0  # times that of any run
_SIZE_EFFORT = 12
_APART = 0.01  # of the domain's width: closer peaks are one
_PERFECT = 1e-9  # residual error, as a share of the response's own spread
_LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class Estimate:
    """Whatever takes time is worked out when it is first asked for."""

    options: Options
    runs: Runs  # in the order of the fit
    experiment: Experiment
    method: Method
    settings: Mapping[str, Any]
    cautions: tuple[str, ...] = ()

    @property
    def estimates(self) -> dict[str, "Estimate"]:
        """Itself under the name "", so that it can be handled like the levels of a category."""
        return {"": self}

    @cached_property
    def region(self) -> Region[Any]:
        return self.method.build(
            self.experiment.fit, int(digest("region", self.options.seed), 16) >> 1, **self.settings
        )

    @cached_property
    def outline(self) -> Outline:
        return Outline(self.region, self.options.level)

    @property
    def optimum(self) -> Floats:
        return self.experiment.natural(self.experiment.fit.optimum)

    @property
    def predicted(self) -> float:
        return float(self.experiment.predict(self.experiment.fit.optimum[None])[0])

    @cached_property
    def size(self) -> float:
        return float(self.region.sizes(np.array([self.options.level]), _SIZE_EFFORT)[0])

    @cached_property
    def extent(self) -> Extent:
        if self.experiment.ramps and not self.predicted:  # a small ball of a ridge path, with no optimum to cover
            return dict.fromkeys(self.experiment.factors)
        return extent_of(self.experiment, self.outline.members)

    @cached_property
    def pieces(self) -> int:
        return count_pieces(self.outline)

    @cached_property
    def rivals(self) -> Floats:
        """The fit's other local optima that are in the region, as points, the best first."""
        fit = self.experiment.fit
        if len(self.experiment.ideal) or self.experiment.unused:  # a flat top has no end of them
            return np.empty((0, fit.domain.k))
        found = [fit.optimum]
        for peak in fit.objective.peaks(fit.coefficients):
            if (np.abs(np.array(found) - peak) / fit.domain.width).max(axis=1).min() > _APART:
                found.append(peak)
        others = np.array(found)[1:]
        return others[self.region.covering_level(others) <= self.options.level] if len(others) else others

    @property
    def draws(self) -> Floats | None:
        """The points behind a region that is a contour of their density."""
        return getattr(self.region, "draws", None) if hasattr(self.region, "density") else None

    @property
    def bandwidths(self) -> dict[str, float]:
        """The half-width of that density's kernel along each free factor, in the data's units."""
        space = self.experiment.space
        return dict(zip(space.free, (getattr(self.region, "bandwidths", np.nan) * space.unit).tolist(), strict=True))

    @property
    def beyond_runs(self) -> bool:
        return self.is_beyond_the_radius or self.relative_leverage > HIGH_LEVERAGE

    @property
    def is_beyond_the_radius(self) -> bool:
        """Whether the optimum is farther from the middle of the runs than any of them, with ranges as units."""
        runs = self.experiment.runs
        offsets = (np.vstack([self.optimum, runs]) - (runs.min(axis=0) + runs.max(axis=0)) / 2) / np.ptp(runs, axis=0)
        distances = np.linalg.norm(offsets, axis=1)
        return bool(distances[0] > 1.01 * distances[1:].max())

    @property
    def relative_leverage(self) -> float:
        """The variance of the prediction at the optimum, over the largest at any run."""
        optimum, ratios = self.experiment.fit.optimum[None], []
        for fit in (response.fit for response in self.experiment.responses):
            variances = ((np.vstack([fit.terms(optimum), fit.layout.terms]) @ fit.layout.root) ** 2).sum(axis=1)
            ratios.append(variances[0] / variances[1:].max())
        return float(max(ratios))

    @cached_property
    def balls(self) -> dict[float, "Estimate"]:
        """The same question on the ball of each radius of the ridge path, other than 0."""
        radii = sorted(set(filter(None, self.options.ridge)))
        return {
            radius: estimate(self.runs, replace(self.options, radius=radius, ridge=()), may_conflict=True)
            for radius in radii
        }


def extent_of(experiment: Experiment, points: Floats) -> Extent:
    if not len(points):
        return dict.fromkeys(experiment.factors)
    settings = experiment.natural(points)
    ends = zip(settings.min(axis=0).tolist(), settings.max(axis=0).tolist(), strict=True)
    return dict(zip(experiment.factors, ends, strict=True))


def estimate(runs: Runs, options: Options, *, may_conflict: bool = False) -> Estimate:
    """Fit the runs, or raise InputError. It is quick and warns of nothing, so it can be used to try out advice."""
    plan = make_plan(runs, options)
    problem = plan.design, plan.responses[0].model, plan.space.domain
    try:
        method, settings = prepare_method(options.method_name, options.settings, *problem, joint=bool(options.wishes))
    except InputError as error:
        raise InputError(f"The region cannot be computed: {error}") from None
    if options.wishes:
        return Estimate(options, plan.runs, fit_compromise(plan, options, may_conflict), method, settings)
    (response,), sign = plan.responses, 1.0 if options.goal == "max" else -1.0
    objective = response_of(response.model, plan.space.domain)
    fit = next(Layout(plan.design, response.model).fits(sign * response.values[None], objective))
    experiment = Experiment(fit, plan.design, plan.space, (response.fitted(fit, plan.space, sign),), options.goal)
    return Estimate(options, plan.runs, experiment, method, settings)


@dataclass(frozen=True, eq=False)
class Measured:
    """A response before it is fitted. `observed` is NaN at the runs that lack it."""

    name: str
    observed: Floats
    model: Model
    transform: Transform

    @property
    def seen(self) -> np.ndarray:
        return ~np.isnan(self.observed)

    @property
    def values(self) -> Floats:
        """On the scale of the fit."""
        with np.errstate(all="ignore"):
            return self.transform.forward(self.observed)

    def fitted(self, fit: Fit, space: Space, sign: float = 1.0) -> FittedResponse:
        return FittedResponse(self.name, fit, space, self.seen, self.observed[self.seen], sign, self.transform)


@dataclass(frozen=True, eq=False)
class Plan:
    runs: Runs
    space: Space
    design: Design
    responses: tuple[Measured, ...]


def make_plan(runs: Runs, options: Options) -> Plan:
    """Raises InputError if the runs cannot answer the question."""
    if np.nanmax(np.abs(np.column_stack([runs.points, *runs.responses.values()]))) > _LARGEST:
        raise InputError(f"The table has a number beyond {_LARGEST:g}. Correct it, or use larger units.")
    for name in np.array(runs.factors)[np.ptp(runs.points, axis=0) == 0]:
        raise InputError(f"'{name}' is constant, so its effect cannot be estimated. Leave it out of --factors.")
    # A fixed order, so that sorting the file does not change which residuals a seed draws.
    blocks = [] if runs.blocks is None else [runs.blocks]
    runs = runs.subset(np.lexsort([*blocks, *runs.responses.values(), *runs.points.T]))
    runs, terms = settle_mixture(runs, options)
    space = choose_space(runs, options, terms)
    design = Design.of(space.domain.adopt(space.coding.coded(runs.points)), runs.blocks)
    names = list(runs.responses)
    models, scales = for_each(options.model, names, "model"), for_each(options.transform, names, "transform")
    responses = tuple(
        Measured(
            name,
            observed,
            space.domain.model_type.read(models.get(name, "quadratic"), runs.factors),
            TRANSFORMS[scales[name]] if name in scales else UNCHANGED,
        )
        for name, observed in runs.responses.items()
    )
    plan = Plan(runs, space, design, responses)
    # A response that is known exactly, such as a cost, does no harm beside one that has noise.
    perfect = [_check_response(each, plan) for each in responses]
    if all(perfect):
        raise InputError(
            f"The model is a perfect fit to '{names[0]}', which leaves no error from which to build a region. "
            "Use the measured responses, not fitted or computed ones."
        )
    return plan


def _check_response(response: Measured, plan: Plan) -> bool:
    """Raise if it cannot be fitted, and return whether its fit would be perfect."""
    name, seen, runs = response.name, response.seen, plan.runs
    values = response.values[seen]
    if not len(values):
        raise InputError(f"The response '{name}' has no values. Fill it in or name another column.")
    for run in np.flatnonzero(seen)[~np.isfinite(values)]:
        raise InputError(
            f"--transform {response.transform.name} needs values {response.transform.demand}, but '{name}' is "
            f"{response.observed[run]:g} in row {runs.rows[run]}. Correct it, or leave out the transform."
        )
    design = Design.of(plan.design.points[seen], None if runs.blocks is None else runs.blocks[seen])
    flag = (
        '--model "{}"' if len(plan.responses) == 1 else f'--model "{name.replace("{", "{{").replace("}", "}}")}={{}}"'
    )
    try:
        check_estimable(design, response.model, runs.factors, flag)
    except InputError as error:
        raise InputError(f"The model of '{name}' cannot be fitted: {error}") from None
    if not np.ptp(values):
        raise InputError(f"The response '{name}' is constant, so it has no optimum. Name another column.")
    return bool(Layout(design, response.model).solve(values[None])[2][0] <= _PERFECT * values.std())


def _ramps(options: Options, responses: Sequence[Measured]) -> list[Ramp]:
    weights = for_each(options.importance, [each.name for each in responses], "importance")
    try:
        return [
            Ramp.of(each.name, goal, listed(limits), weights.get(each.name, 1.0), each.transform.name)
            for each, (_, goal, limits) in zip(responses, options.wishes, strict=True)
        ]
    except InputError as error:
        raise InputError(f"The desirability cannot be defined: {error}") from None


def fit_compromise(plan: Plan, options: Options, may_conflict: bool) -> Compromise:
    ramps = _ramps(options, plan.responses)
    objective = Desirability(ramps, [each.model for each in plan.responses], plan.space.domain)
    values = np.array([each.values for each in plan.responses])
    fit = next(JointLayout(plan.design, objective, ~np.isnan(values)).fits(values[None]))
    if not may_conflict and (conflict := objective.conflict(fit.coefficients)):
        raise InputError(
            f"The desirability is 0 all over the domain: under the fit, {conflict}. Relax a limit, or widen the domain."
        )
    responses = tuple(each.fitted(part, plan.space) for each, part in zip(plan.responses, fit.parts, strict=True))
    return Compromise(fit, plan.design, plan.space, responses, ramps=tuple(ramps))
