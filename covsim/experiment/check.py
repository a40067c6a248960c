"""A coverage study of a user's own design, with their fit as the truth."""

from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..fitted import FittedResponse
from ..names import factor_names
from ..readers.names import quoted
from ..study.engine.preview import preview
from ..study.engine.runner import run_study
from ..study.engine.schedule import OnProgress
from ..study.resolve import Study, resolve
from ..study.results.stored import StoredResults
from ..study.schema import MOST_EXPERIMENTS
from .analysis import Estimate

Tables = dict[str, Any]
_TABLES = ("surfaces", "designs", "domains")
_WORTH_WORKERS = 4.0  # seconds of work


def check_experiment_count(experiments: int) -> None:
    if not (hasattr(experiments, "__index__") and 1 <= experiments <= MOST_EXPERIMENTS):
        raise InputError(f"A check needs 1 to {MOST_EXPERIMENTS:,} experiments, not {experiments!r}. Try 2000.")


def own_study(estimates: Mapping[str, Estimate], count: int, errors: str | None = None) -> Tables:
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


def _part(estimate: Estimate, level: str, errors: str) -> Tables:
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


def _single(estimate: Estimate, name: str) -> tuple[Tables, Tables]:
    """The surfaces, and the keys of the sweep that go with them."""
    (response,) = estimate.experiment.responses
    return {name: _surface(response)}, {"sigma": response.fit.sigma, **_model(response)}


def _several(estimate: Estimate, name: str) -> tuple[Tables, Tables]:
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


def _surface(response: FittedResponse) -> Tables:
    """Every factor is named, so that the surface has them all."""
    names = factor_names(response.model.factors)
    terms = zip(response.model.names(names), (response.sign * response.fit.coefficients).tolist(), strict=True)
    return {"coefficients": dict.fromkeys(["intercept", *names], 0.0) | dict(terms)}


def _model(response: FittedResponse) -> Tables:
    text = response.model.text(factor_names(response.model.factors))
    return {} if text == "quadratic" else {"model": text}


class CoverageCheck(NamedTuple):
    experiments: int
    failed: int
    coverage: float
    mcse: float
    wilson_low: float
    wilson_high: float


def resolved(content: Mapping[str, Any]) -> Study:
    try:
        return resolve(content)
    except InputError as error:
        raise InputError(f"The fit cannot serve as the truth of a check: {error}") from None


def measure_coverage(study: Study, on_progress: OnProgress = lambda _: None) -> list[CoverageCheck]:
    """One for each sweep, in their order."""
    with TemporaryDirectory(prefix="covsim-check-") as folder:
        seconds = sum(plan.seconds for plan in preview(study, Path(folder)))
        run_study(study, Path(folder), jobs=None if seconds > _WORTH_WORKERS else 1, on_progress=on_progress)
        rows = {row["scenario"]: row for row in StoredResults(folder).summary.to_dict("records")}
    return [
        CoverageCheck(*(rows[id][key] for key in CoverageCheck._fields)) for (id,) in study.manifest.sweeps.values()
    ]
