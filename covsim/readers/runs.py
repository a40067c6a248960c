"""Pick the runs out of a table: their factors, responses, blocks and labels."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..limits import MOST_COLUMNS, MOST_FACTORS
from .cells import as_text, is_missing, parse_number, to_cell
from .columns import Grouping, Profile
from .factors import cautions, infer_factors
from .names import find_name, quoted, split_names
from .table import Column, Table, read_numbers


@dataclass(frozen=True)
class Runs:
    """The runs of an experiment, or of a design, which has no responses.

    `points` has a row for each run, and `rows` gives its number in the table. A response is NaN where it is missing;
    `dropped_rows` had none at all. `blocks` are numbered from 0. `groupings` are the unused columns of labels,
    and `others` those of numbers.
    `notes` tell the user how the table was read, and `cautions` what may make the answer wrong.
    """

    factors: tuple[str, ...]
    points: np.ndarray
    responses: dict[str, np.ndarray]
    rows: np.ndarray
    block: str | None = None
    blocks: np.ndarray | None = None
    by: Grouping | None = None
    groupings: tuple[Grouping, ...] = ()
    others: dict[str, np.ndarray] = field(default_factory=dict)
    trials: np.ndarray | None = None
    dropped_rows: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()

    @property
    def response(self) -> str | None:
        return next(iter(self.responses), None)

    @property
    def values(self) -> np.ndarray | None:
        return next(iter(self.responses.values()), None)

    def subset(self, keep: np.ndarray) -> "Runs":
        kept = replace(self, points=self.points[keep], responses={name: y[keep] for name, y in self.responses.items()})
        blocks = None if self.blocks is None else np.unique(self.blocks[keep], return_inverse=True)[1]
        by, groupings = self.by and self.by.subset(keep), tuple(labels.subset(keep) for labels in self.groupings)
        trials = None if self.trials is None else self.trials[keep]
        others = {name: values[keep] for name, values in self.others.items()}
        return replace(
            kept, rows=self.rows[keep], others=others, trials=trials, blocks=blocks, by=by, groupings=groupings
        )


def select_runs(
    table: Table,
    response: str | Sequence[str],
    *,
    factors: Sequence[str] | None = None,
    block: str | None = None,
    by: str | None = None,
    where: Mapping[str, object] | None = None,
    trials: str | None = None,
    accepts: Callable[[Runs], object] | None = None,
) -> Runs:
    """The runs that match `where` and have a response. Without `factors`, they are inferred where there is no doubt.

    `accepts` raises an InputError for runs that the caller could not fit, so that those are never suggested.
    """
    responses: list[Any] = list(response) if isinstance(response, list | tuple) else [response]
    try:
        selection = _Selection(table, responses, block, by, where or {}, accepts)
        if trials is not None:
            selection.set_trials(trials)
        chosen, notes = selection.inferred() if factors is None else selection.given(factors)
        runs = selection.with_roles(chosen, selection.block, selection.by)
    except InputError as error:
        raise InputError(f"{error}\n{table.advice}".strip()) from None
    notes = [*table.notes, *selection.notes, *notes, *(note for column in chosen for note in column.notes)]
    return replace(runs, notes=tuple(notes), cautions=tuple(cautions(chosen, runs.rows, selection.refusal)))


class _Selection:
    """The rows that are used, and a profile of each column in them. Only the factors remain to be chosen."""

    def __init__(
        self,
        table: Table,
        responses: Sequence[str],
        block: str | None,
        by: str | None,
        where: Mapping[str, object],
        accepts: Callable[[Runs], object] | None,
    ) -> None:
        self.table = table = table.headed_by(str(responses[0])) if responses else table
        self.where, self.accepts = where, accepts
        measured = [table.column(name) for name in responses]
        matching, self.notes = _matching(table, where)
        dropped = {run for run in matching if measured and all(is_missing(column.cells[run]) for column in measured)}
        used = [run for run in matching if run not in dropped]

        values = {column.name: _read_response(table, column, used, self.notes) for column in measured}
        rows = np.array([table.runs[run].number for run in used])
        dropped_rows = tuple(table.runs[run].number for run in sorted(dropped))
        self.bare = Runs((), np.empty((len(used), 0)), values, rows, dropped_rows=dropped_rows)

        self.profiles = {column: Profile(table, column, used) for column in table.columns}
        self.responses = [self.profiles[column] for column in measured]
        self.block, self.by = (None if name is None else self.profiles[table.column(name)] for name in (block, by))
        self.free = [each for each in self.profiles.values() if each not in (*self.responses, self.block, self.by)]

    def set_trials(self, name: str) -> None:
        """Take a column for the trials of a binomial response, so that it is no factor."""
        column = self.profiles[self.table.column(name)]
        if column not in self.free:
            raise InputError(f"{column.label} cannot be the trials, since it has another use. Name another column.")
        if column.fault:
            raise column.fault
        self.bare = replace(self.bare, trials=column.x)
        self.free.remove(column)

    def named(self, names: Sequence[str]) -> list[Profile]:
        names = split_names(names, self.table.names) if isinstance(names, str) else names
        return [self.profiles[self.table.column(name)] for name in names]

    def given(self, names: Sequence[str]) -> tuple[list[Profile], list[str]]:
        """The factors of these names, and notes."""
        chosen = self.named(names)
        ignored = [column for column in self.free if column.is_block and column not in chosen and self.block is None]
        return chosen, [
            f"{column.label} looks like a block and was not used. --block allows for one." for column in ignored
        ]

    def inferred(self) -> tuple[list[Profile], list[str]]:
        """The factors, where the values leave no doubt, and notes."""
        filters = self.named(list(self.where))
        varying = [column for column in self.free if column.count > 1 or column not in filters]
        chosen, notes = infer_factors(varying, self.bare.responses, self.refusal, has_block=self.block is not None)
        if self.responses and chosen[0].position < self.responses[0].position:
            notes += [
                f"Took {column.label} for a factor, though it follows the response. If it is not, give --factors."
                for column in chosen
                if column.position > self.responses[0].position and not (column.role or column.is_designed)
            ]
        return chosen, notes

    def refusal(self, factors: list[Profile], block: Profile | None = None, by: Profile | None = None) -> str | None:
        """Why these factors, typed as a user would, could not be used with that block or `by` added; or None."""
        try:
            typed = self.named(",".join(column.name for column in factors))
            runs = self.with_roles(typed, block or self.block, by or self.by)
            if self.accepts:
                self.accepts(runs)
        except InputError as error:
            return str(error)
        return "The runs cannot be split by that column." if by and (self.by or not self.responses) else None

    def with_roles(self, factors: list[Profile], block: Profile | None, by: Profile | None) -> Runs:
        return _assemble(self.bare, factors, self.responses, block, by, self.free)


def select_design(table: Table, *, factors: Sequence[str] | None = None, block: str | None = None) -> Runs:
    """The runs of a design, by the same rules as `select_runs`."""
    return select_runs(table, [], factors=factors, block=block)


def _matching(table: Table, where: Mapping[str, object]) -> tuple[list[int], list[str]]:
    """The positions of the runs that have one of the wanted values in each of the named columns."""
    runs, notes = list(range(len(table.runs))), []
    for name, wanted in where.items():
        column = table.column(name)
        groups = Grouping.of(column.name, [as_text(column.cells[run]) for run in runs])
        if isinstance(wanted, str) and not (parse_number(wanted) and "," in table.decimal_marks):
            wanted = split_names(wanted, groups.levels)
        values = list(wanted) if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
        codes = sorted({code for value in values or [""] for code in _find_level(as_text(to_cell(value)), groups)})
        runs = [run for run, code in zip(runs, groups.codes, strict=True) if code in codes]
        notes.append(f"Kept the {len(runs)} runs where {column.label} is {quoted([groups.levels[c] for c in codes])}.")
    return runs, notes


def _find_level(wanted: str, groups: Grouping) -> list[int]:
    """A number is found by its value under either decimal mark, with or without its unit; a word as names are."""
    number = parse_number(wanted)
    if not number:
        return [find_name(wanted, groups.levels, what=f"value of '{groups.name}'")]
    found = {code: n for code, n in enumerate(map(parse_number, groups.levels)) if n and number.unit in ("", n.unit)}
    codes = [code for code, n in found.items() if {*n.by_mark.values()} & {*number.by_mark.values()}]
    if codes:
        return codes
    raise InputError(f"No run has {wanted} for '{groups.name}'. Its values include {quoted(groups.levels[:20])}.")


def _read_response(table: Table, column: Column, runs: list[int], notes: list[str]) -> np.ndarray:
    known = [position for position, run in enumerate(runs) if not is_missing(column.cells[run])]
    if not known:
        raise InputError(f"The response {column.label} has no values. Fill it in or name another column.")
    values = np.full(len(runs), np.nan)
    values[known], more = read_numbers(table, column, [runs[position] for position in known])
    notes += more
    return values


def _assemble(
    runs: Runs,
    factors: list[Profile],
    responses: list[Profile],
    block: Profile | None,
    by: Profile | None,
    free: list[Profile],
) -> Runs:
    """`runs` with these columns in their roles, or an error if they cannot have them."""
    used = [column for column in (*responses, block, by, *factors) if column]
    twice = next((column for column in used if used.count(column) > 1), None)
    if twice:
        raise InputError(f"{twice.label} is given twice. A column can be one factor, a response, the block or --by.")
    if not 1 <= len(factors) <= MOST_COLUMNS:
        found = f"{len(factors)}: {quoted([column.name for column in factors])}" if factors else "none"
        raise InputError(
            f"There must be 1 to {MOST_FACTORS} free factors, but there are {found}. Choose with --factors."
        )
    gappy = next((column for column in (block, by) if column and column.gaps), None)
    if gappy:
        raise InputError(f"Row {gappy.gaps[0]} has no value for {gappy.label}, which groups the runs. Fill it in.")
    for column in factors:
        if column.fault or column.count == 1:
            raise column.fault or InputError(f"{column.label} is constant in the runs used. Leave it out of --factors.")
    unused = [column for column in free if column not in used]
    names, points = tuple(column.name for column in factors), np.column_stack([column.x for column in factors])
    others = {column.name: column.x for column in unused if not column.fault and column.name not in names}
    if block:  # A design's blocks are numbered as they appear, which is part of its scenarios' ids.
        runs = replace(runs, block=block.name, blocks=block.groups.ranks() if responses else block.groups.codes)
    runs = replace(runs, by=by.groups) if by else runs
    groupings = tuple(column.groups for column in unused if column.groups_runs)
    return replace(runs, factors=names, points=points, groupings=groupings, others=others)
