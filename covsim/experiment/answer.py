"""From a table and a question to the analysis; and from that to plain values, the content of `covsim region --json`."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from math import isfinite
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import CovsimWarning, InputError
from ..fitted import FittedResponse, FittedSurface, canonical_analysis
from ..names import FAILED_RESAMPLES
from ..plugins.methods import check_bandwidth, find_method
from ..precompile import precompile
from ..readers.runs import Runs, select_runs
from ..readers.table import Table
from ..waiting import waiting
from .analysis import Analysis, extent_of
from .cautions import find_cautions, pooled_columns
from .groups import Groups
from .options import Options

_MOST_GROUPS = 24
Answer = dict[str, Any]


@waiting("Fitting")
def analyse(table: Table, options: Options) -> Analysis | Groups:
    """Raises InputError, before any long work, if the question cannot be answered."""
    _check_names(options)
    runs = _select(table, options)
    accepts = partial(_accepts, table, options)
    found = _analyses(runs, options)
    for each in list(found.values())[:1]:
        precompile(each.method_name, each.surface.fit, sizes=True)
    found = {label: replace(each, cautions=find_cautions(each, accepts)) for label, each in found.items()}
    first = next(iter(found.values()))
    unused = [key for key in options.settings if key not in first.method.settings]
    messages = [f"The method '{first.method_name}' does not use {key}." for key in unused]
    messages += [message for each in found.values() for message in each.surface.space.warnings]
    for message in dict.fromkeys(messages):
        warnings.warn(message, CovsimWarning, stacklevel=3)
    return Groups(runs.by.name, found) if runs.by else found[""]


def _check_names(options: Options) -> None:
    """A slip here must not be taken for a fault of the columns."""
    try:
        if options.method is not None:
            find_method(options.method)
        if options.bandwidth is not None:
            check_bandwidth(options.bandwidth)
        if options.errors != "normal":
            from .check import check_errors

            check_errors(options.errors)
    except InputError as error:
        raise InputError(f"The region cannot be computed: {error}") from None


def _select(table: Table, options: Options) -> Runs:
    roles: dict[str, Any] = {key: getattr(options, key) for key in ("factors", "by", "where")}
    roles["block"] = options.random_block if options.block is None else options.block
    roles["trials"] = options.trials if isinstance(options.trials, str) else None
    return select_runs(table, options.responses, **roles, accepts=partial(_analyses, options=options))


def _analysis(runs: Runs, options: Options) -> Analysis:
    """This is the one place that asks whether there are several responses."""
    kind: type[Analysis] = Analysis
    if options.wishes:
        from .several_responses import DesirabilityAnalysis  # one response needs none of its kernels

        kind = DesirabilityAnalysis
    analysis = kind.of(runs, options)
    analysis.check_has_optimum()
    return analysis


def _analyses(runs: Runs, options: Options) -> dict[str, Analysis]:
    by = runs.by
    if not by:
        return {"": _analysis(runs, options)}
    if not 2 <= len(by.levels) <= _MOST_GROUPS:
        raise InputError(f"--by compares 2 to {_MOST_GROUPS} values of a column, but '{by.name}' has {len(by.levels)}.")
    found = {}
    for code, label in enumerate(by.levels):
        try:
            found[label] = _analysis(runs.subset(by.codes == code), options)
        except InputError as error:
            raise InputError(f"Where '{by.name}' is '{label}': {error}") from None
    return found


def _accepts(table: Table, options: Options, **changes: Any) -> bool:
    try:
        changed = replace(options, **changes)
        _analyses(_select(table, changed), changed)
    except InputError:
        return False
    return True


@waiting("Measuring the region")
def whole_answer(found: Analysis | Groups) -> Answer:
    return groups_answer(found) if isinstance(found, Groups) else answer(found)


def answer(analysis: Analysis) -> Answer:
    surface, options, runs = analysis.surface, analysis.options, analysis.runs
    fits = {response.name: _of_fit(response, analysis) for response in surface.responses}
    content = {
        "n": len(runs.points),
        "response": surface.response,
        "factors": surface.factors,
        "block": runs.block,
        "goal": options.goal,
        "method": analysis.method_name,
        **analysis.settings,
        "level": options.level,
        "seed": options.seed,
        **_of_domain(surface),
        **_of_optimum(analysis),
        **_of_region(analysis),
        **analysis.describe_fits(fits),
        **({"ridge": ridge_path(analysis)} if options.ridge else {}),
        "pooled": {name: test._asdict() for name, test in pooled_columns(analysis)},
        "dropped_rows": runs.dropped_rows,
        "notes": analysis.notes,
        "cautions": analysis.cautions,
    }
    return dict(_plain(content))


def groups_answer(groups: Groups) -> Answer:
    content = {
        "by": {name: answer(analysis) for name, analysis in groups.analyses.items()},
        "by_column": groups.column,
        "same_domain": groups.share_a_domain,
        "same_optimum_p": groups.same_optimum_p,
        "comparison_method": groups.method,
    }
    rows = groups.difference
    if rows is not None:
        found = ({"estimate": analysis, "interval": interval} for analysis, *interval in rows)
        content["difference"] = _named(groups.first.surface, found)
    return dict(_plain(content))


def ridge_path(analysis: Analysis) -> list[Answer]:
    """The optimum, and its region's extent, on the ball of each radius."""
    surface, centre = analysis.surface, analysis.surface.fit.domain.constraints.centre
    start = {"radius": 0.0, **_at(surface, centre), "extent": extent_of(surface, centre[None])}
    return ([start] if 0 in analysis.options.ridge else []) + [
        {"radius": float(radius), **_at(ball.surface, ball.surface.fit.optimum), "extent": ball.extent}
        for radius, ball in analysis.balls.items()
    ]


