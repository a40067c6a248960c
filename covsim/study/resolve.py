"""From a checked study file to its scenarios."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import CovsimWarning, InputError
from ..limits import MOST_RUNS
from ..plugins.registry import DEFAULT_SETTINGS, configure, find_method
from ..problem.design import Design
from ..problem.domain import Domain
from ..problem.estimable import check_estimable
from ..problem.model import Model
from ..problem.names import factor_names
from ..problem.span import Span
from ..regions.region import Method
from ..results.manifest import SETTINGS, Manifest, ScenarioRecord
from ..results.published import check_published
from ..world.truth import Surface, Truth
from .catalogue import Catalogue, blaming
from .scenario import Scenario, digest
from .schema import StudyFile, Sweep
from .source import StudySource, read_study

MOST_SCENARIOS = 100_000
_DEFAULT_EXPERIMENTS = 500
_MOST_RESIDUALS = 100_000_000  # runs times bootstraps, held as 16-bit labels
_MOST_RESPONSES = 10_000_000  # runs times resamples that are each fitted in full
_MOST_OFFSET = 1e4  # widths from the origin; beyond it, squares swamp the differences between runs
_MOST_TIES_SHOWN = 8


@dataclass(frozen=True)
class Study:
    file: StudyFile  # with design files replaced by their points
    scenarios: tuple[Scenario, ...]
    manifest: Manifest

    @property
    def default_folder(self) -> Path:
        return Path("results", self.manifest.name)


def resolve(source: StudySource) -> Study:
    """Read a study and check all of it, before any work is done."""
    file, name, folder = read_study(source)
    catalogue = Catalogue(file, folder)
    file.designs = {design: catalogue.designs[design] for design in file.designs}
    file.levels = sorted({round(level, 12) for level in file.levels})
    count = _experiment_count(file)
    builder = _Builder(file, catalogue)
    scenarios: dict[str, Scenario] = {}
    sweeps: dict[str, list[str]] = {}
    for number, sweep in enumerate(file.sweep, start=1):
        label = sweep.name or f"sweep-{number}"
        with blaming(f"sweep '{sweep.name}'" if sweep.name else f"sweep {number}"):
            found = {scenario.id: scenario for scenario in builder.expand(sweep, MOST_SCENARIOS - len(scenarios))}
        scenarios |= found
        sweeps[label] = list(dict.fromkeys([*sweeps.get(label, ()), *found]))

    def position(scenario: Scenario) -> list[Any]:
        return [*((scenario.labels[key] is not None, scenario.labels[key]) for key in SETTINGS), scenario.id]

    ordered = tuple(sorted(scenarios.values(), key=position))
    content = file.model_dump(exclude_none=True)
    manifest = Manifest(name=name, study=content, sweeps=sweeps, scenarios=[_record(s, count) for s in ordered])
    check_published(manifest)
    return Study(file, ordered, manifest)


def _experiment_count(file: StudyFile) -> int:
    """The number of experiments per scenario, or its cap."""
    if file.target_mcse is None:
        if file.max_experiments:
            raise InputError("max_experiments is the cap for target_mcse. Add target_mcse, or use experiments instead.")
        file.experiments = file.experiments or _DEFAULT_EXPERIMENTS
        return file.experiments
    if file.experiments or not file.max_experiments:
        raise InputError("target_mcse needs a cap. Set max_experiments, and leave experiments out.")
    return file.max_experiments


def _record(scenario: Scenario, count: int) -> ScenarioRecord:
    truth = scenario.truth
    return ScenarioRecord(
        id=scenario.id,
        key=scenario.key,
        settings=dict(scenario.labels),
        experiments=count,
        coefficients=list(truth.surface.coefficients),
        lower=list(truth.domain.low),
        upper=list(truth.domain.high),
        optimum=truth.best_settings.tolist(),
        revision=str(scenario.method.revision),
    )


class _Builder:
    """Builds scenarios, doing the work that they share only once."""

    def __init__(self, file: StudyFile, catalogue: Catalogue) -> None:
        self.file, self.catalogue = file, catalogue
        self.method = cache(find_method)
        self.design, self.truth, self.optimum = (cache(self._design), cache(self._truth), cache(_unique_optimum))

    def expand(self, sweep: Sweep, room: int) -> Iterator[Scenario]:
        for key in ("surface", "design", "domain", "errors"):
            for name in getattr(sweep, key) or ():
                if isinstance(name, str):
                    self.catalogue.check_name(key, name)
        methods = []
        for name in sweep.method:
            used = {key: getattr(sweep, key) or [DEFAULT_SETTINGS[key]] for key in self.method(name).settings}
            methods += [(name, dict(zip(used, values, strict=True))) for values in product(*used.values())]
        domains: list[Any] = sweep.domain or [None]
        places: list[list[Any]] = [sweep.surface, sweep.design, sweep.replicates, domains, sweep.goal]
        if (count := prod(map(len, places)) * len(sweep.sigma) * len(sweep.errors) * len(methods)) > room:
            raise InputError(
                f"its {count:,} scenarios take the study past the limit of {MOST_SCENARIOS:,}. Split the study."
            )
        for place, sigma, errors, (name, settings) in product(product(*places), sweep.sigma, sweep.errors, methods):
            yield self._scenario(place, sigma, errors, name, settings)

    def _scenario(
        self, place: tuple[Any, ...], sigma: float, errors: str, name: str, settings: dict[str, Any]
    ) -> Scenario:
        surface, design, replicates, domain, goal = place
        truth, source, target = self.truth(*place)
        method = configure(self.method(name), settings, truth.design)
        noise, n = self.catalogue.noises[errors], truth.design.n
        check_workload(method, settings, n)
        given = {
            "surface": surface, "design": design, "replicates": replicates, "n": n, "k": truth.design.k,
            "sigma": sigma, "errors": errors, "goal": goal, "method": name, **settings,
            "domain": "design" if domain is None else domain if isinstance(domain, str) else f"{domain:.12g}",
        }  # fmt: skip
        labels = {key: given.get(key) for key in SETTINGS}
        data = digest(source, sigma, noise.kind, noise.parameters)
        analysis = digest(target, name, settings)
        size_levels = tuple(self.file.levels) if self.file.size else ()
        slug = re.sub(r"[^a-z0-9]+", "-", surface.lower()).strip("-")[:24].lstrip("0123456789-") or "surface"
        return Scenario(
            id=f"{slug}-{digest(data, analysis, labels)[:10]}",
            labels=labels,
            truth=truth,
            sigma=sigma,
            noise=noise,
            model=Model.of(truth.design.k, ["quadratic"]),
            method=method,
            settings=settings,
            size_levels=size_levels,
            data_stream=digest(self.file.seed, data),
            method_stream=digest(self.file.seed, data, analysis),
            key=digest(self.file.seed, data, analysis, method.revision, repr(size_levels)),
        )

    def _design(self, name: str, k: int, replicates: int) -> tuple[Design, str]:
        design = self.catalogue.design(name, k)
        with blaming(f"design '{name}'"):
            if design.n * replicates > MOST_RUNS:
                raise InputError(
                    f"{design.n * replicates:,} runs are past the limit of {MOST_RUNS:,}. Use fewer replicates."
                )
            design = design.replicated(replicates)
            check_estimable(design, Model.of(k, ["quadratic"]), factor_names(k))
            span = Span.around(design.points)
            if (np.abs(span.lower) > _MOST_OFFSET * span.width).any():
                raise InputError(
                    "its runs are too far from 0, for their spread, to fit accurately. Centre the factors."
                )
        return design, digest(design.runs, design.blocks)

    def _truth(self, surface: str, name: str, replicates: int, domain: Any, goal: str) -> tuple[Truth, str, str]:
        """The truth, with digests of what generates its data and of what is asked about them."""
        function = self.catalogue.surfaces[surface]
        with blaming(f"surface '{surface}'"):
            design, runs = self.design(name, function.k, replicates)
            box = self.catalogue.domain(domain, design)
            span = Span.around(design.points)
            if ((box.lower >= span.upper) | (box.upper <= span.lower)).any():
                message = (
                    f"The domain {domain!r} lies wholly outside the runs of design '{name}'. Are their units the same?"
                )
                warnings.warn(message, CovsimWarning, stacklevel=1)
            truth = Truth(function, design, box, goal, self.optimum(function, box, goal))
        return truth, digest(function.identity, runs), digest(*box.identity, goal)


def check_workload(method: Method, settings: dict[str, Any], n: int) -> None:
    """Raise if one experiment would need too much memory."""
    limits = {"bootstraps": _MOST_RESIDUALS} | dict.fromkeys(method.refits, _MOST_RESPONSES)
    for key, limit in limits.items():
        if n * settings.get(key, 0) > limit:
            raise InputError(
                f"{key} = {settings[key]:,} with {n:,} runs is past the limit. Use at most {limit // n:,}."
            )


def _unique_optimum(surface: Surface, domain: Domain, goal: str) -> tuple[float, ...]:
    tied = surface.optima(domain, 1 if goal == "max" else -1)
    if len(tied) > 1:
        points = [f"({', '.join(f'{round(x, 6) + 0.0:g}' for x in point)})" for point in tied[:_MOST_TIES_SHOWN]]
        more = f" and {len(tied) - len(points)} more" if len(tied) > len(points) else ""
        raise InputError(
            f"its {goal}imum on the domain is not unique, so coverage is undefined. "
            f"Tied points: {', '.join(points)}{more}. Add a small linear term, or change the domain."
        )
    return tuple(tied[0].tolist())
