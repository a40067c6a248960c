"""Recomputing one stored experiment."""

from dataclasses import dataclass

from ..errors import InputError, suggest
from ..problem.fit import Fitted
from ..regions.region import Region
from ..results.manifest import Manifest
from .experiments import build_region, experiments_from
from .resolve import resolve
from .scenario import Scenario


@dataclass(frozen=True)
class Replay:
    scenario: Scenario
    experiment: int
    fit: Fitted
    key: int

    def region(self) -> Region:
        """The experiment's region. Raises whatever made the experiment fail."""
        return build_region(self.scenario, self.fit, self.key)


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
    # A sweep of this one scenario needs no plugin for the study's other methods.
    sweep = {key: value for key, value in record.settings.items() if value is not None and key not in ("n", "k")}
    if (domain := sweep.pop("domain")) in manifest.study["domains"]:
        sweep["domain"] = domain
    elif domain != "design":
        sweep["domain"] = record.upper[0]
    (scenario,) = resolve({**manifest.study, "sweep": [sweep], "published": []}).scenarios
    if scenario.key != record.key:
        raise InputError(
            f"The method '{sweep['method']}' has changed since these results were stored, so a replay would not "
            "match them. Use the earlier version, or run the study again."
        )
    return Replay(scenario, experiment, *next(experiments_from(scenario, experiment)))