def _named(surface: FittedSurface, values: Iterable[Any]) -> Answer:
    return dict(zip(surface.factors, values, strict=True))


def _at(surface: FittedSurface, point: Floats) -> Answer:
    return {"optimum": _named(surface, surface.natural(point)), "predicted": surface.predict(point[None])[0]}


def _of_domain(surface: FittedSurface) -> Answer:
    space, coding = surface.space, surface.space.coding
    is_one_blend = len(space.sums) == 1 and len(space.sums[0].components) == len(space.factors)
    optional = {"radius": space.radius, "total": space.sums[0].total if is_one_blend else None}
    return {
        "domain": space.kind,
        "bounds": _named(surface, zip(space.bounds.low, space.bounds.high, strict=True)),
        "constraints": list(dict.fromkeys(constraint.text for constraint in space.constraints)),
        "sums": [each._asdict() for each in space.sums],
        **{key: value for key, value in optional.items() if value is not None},
        "coding": _named(surface, ({"origin": o, "unit": u} for o, u in zip(coding.origin, coding.unit, strict=True))),
    }


def _of_optimum(analysis: Analysis) -> Answer:
    surface, optimum = analysis.surface, analysis.optimum
    box, fit = surface.box, surface.fit
    sides = np.select([box.width == 0, optimum == box.lower, optimum == box.upper], ["", "lower", "upper"], "")
    return {
        **_at(surface, fit.optimum),
        "touches": {name: side for name, side in _named(surface, sides.tolist()).items() if side},
        "on_boundary": fit.domain.touching(fit.optimum).any(),
        "binding_constraints": surface.space.binding(fit.optimum),
        "beyond_runs": analysis.beyond_runs,
        "unique": not (len(surface.optimal_set) or surface.unused),
        "rival_optima": [_at(surface, point) for point in analysis.rivals],
    }


def _of_region(analysis: Analysis) -> Answer:
    region, space = analysis.region, analysis.surface.space
    content: Answer = {"size": analysis.size, "extent": analysis.extent, "pieces": analysis.pieces}
    draws = analysis.draws
    if draws is not None:
        met = space.domain.touching(draws).sum(axis=1)
        places = {"inside": met == 0, "edge": (met > 0) & (met < space.domain.k), "corner": met >= space.domain.k}
        content["draw_shares"] = {place: there.mean() for place, there in places.items()}
        content["bandwidths"] = analysis.bandwidths
    details = region.details()
    return content | {key: details[key] for key in ("reachable_level", FAILED_RESAMPLES) if key in details}


def _of_fit(response: FittedResponse, analysis: Analysis) -> Answer:
    surface, fit = analysis.surface, response.fit
    optimum = surface.fit.optimum
    at = response.prediction(fit.domain.to_factors(optimum[None]), analysis.options.level)
    shape, test, table = canonical_analysis(response, optimum), fit.estimator.lack_of_fit(fit), response.coefficients()
    columns = {"coefficients": table.estimate, "standard_errors": table.se, "p_values": table.p}
    columns |= {} if fit.estimator.has_one_df else {"degrees_of_freedom": table.df}
    rows, level_at = analysis.runs.rows[response.seen], shape.stationary_point
    return {
        "model": response.model_text(surface.factors),
        "transform": response.transform.name,
        "confidence_interval": [at.ci_low[0], at.ci_high[0]],
        "prediction_interval": [at.pi_low[0], at.pi_high[0]],
        "stationary_point": None if level_at is None else _named(surface, level_at),
        "stationary_point_inside": None if level_at is None else surface.space.contains(level_at),
        "nature": shape.nature,
        "eigenvalues": shape.eigenvalues,
        "eigenvectors": [_named(surface, direction) for direction in shape.directions],
        **{key: dict(zip(table.terms, values, strict=True)) for key, values in columns.items()},
        "r_squared": response.r_squared,
        "adjusted_r_squared": response.adjusted_r_squared,
        "residual_sd": fit.sigma,
        "residual_df": fit.df,
        "lack_of_fit": test and test._asdict(),
        "equal_variance_p": response.equal_variance_p,
        "residuals": response.residuals().residual[np.argsort(rows)],
        "rows": np.sort(rows),
        **({} if fit.estimator.is_exact else {"approximate": fit.estimator.description}),
        **response.facts,
    }


def _plain(value: Any) -> Any:
    """With only JSON's types, and None for a number that is not finite."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value
