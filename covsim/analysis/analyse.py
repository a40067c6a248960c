"""From a table and a question to the answer."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from ..errors import CovsimWarning, InputError
from ..files.runs import Runs, select_runs
from ..files.table import Table
from ..plugins.registry import check_bandwidth, find_method
from .cautions import find_cautions
from .estimate import Estimate, estimate, prepare
from .levels import Levels
from .options import Options

_MOST_LEVELS = 24


def analyse(table: Table, options: Options) -> Estimate | Levels:
    """Raises InputError, before any long work, if the question cannot be answered."""
    _check_names(options)
    runs = _select(table, options)
    estimates = {}
    for level, part in _parts(runs).items():
        with _blaming(runs, level):
            found = estimate(part, options)
        estimates[level] = replace(found, cautions=find_cautions(found, partial(_accepts, table, options)))
    unused = [key for key in options.settings if key not in found.settings]
    messages = [f"The method '{options.method_name}' does not use {key}." for key in unused]
    for message in dict.fromkeys([*messages, *(w for e in estimates.values() for w in e.experiment.space.warnings)]):
        warnings.warn(message, CovsimWarning, stacklevel=3)
    return Levels(runs.by.name, estimates) if runs.by else estimates[""]


def _check_names(options: Options) -> None:
    """A slip here must not be taken for a fault of the columns."""
    try:
        find_method(options.method_name)
        if options.bandwidth is not None:
            check_bandwidth(options.bandwidth)
        if options.errors != "normal":
            from ..plugins.world import check_errors

            check_errors(options.errors)
    except InputError as error:
        raise InputError(f"The region cannot be computed: {error}") from None


def _select(table: Table, options: Options) -> Runs:
    roles: dict[str, Any] = {key: getattr(options, key) for key in ("factors", "block", "by", "where")}
    return select_runs(table, options.responses, **roles, accepts=partial(_check, options=options))


def _parts(runs: Runs) -> dict[str, Runs]:
    if not (by := runs.by):
        return {"": runs}
    if not 2 <= len(by.levels) <= _MOST_LEVELS:
        raise InputError(f"--by compares 2 to {_MOST_LEVELS} values of a column, but '{by.name}' has {len(by.levels)}.")
    return {level: runs.subset(by.codes == code) for code, level in enumerate(by.levels)}


def _check(runs: Runs, options: Options) -> None:
    for level, part in _parts(runs).items():
        with _blaming(runs, level):
            prepare(part, options)


def _accepts(table: Table, options: Options, **changes: Any) -> bool:
    try:
        changed = replace(options, **changes)
        _check(_select(table, changed), changed)
    except InputError:
        return False
    return True


@contextmanager
def _blaming(runs: Runs, level: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"Where '{runs.by.name}' is '{level}': {error}" if runs.by else str(error)) from None
