"""A dry run: what a study holds, what is stored, and how long the rest would take."""

from dataclasses import dataclass
from pathlib import Path

from ..results.parts import PartStore
from ..study.resolve import Study
from ..study.scenario import Scenario
from .rounds import Engine
from .simulate import Chunk, run_chunk

_PILOT = range(200)
_PILOT_SECONDS = 0.03


@dataclass(frozen=True)
class Preview:
    scenario: Scenario
    stored: int
    wanted: int  # under a target precision, the most that can be needed
    seconds: float  # on one core


def preview(study: Study, out: Path) -> list[Preview]:
    """Time a short pilot of each kind of experiment. Nothing is written."""
    store = PartStore(out)
    tasks = Engine(study, store).tasks
    most = study.file.experiments or min(
        study.file.max_experiments or 0, int(0.25 / (study.file.target_mcse or 1) ** 2) + 100
    )
    costs: dict[tuple[object, ...], float] = {}
    previews = []
    for scenario in study.scenarios:
        wanted = most if tasks[scenario.key].gaps else tasks[scenario.key].wanted
        missing = sum(map(len, store.gaps(scenario.key, wanted)))
        kind = (*(scenario.labels[key] for key in ("method", "k", "n")), *scenario.settings.values())
        if missing and kind not in costs:
            costs[kind] = run_chunk(Chunk(scenario, _PILOT, _PILOT_SECONDS)).seconds_each
        previews.append(Preview(scenario, wanted - missing, wanted, missing * costs.get(kind, 0)))
    return previews
