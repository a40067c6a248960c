"""Recomputing a few stored experiments before any are reused.

No digest sees every edit to a plugin, and none sees a library that has changed its numbers. This does.
"""

import warnings
from collections.abc import Sequence
from dataclasses import replace

from threadpoolctl import threadpool_limits

from ...errors import CovsimWarning, InputError, RunError
from ...waiting import waiting
from ..results.parts import PartStore
from ..results.rows import ERRORS, OK, Columns, differing_rows, disagree
from ..scenario import Scenario
from .simulate import Chunk, run_chunk

_MOST_SCENARIOS = 64
_FEW_ROWS, _FEW_SECONDS = 8, 0.02  # of a first look
_MANY_ROWS, _MANY_SECONDS = 40, 10.0  # to judge by, once a row differs
_NUMERIC_SETTINGS = ("sigma", "replicates", "n", "bootstraps", "calibrations")  # their values all run the same code


@waiting("Recomputing a few stored experiments, as a check")
def outdated_keys(scenarios: Sequence[Scenario], store: PartStore, *, same_build: bool) -> set[str]:
    """The keys of the scenarios whose stored rows are not what would be computed now.

    A sample of the scenarios is tried first, and all of them only if one of those is outdated. Sizes are compared for
    plugins, and only within one build, since builds may sample them differently.
    """
    stored = list({scenario.key: scenario for scenario in scenarios if store.ends(scenario.key)}.values())

    def is_outdated(scenario: Scenario) -> bool:
        with_sizes = same_build and bool(scenario.plugins)
        without = replace(scenario, size_levels=(), measures=replace(scenario.measures, span_levels=()))
        return _is_outdated(scenario if with_sizes else without, store)

    with threadpool_limits(1):
        if not any(map(is_outdated, _sample(stored))):
            return set()
        outdated = list(filter(is_outdated, stored))
    # An edit may spare the few rows that were tried, so other users of the same plugins go too.
    edited = {scenario.plugins for scenario in outdated} - {()}
    return {scenario.key for scenario in (*outdated, *(each for each in stored if each.plugins in edited))}


def _sample(scenarios: Sequence[Scenario]) -> list[Scenario]:
    """Scenarios that between them take each value of each setting, those with plugins first."""
    seen: set[tuple[str, object]] = set()
    chosen = []
    for scenario in sorted(scenarios, key=lambda scenario: not scenario.plugins):
        values = {(name, value) for name, value in scenario.labels.items() if name not in _NUMERIC_SETTINGS}
        if not values <= seen:
            seen |= values
            chosen.append(scenario)
    return chosen[:: len(chosen) // _MOST_SCENARIOS + 1]


def _is_outdated(scenario: Scenario, store: PartStore) -> bool:
    """Its first and last parts are tried, since shards may have been computed with different code."""
    try:
        return any(_part_is_outdated(scenario, store, part) for part in store.ends(scenario.key))
    except (RunError, InputError) as error:
        cause = str(error).partition("\n")[0]
        _warn(f"Stored experiments are reused unchecked, since they cannot be recomputed here. {cause}")
        return False


def _part_is_outdated(scenario: Scenario, store: PartStore, part: range) -> bool:
    statuses = store.rows(scenario.key, part[:_MANY_ROWS], ["status"])["status"]
    # An experiment that failed may have done so by killing its process, which would now be this one.
    survived = [status == OK or ": " in status for status in statuses]
    rows = part[: [*survived, False].index(False)]
    if not rows:
        return False

    def recompute(count: int, seconds: float) -> Columns:
        columns = run_chunk(Chunk(scenario, rows[:count], seconds)).columns
        return {name: values for name, values in columns.items() if name not in ERRORS}  # earlier releases lack those

    few = recompute(_FEW_ROWS, _FEW_SECONDS)
    stored = store.rows(scenario.key, rows, list(few))
    if not differing_rows(few, stored, scenario.method.level_error).any():
        return False
    many = recompute(_MANY_ROWS, _MANY_SECONDS)
    if disagree(few, many):
        _warn(
            f"The plugins {', '.join(scenario.plugins)} do not repeat their results, so stored experiments are reused "
            "unchecked. Take all randomness from `rng`."
        )
        return False
    return disagree(many, stored, scenario.method.level_error)


def _warn(message: str) -> None:
    warnings.warn(message, CovsimWarning, stacklevel=1)
