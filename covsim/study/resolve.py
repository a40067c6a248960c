"""From a checked study file to its scenarios."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..names import METHOD_SETTINGS, SETTINGS
from ..waiting import waiting
from .catalogue import Catalogue, blaming
from .results.manifest import Manifest, ScenarioRecord
from .results.published import check_published
from .scenario import Scenario
from .schema import StudyFile
from .source import DERIVED_KEYS, StudySource, read_study
from .sweeps import MOST_SCENARIOS, Builder

_DEFAULT_EXPERIMENTS = 500


@dataclass(frozen=True)
class Study:
    file: StudyFile  # with design files replaced by their points
    scenarios: tuple[Scenario, ...]
    manifest: Manifest

    @property
    def default_folder(self) -> Path:
        return Path("results", self.manifest.name)


@waiting("Checking the study, and searching for its true optima")
def resolve(source: StudySource) -> Study:
    """Read a study and check all of it, before any work is done."""
    file, name, folder = read_study(source)
    catalogue = Catalogue(file, folder)
    file.designs = {design: catalogue.designs[design] for design in file.designs}
    file.levels = sorted({round(level, 12) for level in file.levels})
    file.measures = list(dict.fromkeys(file.measures or ())) or None
    _check_columns_differ(file)
    count = _experiment_count(file)
    builder = Builder(file, catalogue)
    scenarios: dict[str, Scenario] = {}
    sweeps: dict[str, list[str]] = {}
    places: dict[str, str] = {}
    for number, sweep in enumerate(file.sweep, start=1):
        label = sweep.name or f"sweep-{number}"
        place = f"sweep '{sweep.name}'" if sweep.name else f"sweep {number}"
        with blaming(place):
            found = {scenario.id: scenario for scenario in builder.expand(sweep, MOST_SCENARIOS - len(scenarios))}
        scenarios, places = scenarios | found, dict.fromkeys(found, place) | places
        sweeps[label] = list(dict.fromkeys([*sweeps.get(label, ()), *found]))

    for scenario in scenarios.values():
        with blaming(places[scenario.id]):
            builder.truths.locate(scenario.truth, scenario.labels["surface"])

    # Scenarios that saw the same experiments end up side by side, where paired differences look for them.
    of_data = builder.swept["data"]
    order = [*(key for key in SETTINGS if key not in METHOD_SETTINGS), "model", *sorted(of_data), *METHOD_SETTINGS]
    order += sorted(builder.swept["method"] - of_data)

    def position(scenario: Scenario) -> list[Any]:
        values = (scenario.labels.get(key) for key in order)
        return [*((value is not None, isinstance(value, str), value) for value in values), scenario.id]

    ordered = tuple(sorted(scenarios.values(), key=position))
    details = sorted({name for scenario in ordered for name in scenario.method.details})
    derived = dict(zip(DERIVED_KEYS, (details, sorted(of_data)), strict=True))
    content = file.model_dump(exclude_none=True) | {key: names for key, names in derived.items() if names}
    manifest = Manifest(name=name, study=content, sweeps=sweeps, scenarios=[_record(s, count) for s in ordered])
    check_published(manifest)
    return Study(file, ordered, manifest)


def _check_columns_differ(file: StudyFile) -> None:
    for name, table in file.surfaces.items():
        for parameter in set(table.random or ()) & set(file.measures or ()):
            raise InputError(f"surfaces.{name}: '{parameter}' names both a random parameter and a measure. Rename one.")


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
        random={name: list(ends) for name, ends in truth.surface.random.items()},
    )
