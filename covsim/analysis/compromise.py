"""Several responses, weighed by their desirability."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..problem.desirability import Desirability
from ..problem.joint import JointFit, JointLayout
from ..problem.polynomials import Floats
from ..problem.ramp import Ramp
from ..regions.outline import Outline
from ..regions.region import Region
from .experiment import Experiment
from .options import Options, for_each, listed
from .plan import Measured, Plan


class Compromise(Experiment):
    fit: JointFit

    @property
    def response(self) -> str:
        return "desirability"

    @property
    def observed(self) -> None:
        return None

    def predict(self, points: Floats) -> Floats:
        return self.fit.objective.values(self.fit.coefficients, points)

    @cached_property
    def ideal(self) -> Floats:
        best = self.fit.objective.maximisers(self.fit.coefficients)
        if len(best) == 1:
            return best[:0]
        return np.unique(np.vstack([best, Outline(_Top(self.fit, best), 0.5).members]), axis=0)


class _Top(Region[JointFit]):
    """The set of optima as a region, so that its ends can be found in the same way."""

    def __init__(self, fit: JointFit, known: Floats) -> None:
        super().__init__(fit, 0)
        self._known, self._least = known, fit.objective.values(fit.coefficients, known).min()

    def covering_level(self, points: Floats) -> Floats:
        return (self.fit.objective.values(self.fit.coefficients, points) < self._least).astype(float)

    def landmarks(self) -> Floats:
        return self._known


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
