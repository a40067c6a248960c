"""All that differs when several responses are weighed by their desirability."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..fitted import FittedDesirability, FittedResponse, FittedSurface
from ..fitting.fit import Estimator
from ..fitting.several_responses import DesirabilityFit, SeveralResponses
from ..model.designs import Design
from ..model.desirability import Ramp
from .analysis import Analysis, Extent, Tables, Value, extent_of
from .options import Options, for_each, listed

_EXAMPLES = 6  # of a set of optima


class DesirabilityAnalysis(Analysis):
    surface: FittedDesirability

    @staticmethod
    def _combine(
        responses: Sequence[FittedResponse], design: Design, options: Options
    ) -> tuple[Estimator, FittedSurface]:
        ramps, parts = _ramps(options, responses), tuple(each.fit for each in responses)
        seen = np.array([each.seen for each in responses])
        try:
            estimator = SeveralResponses.joining(design, ramps, [part.estimator for part in parts], seen)
        except InputError as error:
            raise InputError(f"The responses cannot be fitted: {error}") from None
        coefficients = np.concatenate([part.coefficients for part in parts])
        fit = DesirabilityFit(estimator, estimator.objective, estimator.domain, parts, coefficients)
        return estimator, FittedDesirability(fit, design, responses[0].space, tuple(responses), ramps=tuple(ramps))

    def check_has_optimum(self) -> None:
        conflict = self.surface.fit.objective.conflict(self.surface.fit.coefficients)
        if conflict:
            raise InputError(
                f"The desirability is 0 all over the domain: under the fit, {conflict}. "
                "Relax a limit, or widen the domain."
            )

    def by_response(self, values: Mapping[str, Value], join: Callable[[Mapping[str, Value]], Any]) -> Any:
        return join(values)

    def describe_fits(self, fits: Mapping[str, Tables]) -> Tables:
        surface = self.surface
        predicted = {each.name: each.predict(surface.fit.optimum[None])[0] for each in surface.responses}
        wishes = {
            ramp.name: {"goal": ramp.goal, "limits": ramp.limits, "importance": ramp.importance}
            | {"desirability": ramp(predicted[ramp.name])}
            for ramp in surface.ramps
        }
        content = {
            "desirability": self.predicted,
            "responses": predicted,
            **{key: {name: fit[key] for name, fit in fits.items()} for key in ("model", "coefficients")},
            "fits": {name: wishes[name] | fit for name, fit in fits.items()},
        }
        optima = surface.optimal_set
        if len(optima):
            ordered = optima[np.lexsort(optima.T[::-1])]
            examples = surface.natural(ordered[np.unique(np.linspace(0, len(optima) - 1, _EXAMPLES).astype(int))])
            content["optimal_set"] = {
                "extent": extent_of(surface, optima),
                "examples": [dict(zip(surface.factors, settings, strict=True)) for settings in examples],
            }
        return content

    def as_truth(self, name: str) -> tuple[Tables, Tables]:
        surfaces, tables = {}, []
        for response, ramp in zip(self.surface.responses, self.surface.ramps, strict=True):
            part = f"{name}: {response.name}"
            keys = response.fit.estimator.as_study(response.fit)
            surfaces[part] = keys["surface"]
            optional = {
                "model": keys.get("model"),
                "transform": ramp.transform,
                "missing": (np.flatnonzero(~response.seen) + 1).tolist(),
            }
            tables.append(
                {
                    "surface": part,
                    ramp.goal: list(ramp.limits),
                    "noise": response.fit.sigma,
                    "importance": ramp.importance,
                }
                | {key: value for key, value in optional.items() if value}
            )
        correlation = np.clip(self.surface.fit.correlation, -1, 1).tolist()
        return surfaces | {name: {"responses": tables, "correlation": correlation}}, {"sigma": 1.0}

    @property
    def desirability(self) -> float:
        return self.predicted

    @property
    def canonical(self) -> None:
        return None

    @property
    def comparison_method(self) -> None:
        """No valid test is known."""
        return None

    @cached_property
    def extent(self) -> Extent:
        """On a small ball of a ridge path, D can be 0 throughout. There is then no optimum to cover."""
        return extent_of(self.surface, self.outline.members) if self.predicted else dict.fromkeys(self.surface.factors)


def _ramps(options: Options, responses: Sequence[FittedResponse]) -> list[Ramp]:
    weights = for_each(options.importance, [each.name for each in responses], "importance")
    try:
        return [
            Ramp.of(each.name, goal, listed(limits), weights.get(each.name, 1.0), each.transform.name)
            for each, (_, goal, limits) in zip(responses, options.wishes, strict=True)
        ]
    except InputError as error:
        raise InputError(f"The desirability cannot be defined: {error}") from None
