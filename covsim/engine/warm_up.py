"""Filling the kernels' disk cache before a pool's real work, so that its workers do not all compile the same code."""

import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numba

from ..kernels import cache
from ..methods import BUILT_IN
from ..study.scenario import Scenario, digest
from .simulate import Chunk
from .workers import WorkerDiedError, Workers

_LIGHT = 200  # bootstraps or calibrations
_KERNEL_SETTINGS = ("method", "k", "bandwidth", "model")


def compile_for(scenarios: Iterable[Scenario], workers: Workers) -> None:
    """Run each kind of experiment once, unless a mark in the cache says that this has been done."""
    if not (cache.FOLDER and workers.share_a_cache):
        return
    kinds = {_kind(scenario): scenario for scenario in scenarios if scenario.labels["method"] in BUILT_IN}
    build = cache.sources_digest(), numba.__version__, sys.version
    marks = {cache.FOLDER / digest(kind, build): scenario for kind, scenario in kinds.items()}
    chunks = {mark: Chunk(_lightened(scenario), range(1), 0) for mark, scenario in marks.items() if not mark.exists()}
    if ordered := list(chunks.values()):
        with suppress(WorkerDiedError, OSError):  # the run itself deals with both
            # The first compiles what they all need; the others then have little in common.
            list(workers.run(ordered[:1]))
            list(workers.run(ordered[1:]))
            for mark in chunks:
                mark.touch()


def _kind(scenario: Scenario) -> tuple[object, ...]:
    shapes = (type(part).__name__ for part in (scenario.truth.domain, scenario.truth.surface))
    return (*map(scenario.labels.get, _KERNEL_SETTINGS), *shapes, bool(scenario.size_levels))


def _lightened(scenario: Scenario) -> Scenario:
    counts = {
        name: min(scenario.settings[name], _LIGHT) for name in {"bootstraps", "calibrations"} & {*scenario.settings}
    }
    return replace(scenario, settings={**scenario.settings, **counts})
