"""From a table and a question to the answer."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

from ..errors import CovsimWarning, InputError
from ..files.runs import Runs, select_runs
from ..files.table import Table
from ..plugins.registry import check_bandwidth, find_method
from .cautions import find_cautions
from .estimate import Estimate, estimate
from .levels import Levels
from .options import Options

_MOST_LEVELS = 24


def analyse(table: Table, options: Options) -> Estimate | Levels:
    """Raises InputError, before any long work, if the question cannot be answered."""
    _check_names(options)
    runs = _select(table, options)
    accepts = partial(_accepts, table, options)
    found = {
        level: replace(each, cautions=find_cautions(each, accepts)) for level, each in _estimates(runs, options).items()
    }
    used = find_method(options.method_name).settings
    messages = [
        f"The method '{options.method_name}' does not use {key}." for key in options.settings if key not in used
    ]
    messages += [message for each in found.values() for message in each.experiment.space.warnings]
    for message in dict.fromkeys(messages):
        warnings.warn(message, CovsimWarning, stacklevel=3)
    return Levels(runs.by.name, found) if runs.by else found[""]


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
    return select_runs(table, options.responses, **roles, accepts=partial(_estimates, options=options))


def _estimates(runs: Runs, options: Options) -> dict[str, Estimate]:
    if not (by := runs.by):
        return {"": estimate(runs, options)}
    if not 2 <= len(by.levels) <= _MOST_LEVELS:
        raise InputError(f"--by compares 2 to {_MOST_LEVELS} values of a column, but '{by.name}' has {len(by.levels)}.")
    found = {}
    for code, level in enumerate(by.levels):
        try:
            found[level] = estimate(runs.subset(by.codes == code), options)
        except InputError as error:
            raise InputError(f"Where '{by.name}' is '{level}': {error}") from None
    return found


def _accepts(table: Table, options: Options, **changes: Any) -> bool:
    try:
        changed = replace(options, **changes)
        _estimates(_select(table, changed), changed)
    except InputError:
        return False
    return True
