"""From a table and a question to the answer."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from math import isfinite
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import CovsimWarning, InputError
from ..fitted import Experiment, FittedResponse, shape_of
from ..fitting.diagnostics import lack_of_fit
from ..plugins.methods import check_bandwidth, find_method
from ..readers.runs import Runs, select_runs
from ..readers.table import Table
from .analysis import Estimate, estimate, extent_of
from .cautions import find_cautions, pooled_columns
from .groups import Levels
from .options import Options

_MOST_LEVELS = 24
Answer = dict[str, Any]
_EXAMPLES = 6  # of a set of optima


def analyse(table: Table, options: Options) -> Estimate | Levels:
    """Raises InputError, before any long work, if the question cannot be answered."""
    _check_names(options)
    runs = _select(table, options)
    accepts = partial(_accepts, table, options)
    found = {
        level: replace(each, cautions=find_cautions(each, accepts)) for level, each in _estimates(runs, options).items()
    }
    used = find_method(options.method_name).settings
    messages = [
        f"The method '{options.method_name}' does not use {key}." for key in options.settings if key not in used
    ]
    messages += [message for each in found.values() for message in each.experiment.space.warnings]
    for message in dict.fromkeys(messages):
        warnings.warn(message, CovsimWarning, stacklevel=3)
    return Levels(runs.by.name, found) if runs.by else found[""]


def _check_names(options: Options) -> None:
    """A slip here must not be taken for a fault of the columns."""
    try:
        find_method(options.method_name)
        if options.bandwidth is not None:
            check_bandwidth(options.bandwidth)
        if options.errors != "normal":
            from ..study.generation.plugins import check_errors

            check_errors(options.errors)
    except InputError as error:
        raise InputError(f"The region cannot be computed: {error}") from None


def _select(table: Table, options: Options) -> Runs:
    roles: dict[str, Any] = {key: getattr(options, key) for key in ("factors", "block", "by", "where")}
    return select_runs(table, options.responses, **roles, accepts=partial(_estimates, options=options))


def _estimates(runs: Runs, options: Options) -> dict[str, Estimate]:
    if not (by := runs.by):
        return {"": estimate(runs, options)}
    if not 2 <= len(by.levels) <= _MOST_LEVELS:
        raise InputError(f"--by compares 2 to {_MOST_LEVELS} values of a column, but '{by.name}' has {len(by.levels)}.")
    found = {}
    for code, level in enumerate(by.levels):
        try:
            found[level] = estimate(runs.subset(by.codes == code), options)
        except InputError as error:
            raise InputError(f"Where '{by.name}' is '{level}': {error}") from None
    return found


def _accepts(table: Table, options: Options, **changes: Any) -> bool:
    try:
        changed = replace(options, **changes)
        _estimates(_select(table, changed), changed)
    except InputError:
        return False
    return True


def whole_answer(found: Estimate | Levels) -> Answer:
    return levels_answer(found) if isinstance(found, Levels) else answer(found)


def answer(estimate: Estimate) -> Answer:
    experiment, options, runs = estimate.experiment, estimate.options, estimate.runs
    fits = {response.name: _of_fit(response, estimate) for response in experiment.responses}
    content = {
        "n": len(runs.points),
        "response": experiment.response,
        "factors": experiment.factors,
        "block": runs.block,
        "goal": options.goal,
        "method": options.method_name,
        **estimate.settings,
        "level": options.level,
        "seed": options.seed,
        **_of_domain(experiment),
        **_of_optimum(estimate),
        **_of_region(estimate),
        **(_of_compromise(estimate, fits) if experiment.ramps else fits[experiment.response]),
        **({"ridge": ridge_path(estimate)} if options.ridge else {}),
        "pooled": {name: test._asdict() for name, test in pooled_columns(estimate)},
        "dropped_rows": runs.dropped_rows,
        "notes": [*runs.notes, *experiment.space.notes],
        "cautions": estimate.cautions,
    }
    return dict(_plain(content))


def levels_answer(levels: Levels) -> Answer:
    content = {
        "by": {name: answer(estimate) for name, estimate in levels.estimates.items()},
        "by_column": levels.column,
        "same_domain": levels.share_a_domain,
        "same_optimum_p": levels.same_optimum_p,
        "comparison_method": levels.method,
    }
    if (rows := levels.difference) is not None:
        found = ({"estimate": estimate, "interval": interval} for estimate, *interval in rows)
        content["difference"] = _named(levels.first.experiment, found)
    return dict(_plain(content))


def ridge_path(estimate: Estimate) -> list[Answer]:
    """The optimum, and its region's extent, on the ball of each radius."""
    experiment, centre = estimate.experiment, estimate.experiment.fit.domain.walls.centre
    start = {"radius": 0.0, **_at(experiment, centre), "extent": extent_of(experiment, centre[None])}
    return [start] * (0 in estimate.options.ridge) + [
        {"radius": float(radius), **_at(ball.experiment, ball.experiment.fit.optimum), "extent": ball.extent}
        for radius, ball in estimate.balls.items()
    ]


