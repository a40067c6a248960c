"""Recomputing one stored experiment."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..domains import KINDS
from ..errors import CovsimWarning, InputError, suggest
from ..fitted import FittedDesirability, FittedResponse, FittedSurface
from ..fitting.fit import Fit, ResponseFit
from ..fitting.several_responses import DesirabilityFit
from ..geometry.region import Region
from ..model.units import TRANSFORMS, UNCHANGED, Coding, Space
from ..names import factor_names
from .fit_keys import OF_THE_FIT
from .resolve import resolve
from .results.manifest import Manifest, ScenarioRecord
from .results.parts import PartStore
from .results.rows import OK, disagree
from .scenario import Scenario, build_region, experiments_from, truths_from


@dataclass(frozen=True)
class Replay:
    """Its scenario has the truth of this one experiment."""

    scenario: Scenario
    experiment: int
    fit: Fit
    seed: int
    failure: str  # of the true optimum

    def region(self) -> Region:
        """The experiment's region. Raises whatever made the experiment fail."""
        if self.failure:
            raise ArithmeticError(self.failure)
        return build_region(self.scenario, self.fit, self.seed)


def replay(manifest: Manifest, scenario_id: str, experiment: int) -> Replay:
    """`scenario_id` may be cut short, so long as it fits one scenario."""
    records = {record.id: record for record in manifest.scenarios}
    matches = [name for name in records if name.startswith(scenario_id)]
    if len(matches) != 1:
        advice = suggest(scenario_id, (matches or list(records))[:20])
        raise InputError(f"{len(matches)} scenarios match '{scenario_id}'. {advice} `covsim summary` lists them.")
    record = records[matches[0]]
    if not 0 <= experiment < record.experiments:
        raise InputError(f"Scenario {record.id} has experiments 0 to {record.experiments - 1}, not {experiment}.")
    scenario = _rebuilt(manifest, record, record.settings)
    if scenario.key != record.key:
        raise InputError(
            f"The method '{record.settings['method']}', or a plugin, has changed since these results were stored, "
            "so a replay would not match them. Use the earlier version, or run the study again."
        )
    fit, seed = next(experiments_from(scenario, experiment))
    parameters, optimum = next(truths_from(scenario, experiment))
    drawn = dict(zip(scenario.truth.surface.random, parameters.tolist(), strict=True))
    truth = replace(
        scenario.truth, surface=scenario.truth.surface.given(parameters), optimum=tuple(optimum.point.tolist())
    )
    scenario = replace(scenario, truth=truth, labels={**scenario.labels, **drawn})
    return Replay(scenario, experiment, fit, seed, optimum.failure)


def problem_of(manifest: Manifest, scenario_id: str) -> Scenario:
    """A stored scenario with the default method in place of its own, which may need a plugin."""
    (record,) = (record for record in manifest.scenarios if record.id == scenario_id)
    own = set(manifest.method_settings) - (set(OF_THE_FIT) if record.settings.get("family") else {"block_effects"})
    scenario = _rebuilt(manifest, record, record.settings.keys() - own, measures=None)
    if not np.allclose(scenario.truth.best_settings, record.optimum, atol=1e-6 * scenario.truth.domain.width.min()):
        raise InputError(f"The surface '{record.settings['surface']}' has changed since these results were stored.")
    return scenario


def sweep_of(manifest: Manifest, record: ScenarioRecord, keys: Iterable[str]) -> dict[str, Any]:
    """A sweep of this one scenario, from these of its settings."""
    sweep = {key: record.settings[key] for key in keys if record.settings[key] is not None and key not in ("n", "k")}
    domain = sweep.pop("domain")
    if domain in (*manifest.study["domains"], *KINDS):
        sweep["domain"] = domain
    elif domain != "design":
        sweep["domain"] = record.upper[0]
    return sweep


def _rebuilt(manifest: Manifest, record: ScenarioRecord, keys: Iterable[str], **changes: Any) -> Scenario:
    """It needs no plugin for the study's other scenarios."""
    content = {**manifest.study, "sweep": [sweep_of(manifest, record, keys)], "published": [], **changes}
    with warnings.catch_warnings(action="ignore", category=CovsimWarning):  # the run has given them
        (scenario,) = resolve(content).scenarios
    return scenario


def check_against_stored(replayed: Replay, store: PartStore) -> None:
    """Warn if the replay is not the experiment that is stored."""
    scenario, rows = replayed.scenario, range(replayed.experiment, replayed.experiment + 1)
    if store.gaps(scenario.key, rows.stop, rows.start):
        return
    level = replayed.region().covering_level(np.array([scenario.truth.optimum]))
    found = {"status": np.array([OK]), "covering_level": level}
    found["x1"] = scenario.truth.domain.to_factors(replayed.fit.optimum)[:1]
    if disagree(found, store.rows(scenario.key, rows, list(found)), scenario.method.level_error):
        message = "This replay differs from the stored experiment. A plugin or a library has changed, or is random."
        warnings.warn(message, CovsimWarning, stacklevel=1)


def as_fitted_surface(replayed: Replay) -> FittedSurface:
    truth, fit = replayed.scenario.truth, replayed.fit
    design, domain = truth.design, truth.domain
    space = Space(factor_names(design.k), Coding.unchanged(design.k), domain, domain.factor_bounds)
    if isinstance(fit, ResponseFit):
        response = FittedResponse("y", fit, space, np.ones(design.n, bool), truth.sign * fit.response, truth.sign)
        return FittedSurface(fit, design, space, (response,), truth.goal)
    assert isinstance(fit, DesirabilityFit)
    responses = []
    for ramp, part, seen in zip(fit.objective.ramps, fit.parts, fit.estimator.observed, strict=True):
        scale = TRANSFORMS[ramp.transform] if ramp.transform else UNCHANGED
        responses.append(FittedResponse(ramp.name, part, space, seen, scale.back(part.response), transform=scale))
    return FittedDesirability(fit, design, space, tuple(responses), ramps=fit.objective.ramps)
