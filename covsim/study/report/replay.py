"""One replayed experiment in words: its data, its fit and its outcome."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...arrays import Floats
from ...fitted import FittedResponse
from ...text import aligned
from ..replay import Replay, as_fitted_surface
from .settings import NESTING, phrase

_EXACT_FIT = 1e-11


def _point(values: Iterable[float]) -> str:
    return "(" + ", ".join(f"{value:.6g}" for value in values) + ")"


def fit_text(replayed: Replay) -> str:
    experiment, scenario = as_fitted_surface(replayed), replayed.scenario
    settings = phrase(scenario.labels, list(dict.fromkeys([*NESTING, *scenario.labels])))
    paragraphs = [f"Scenario {scenario.id}, experiment {replayed.experiment}\n{settings}"]
    for response in experiment.responses:
        runs, residuals, fit = experiment.runs[response.seen], response.residuals(), response.fit
        rows = np.column_stack([runs, residuals.observed, residuals.fitted, residuals.residual])
        header = [*experiment.factors, response.name, "fitted", "residual"]
        is_plain = fit is replayed.fit and fit.estimator.is_exact and scenario.simulator is scenario.estimator
        means = scenario.truth.sign * scenario.truth.surface(runs) if is_plain else None
        paragraphs += [
            aligned([header, *([f"{value:.6g}" for value in row] for row in rows)], range(len(header))),
            _terms(response, means),
            "\n".join(_variation(response)),
        ]
    fitted = experiment.natural(experiment.fit.optimum)
    optima = f"True optimum: {_point(scenario.truth.best_settings)}\nFitted optimum: {_point(fitted)}"
    return "\n\n".join(paragraphs) + f"\n{optima}"


def _variation(response: FittedResponse) -> Iterator[str]:
    facts = {"residual_sd": response.fit.sigma, "residual_df": response.fit.df} | response.facts
    if facts["residual_sd"] is not None:
        yield "Residual standard deviation: {residual_sd:.6g} on {residual_df} degrees of freedom".format(**facts)
    for name, values in facts.items():
        if isinstance(values, dict):
            yield f"{name.replace('_', ' ').capitalize()}: {', '.join(f'{key} {x:.6g}' for key, x in values.items())}"


def _terms(response: FittedResponse, means: Floats | None) -> str:
    """Beside the fit, that of the true `means`: the truth, or what a wrong model estimates on average."""
    found = response.coefficients()
    columns = {"fitted": found.estimate, "se": found.se}
    if means is not None:
        expectation = response.fit.estimator.estimate(means)
        expected, rounding = response.stated[1] @ expectation.coefficients, _EXACT_FIT * np.abs(means).max()
        is_rounding = np.abs(expected) < rounding * np.linalg.norm(response.stated[1] @ response.fit.root, axis=1)
        expected[is_rounding] = 0
        misfit = np.abs(expectation.fitted - means).max()
        columns = {"true" if misfit < rounding else "expected": expected, **columns}
    rows = (
        [term, *(f"{value:.6g}" for value in values)]
        for term, *values in zip(found.terms, *columns.values(), strict=True)
    )
    return aligned([["term", *columns], *rows], range(1, 1 + len(columns)))


def outcome_text(replayed: Replay, level: float) -> str:
    """Raises whatever made the experiment fail."""
    region = replayed.region()
    found = region.covering_level(np.array([replayed.scenario.truth.optimum]))[0]
    lines = [f"{name}: {value:.6g}" for name, value in region.details().items()]
    verdict = "covers" if found <= level else "misses"
    return "\n".join(
        [*lines, f"Covering level: {found:.6g}, so the {100 * level:g}% region {verdict} the true optimum."]
    )
