"""The optimum of a user's experiment and its region: the plain result that is reported, drawn and checked."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.runs import Runs
from ..plugins.registry import prepare_method
from ..problem.fit import Layout
from ..problem.objective import response_of
from ..problem.polynomials import Floats
from ..regions.outline import Outline
from ..regions.pieces import count_pieces
from ..regions.region import Method, Region
from ..study.scenario import digest
from .experiment import Experiment
from .options import Options
from .plan import make_plan

Extent = dict[str, tuple[float, float] | None]

HIGH_LEVERAGE = 2.0  # times that of any run
_SIZE_EFFORT = 12
_APART = 0.01  # of the domain's width: closer peaks are one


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
        from .compromise import fit_compromise  # one response needs none of its kernels

        return Estimate(options, plan.runs, fit_compromise(plan, options, may_conflict), method, settings)
    (response,), sign = plan.responses, 1.0 if options.goal == "max" else -1.0
    objective = response_of(response.model, plan.space.domain)
    fit = next(Layout(plan.design, response.model).fits(sign * response.values[None], objective))
    experiment = Experiment(fit, plan.design, plan.space, (response.fitted(fit, plan.space, sign),), options.goal)
    return Estimate(options, plan.runs, experiment, method, settings)
