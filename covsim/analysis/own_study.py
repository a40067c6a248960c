"""A coverage study of a user's own design, with their fit as the truth."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.names import quoted
from ..problem.names import factor_names
from ..study.schema import MOST_EXPERIMENTS
from .estimate import Estimate
from .response import FittedResponse

Study = dict[str, Any]

_TABLES = ("surfaces", "designs", "domains")


def check_experiment_count(experiments: int) -> None:
    if not (hasattr(experiments, "__index__") and 1 <= experiments <= MOST_EXPERIMENTS):
        raise InputError(f"A check needs 1 to {MOST_EXPERIMENTS:,} experiments, not {experiments!r}. Try 2000.")


def own_study(estimates: Mapping[str, Estimate], count: int, errors: str | None = None) -> Study:
    """The study, in coded units, with a sweep for each level of a category. A lone estimate has the name "".

    Block effects are left out of the truth, since the fit removes them.
    """
    check_experiment_count(count)
    parts = [_part(estimate, level, errors or estimate.options.errors) for level, estimate in estimates.items()]
    options = next(iter(estimates.values())).options
    return {
        "description": " ".join(part["description"] for part in parts),
        "seed": options.seed,
        "experiments": int(count),
        "levels": [float(options.level)],
        "size": False,
        "sweep": [part["sweep"] for part in parts],
        **{key: {name: table for part in parts for name, table in part[key].items()} for key in _TABLES},
    }


def _part(estimate: Estimate, level: str, errors: str) -> Study:
    experiment, design = estimate.experiment, estimate.experiment.design
    if len(experiment.ideal) or experiment.unused:
        cause = f"no term in {quoted(experiment.unused)}" if experiment.unused else "a whole set of optima"
        raise InputError(
            f"The fit cannot serve as the truth of a check: it has {cause}, and coverage needs a single optimum. "
            "Change the model or the limits so that it has one, or go without the check."
        )
    suffix, whose = (f" {level}", f" for {level}") if level else ("", "")
    fitted, own, names = f"fitted{suffix}", f"own{suffix}", factor_names(design.k)
    formulas = experiment.space.coding.formulas(experiment.factors)
    units = "; ".join(f"{name} = {formula}" for name, formula in zip(names, formulas, strict=True))
    subjects = ", ".join(f"{e.transform.name}({e.name})" if e.transform.name else e.name for e in experiment.responses)
    surfaces, keys = (_several if experiment.ramps else _single)(estimate, fitted)
    sweep = {"name": f"check{suffix}", "surface": fitted, **keys, "design": own, "replicates": 1, "domain": own}
    method = {"method": estimate.options.method_name, **estimate.settings}
    blocks = {"blocks": list(design.blocks)} if design.blocks else {}
    return {
        "description": f"The fit of {subjects}{whose} taken as the truth, in coded units: {units}.",
        "sweep": {**sweep, "errors": errors, "goal": experiment.goal, **method},
        "surfaces": surfaces,
        "designs": {own: {"kind": "points", "points": design.points.tolist(), **blocks}},
        "domains": {own: experiment.fit.domain.table()},
    }


def _single(estimate: Estimate, name: str) -> tuple[Study, Study]:
    """The surfaces, and the keys of the sweep that go with them."""
    (response,) = estimate.experiment.responses
    return {name: _surface(response)}, {"sigma": response.fit.sigma, **_model(response)}


def _several(estimate: Estimate, name: str) -> tuple[Study, Study]:
    experiment, surfaces, tables = estimate.experiment, {}, []
    for response, ramp in zip(experiment.responses, experiment.ramps, strict=True):
        surfaces[part := f"{name}: {response.name}"] = _surface(response)
        optional = {"transform": ramp.transform, "missing": (np.flatnonzero(~response.seen) + 1).tolist()}
        tables.append(
            {"surface": part, ramp.goal: list(ramp.limits), "noise": response.fit.sigma, "importance": ramp.importance}
            | _model(response)
            | {key: value for key, value in optional.items() if value}
        )
    correlation = np.clip(getattr(experiment.fit, "correlation"), -1, 1).tolist()  # noqa: B009
    return surfaces | {name: {"responses": tables, "correlation": correlation}}, {"sigma": 1.0}


def _surface(response: FittedResponse) -> Study:
    """Every factor is named, so that the surface has them all."""
    names = factor_names(response.model.factors)
    terms = zip(response.model.names(names), (response.sign * response.fit.coefficients).tolist(), strict=True)
    return {"coefficients": dict.fromkeys(["intercept", *names], 0.0) | dict(terms)}


def _model(response: FittedResponse) -> Study:
    text = response.model.text(factor_names(response.model.factors))
    return {} if text == "quadratic" else {"model": text}
