"""Runs made ready to fit: in a fixed order, coded, and with a model that they can estimate for each response."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..files.runs import Runs
from ..problem.design import Design
from ..problem.estimable import check_estimable
from ..problem.fit import Fit, Layout
from ..problem.model import Model
from ..problem.polynomials import Floats
from .domains import choose_space
from .mixtures import settle_mixture
from .options import Options, for_each
from .response import FittedResponse
from .space import Space
from .transforms import TRANSFORMS, UNCHANGED, Transform

_PERFECT = 1e-9  # residual error, as a share of the response's own spread
_LARGEST = 1e100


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