def _named(experiment: Experiment, values: Iterable[Any]) -> Answer:
    return dict(zip(experiment.factors, values, strict=True))


def _at(experiment: Experiment, point: Floats) -> Answer:
    return {"optimum": _named(experiment, experiment.natural(point)), "predicted": experiment.predict(point[None])[0]}


def _of_domain(experiment: Experiment) -> Answer:
    space, coding = experiment.space, experiment.space.coding
    optional = {"radius": space.radius, "total": space.total}
    return {
        "domain": space.kind,
        "bounds": _named(experiment, zip(space.bounds.low, space.bounds.high, strict=True)),
        "constraints": list(dict.fromkeys(constraint.text for constraint in space.constraints)),
        **{key: value for key, value in optional.items() if value is not None},
        "coding": _named(
            experiment, ({"origin": o, "unit": u} for o, u in zip(coding.origin, coding.unit, strict=True))
        ),
    }


def _of_optimum(estimate: Estimate) -> Answer:
    experiment, optimum = estimate.experiment, estimate.optimum
    box, fit = experiment.box, experiment.fit
    sides = np.select([box.width == 0, optimum == box.lower, optimum == box.upper], ["", "lower", "upper"], "")
    return {
        **_at(experiment, fit.optimum),
        "touches": {name: side for name, side in _named(experiment, sides.tolist()).items() if side},
        "on_boundary": fit.domain.touching(fit.optimum).any(),
        "binding_constraints": experiment.space.binding(fit.optimum),
        "beyond_runs": estimate.beyond_runs,
        "unique": not (len(experiment.ideal) or experiment.unused),
        "rival_optima": [_at(experiment, point) for point in estimate.rivals],
    }


def _of_region(estimate: Estimate) -> Answer:
    region, space = estimate.region, estimate.experiment.space
    content: Answer = {"size": estimate.size, "extent": estimate.extent, "pieces": estimate.pieces}
    if (draws := estimate.draws) is not None:
        met = space.domain.touching(draws).sum(axis=1)
        places = {"inside": met == 0, "edge": (met > 0) & (met < space.domain.k), "corner": met >= space.domain.k}
        content["draw_shares"] = {place: there.mean() for place, there in places.items()}
        content["bandwidths"] = estimate.bandwidths
    if (reachable := region.details().get("reachable_level")) is not None:
        content["reachable_level"] = reachable
    return content


def _of_fit(response: FittedResponse, estimate: Estimate) -> Answer:
    experiment, fit = estimate.experiment, response.fit
    optimum = experiment.fit.optimum
    at = response.prediction(fit.domain.to_factors(optimum[None]), estimate.options.level)
    shape, test, table = shape_of(response, optimum), lack_of_fit(fit), response.coefficients()
    columns = {"coefficients": table.estimate, "standard_errors": table.se, "p_values": table.p}
    rows, level_at = estimate.runs.rows[response.seen], shape.stationary_point
    return {
        "model": response.model.text(experiment.factors),
        "transform": response.transform.name,
        "confidence_interval": [at.ci_low[0], at.ci_high[0]],
        "prediction_interval": [at.pi_low[0], at.pi_high[0]],
        "stationary_point": None if level_at is None else _named(experiment, level_at),
        "stationary_point_inside": None if level_at is None else experiment.space.contains(level_at),
        "nature": shape.nature,
        "eigenvalues": shape.eigenvalues,
        "eigenvectors": [_named(experiment, direction) for direction in shape.directions],
        **{key: dict(zip(table.terms, values, strict=True)) for key, values in columns.items()},
        "r_squared": response.r_squared,
        "adjusted_r_squared": response.adjusted_r_squared,
        "residual_sd": fit.sigma,
        "residual_df": fit.df,
        "lack_of_fit": test and test._asdict(),
        "equal_variance_p": response.equal_variance_p,
        "residuals": response.residuals().residual[np.argsort(rows)],
        "rows": np.sort(rows),
    }


def _of_compromise(estimate: Estimate, fits: Mapping[str, Answer]) -> Answer:
    experiment = estimate.experiment
    predicted = {each.name: each.predict(experiment.fit.optimum[None])[0] for each in experiment.responses}
    wishes = {
        ramp.name: {"goal": ramp.goal, "limits": ramp.limits, "importance": ramp.importance}
        | {"desirability": ramp(predicted[ramp.name])}
        for ramp in experiment.ramps
    }
    content = {
        "desirability": estimate.predicted,
        "responses": predicted,
        **{key: {name: fit[key] for name, fit in fits.items()} for key in ("model", "coefficients")},
        "fits": {name: wishes[name] | fit for name, fit in fits.items()},
    }
    if len(ideal := experiment.ideal):
        ordered = ideal[np.lexsort(ideal.T[::-1])]
        examples = ordered[np.unique(np.linspace(0, len(ideal) - 1, _EXAMPLES).astype(int))]
        content["optimal_set"] = {
            "extent": extent_of(experiment, ideal),
            "examples": [_named(experiment, settings) for settings in experiment.natural(examples)],
        }
    return content


def _plain(value: Any) -> Any:
    """With only JSON's types, and None for a number that is not finite."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value
