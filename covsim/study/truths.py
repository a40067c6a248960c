"""The simulated worlds of a study, each built and checked once."""

import warnings
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ..errors import CovsimWarning, InputError
from ..limits import MOST_RUNS
from ..problem.design import Design
from ..problem.domain import Domain
from ..problem.model import Model
from ..problem.span import Span
from ..results.manifest import DEFAULT_MODEL
from ..world.noise import Noise
from ..world.truth import Surface, Truth
from .catalogue import Catalogue, blaming
from .scenario import digest

Parameters = tuple[tuple[str, Any], ...]

_MOST_OFFSET = (
    1e8  # widths from the origin, to the model's degree; beyond it, powers swamp the differences between runs
)
_MOST_TIES_SHOWN = 8
_TRIAL_EXPERIMENTS = 200
_TRIAL_POINTS = 64


class Truths:
    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self.truth, self.noise, self.model = cache(self._truth), cache(self._noise), cache(self._model)
        self._surface = cache(lambda name, parameters: catalogue.surface(name, dict(parameters)))
        self._place, self._optimum = cache(self._runs_and_domain), cache(_unique_optimum)

    def _runs_and_domain(self, name: str, k: int, replicates: int, value: Any) -> tuple[Design, str, Domain]:
        design = self.catalogue.design(name, k)
        domain, span = self.catalogue.domain(value, design), Span.around(design.points)
        with blaming(f"design '{name}'"):
            if (n := design.n * replicates) > MOST_RUNS:
                raise InputError(f"{n:,} runs are past the limit of {MOST_RUNS:,}. Use fewer replicates.")
            design = replace(design, runs=Design.of(domain.adopt(design.points)).runs).replicated(replicates)
        low, high = domain.to_coordinates(np.array([span.lower, span.upper]))
        if ((domain.lower >= high) | (domain.upper <= low)).any():
            message = f"The domain {value!r} lies wholly outside the runs of design '{name}'. Are their units the same?"
            warnings.warn(message, CovsimWarning, stacklevel=1)
        return design, digest(design.runs, design.blocks), domain

    def _truth(
        self, name: str, design_name: str, replicates: int, value: Any, goal: str, parameters: Parameters
    ) -> tuple[Truth, str, str]:
        """The truth, with digests of what generates its data and of what is asked about them."""
        with blaming(f"surface '{name}'"):
            surface = self._surface(name, parameters)
            design, runs, domain = self._place(design_name, surface.k, replicates, value)
            if len(bad := design.points[~np.isfinite(surface(design.points))]):
                raise InputError(f"it is not finite at the run {_point(bad[0])}. Change it, or the design.")
            _check_repeats(surface, np.vstack([design.points, domain.to_factors(domain.spread(_TRIAL_POINTS))]))
            truth = Truth(surface, design, domain, goal, self._optimum(surface, domain, goal))
        return truth, digest(surface.identity, runs), digest(*domain.identity, goal)

    def _noise(self, name: str, parameters: Parameters, truth: Truth) -> Noise:
        """The error law, tried on the runs."""
        noise, runs = self.catalogue.noise(name, dict(parameters)), truth.design.points
        with blaming(f"errors '{name}'"):
            count = _TRIAL_EXPERIMENTS if noise.own else 1
            errors = noise.draw(np.random.default_rng(0), count, runs, truth.surface(runs))
            again = noise.draw(np.random.default_rng(0), count, runs, truth.surface(runs))
        if not np.array_equal(errors, again):
            message = (
                f"The errors '{name}' do not repeat from one seed, so methods will not see the same data, and a replay "
                "will not match. Take all randomness from `rng`, as in rvs(..., random_state=rng)."
            )
            warnings.warn(message, CovsimWarning, stacklevel=1)
        means = errors.mean(axis=1)
        if noise.own and (abs(means.mean()) > 0.01 + 6 * means.std() / count**0.5 or not 0.5 < errors.std() < 1.5):
            found = f"The errors '{name}' have mean {errors.mean():.2g} and standard deviation {errors.std():.2g}"
            warnings.warn(f"{found}, not 0 and 1, so sigma is not their spread.", CovsimWarning, stacklevel=1)
        return noise

    def _model(self, name: str, design_name: str, truth: Truth) -> tuple[Model, tuple[Any, ...]]:
        """The model, and its terms unless it is the default."""
        design, domain = truth.design, truth.domain
        model = self.catalogue.model(name, domain, design.k)
        with blaming(f"design '{design_name}'"):
            truth.surface.fitter(design, model, domain)
            span = Span.around(design.points)
            if (np.abs(span.lower) > _MOST_OFFSET ** (1 / model.degree) * span.width)[span.width > 0].any():
                raise InputError("its runs are too far from 0, for their spread, to fit accurately. Centre them.")
        if model.dropped:
            message = (
                f"The model '{name}' drops lower-order terms, so it depends on where the factors have their zeros."
            )
            warnings.warn(f"{message} It is fitted in the study's own units.", CovsimWarning, stacklevel=1)
        return model, () if model == domain.model_type.of(design.k, [DEFAULT_MODEL]) else model.terms


def _point(values: np.ndarray) -> str:
    return f"({', '.join(f'{round(x, 6) + 0.0:g}' for x in values)})"


def _check_repeats(surface: Surface, settings: np.ndarray) -> None:
    """A true response depends on its own setting alone: not on chance, nor on the others that are asked with it."""
    values, half = surface.means(settings), len(settings) // 2
    again = np.concatenate([surface.means(settings[half:][::-1]), surface.means(settings[:half][::-1])])[::-1]
    finite = np.abs(values[np.isfinite(values)])
    if not np.allclose(values, again, rtol=0, atol=1e-9 * finite.max(initial=0), equal_nan=True):
        raise InputError(
            "it gives different values when asked again at the same points. A surface is the true mean response, and "
            "may depend on nothing but each point. Put anything random in `errors`."
        )


def _unique_optimum(surface: Surface, domain: Domain, goal: str) -> tuple[float, ...]:
    if len(tied := surface.optima(domain, 1 if goal == "max" else -1)) > 1:
        points = list(map(_point, domain.to_factors(tied[:_MOST_TIES_SHOWN])))
        more = f" and {len(tied) - len(points)} more" if len(tied) > len(points) else ""
        raise InputError(
            f"its {goal}imum on the domain is not unique, so coverage is undefined. "
            f"Tied points: {', '.join(points)}{more}. Add a small linear term, or change the domain."
        )
    return tuple(tied[0].tolist())
