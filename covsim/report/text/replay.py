"""One replayed experiment in words: its data, its fit and its outcome."""

from collections.abc import Iterable

import numpy as np

from ...analysis.replayed import as_experiment
from ...problem.names import term_names
from ...study.replay import Replay
from ..plain import aligned
from ..settings import NESTING, phrase


def _point(values: Iterable[float]) -> str:
    return "(" + ", ".join(f"{value:.6g}" for value in values) + ")"


def fit_text(replayed: Replay) -> str:
    experiment, scenario = as_experiment(replayed), replayed.scenario
    fit = experiment.fit
    signed = experiment.sign * np.array([fit.response, fit.response - fit.residuals, fit.residuals])
    runs = [[f"{value:.6g}" for value in run] for run in np.column_stack([fit.points, *signed])]
    header = [*experiment.factors, "y", "fitted", "residual"]
    estimates = (
        scenario.truth.surface.coefficients,
        experiment.sign * fit.coefficients,
        np.sqrt(fit.covariance.diagonal()),
    )
    terms = [
        [name, *(f"{value:.6g}" for value in values)]
        for name, *values in zip(term_names(experiment.factors), *estimates, strict=True)
    ]
    paragraphs = [
        f"Scenario {scenario.id}, experiment {replayed.experiment}\n{phrase(scenario.labels, NESTING)}",
        aligned([header, *runs], range(len(header))),
        aligned([["term", "true", "fitted", "se"], *terms], range(1, 4)),
        f"Residual standard deviation: {fit.sigma:.6g} on {fit.df} degrees of freedom\n"
        f"True optimum: {_point(scenario.truth.optimum)}\nFitted optimum: {_point(fit.optimum)}",
    ]
    return "\n\n".join(paragraphs)


def outcome_text(replayed: Replay, level: float) -> str:
    """Raises whatever made the experiment fail."""
    region = replayed.region()
    found = region.covering_level(np.array([replayed.scenario.truth.optimum]))[0]
    lines = [f"{name}: {value:.6g}" for name, value in region.details().items()]
    verdict = "covers" if found <= level else "misses"
    return "\n".join(
        [*lines, f"Covering level: {found:.6g}, so the {100 * level:g}% region {verdict} the true optimum."]
    )
