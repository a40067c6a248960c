"""A dry run: what a study holds, what is stored, and how long the rest would take."""

from dataclasses import dataclass
from pathlib import Path

from numba.core.event import TimingListener, install_listener
from threadpoolctl import threadpool_limits

from ..resolve import Study
from ..results.parts import PartStore
from ..results.precision import most_needed
from ..results.rows import OK
from ..scenario import Scenario
from .rounds import Engine
from .simulate import Chunk, Outcome, run_chunk
from .workers import ThisProcess

_PILOT = range(200)
_PILOT_SECONDS = 0.03
_MOST_PILOTS = 4
_COST_SETTINGS = ("method", "k", "n", "model", "family", "estimator", "block_effects")


@dataclass(frozen=True)
class Preview:
    scenario: Scenario
    stored: int
    wanted: int  # under a target precision, the most that can be needed
    seconds: float = 0  # on one core
    size_seconds: float = 0  # the part of them that goes to sizes
    compile_seconds: float = 0  # spent on this pilot, and in no estimate
    error: str | None = None  # if every experiment of its pilot failed


def preview(study: Study, out: Path) -> list[Preview]:
    """Time a short pilot of each kind of experiment. Nothing is written."""
    store, manifest = PartStore(out), study.manifest
    tasks = Engine(study, store, ThisProcess()).tasks
    pilots: dict[object, Outcome] = {}
    previews = []
    with threadpool_limits(1):
        for scenario in (scenario for scenario in study.scenarios if scenario.key in tasks):
            task = tasks[scenario.key]
            span = manifest.span(most_needed(manifest)) if task.gaps else task.span
            missing = sum(map(len, store.gaps(scenario.key, span.stop, span.start)))
            if not missing:
                previews.append(Preview(scenario, len(span), len(span)))
                continue
            compiling = 0.0
            kind = _kind(scenario)
            if kind not in pilots:
                pilots[kind], compiling = _pilot(scenario)
            pilot = pilots[kind]
            seconds, statuses = missing * pilot.seconds_each, pilot.columns["status"]
            costs = seconds, seconds * pilot.size_share, compiling
            error = None if (statuses == OK).any() else statuses[0]
            previews.append(Preview(scenario, len(span) - missing, len(span), *costs, error))
    return previews


def _kind(scenario: Scenario) -> object:
    truth = scenario.truth
    shapes = type(truth.domain), len(truth.domain.vertices), type(truth.surface)
    return *map(scenario.labels.get, _COST_SETTINGS), repr(scenario.settings), *shapes


def _pilot(scenario: Scenario) -> tuple[Outcome, float]:
    """A pilot during which no kernel was compiled or loaded, and the seconds that compiling took before it."""
    with install_listener("numba:compile", compiling := TimingListener()):
        for _ in range(_MOST_PILOTS):
            with install_listener("numba:compiler_lock", loading := TimingListener()):
                outcome = run_chunk(Chunk(scenario, _PILOT, _PILOT_SECONDS))
            if not loading.done:
                break
    return outcome, compiling.duration if compiling.done else 0.0
