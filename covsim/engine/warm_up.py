"""Filling the kernels' disk cache before workers start, so that they do not all compile the same code."""

import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numba

from ..kernels import cache
from ..plugins.registry import BUILT_IN
from ..study.scenario import Scenario, digest
from .simulate import Chunk, run_chunk

_LIGHT = 200  # bootstraps or calibrations


def compile_for(scenarios: Iterable[Scenario]) -> None:
    """Run each kind of experiment once. A mark in the cache spares later runs the second that loading takes."""
    kinds = {
        (*(scenario.labels[key] for key in ("method", "k", "bandwidth")), bool(scenario.size_levels)): scenario
        for scenario in scenarios
        if scenario.labels["method"] in BUILT_IN
    }
    build = cache.sources_digest(), numba.__version__, sys.version
    for kind, scenario in kinds.items():
        if cache.FOLDER and not (mark := cache.FOLDER / digest(kind, build)).exists():
            light = {key: min(v, _LIGHT) if isinstance(v, int) else v for key, v in scenario.settings.items()}
            run_chunk(Chunk(replace(scenario, settings=light), range(1), 0))
            with suppress(OSError):
                mark.touch()
