"""Pick the runs out of a table: their factors, responses, blocks and labels."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..limits import MOST_FACTORS
from .cells import as_text, is_missing, parse_number, to_cell
from .choice import infer_factors, label_cautions
from .columns import Grouping, Profile
from .doubts import ROUNDING, Mixture, find_mixture
from .names import find_name, quoted, split_names
from .table import Column, Table
from .values import read_numbers


@dataclass(frozen=True)
class Runs:
    """The runs of an experiment, or of a design, which has no responses.

    `points` has a row for each run, and `rows` gives its number in the table. A response is NaN where it is missing;
    `dropped_rows` had none at all. `blocks` are numbered from 0. `groupings` are the unused columns of labels.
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
    mixture: Mixture | None = None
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
        return replace(
            self,
            points=self.points[keep],
            responses={name: y[keep] for name, y in self.responses.items()},
            rows=self.rows[keep],
            blocks=None if self.blocks is None else np.unique(self.blocks[keep], return_inverse=True)[1],
            by=self.by and self.by.subset(keep),
            groupings=tuple(grouping.subset(keep) for grouping in self.groupings),
        )


def select_runs(
    table: Table,
    response: str | Sequence[str],
    *,
    factors: Sequence[str] | None = None,
    block: str | None = None,
    by: str | None = None,
    where: Mapping[str, object] | None = None,
    accepts: Callable[[Runs], object] | None = None,
) -> Runs:
    """The runs that match `where` and have a response. Without `factors`, they are inferred where there is no doubt.

    `accepts` raises an InputError for runs that the caller could not fit, so that those are never suggested.
    """
    wanted = list(response) if isinstance(response, list | tuple) else [response]
    table = table.headed_by(str(wanted[0])) if wanted else table
    measured = [table.column(name) for name in wanted]
    runs, notes = _matching(table, where or {})
    dropped = {run for run in runs if measured and all(is_missing(column.cells[run]) for column in measured)}
    runs = [run for run in runs if run not in dropped]
    responses = {column.name: _read_response(table, column, runs, notes) for column in measured}
    profiles = {column: Profile(table, column, runs) for column in table.columns}
    blocks, groups = (None if name is None else profiles[table.column(name)] for name in (block, by))
    taken = [profiles[column] for column in measured]
    free = [profile for profile in profiles.values() if profile not in (*taken, blocks, groups)]
    rows, dropped_rows = np.array(table.rows)[runs], tuple(table.rows[run] for run in sorted(dropped))
    bare = Runs((), np.empty((len(runs), 0)), responses, rows, dropped_rows=dropped_rows)

    def named(names: Sequence[str]) -> list[Profile]:
        return [
            profiles[table.column(n)] for n in (split_names(names, table.names) if isinstance(names, str) else names)
        ]

    def refusal(chosen: list[Profile], block: Profile | None = blocks, by: Profile | None = groups) -> str | None:
        try:
            tried = _assemble(bare, named(",".join(column.name for column in chosen)), taken, block, by)
            if accepts:
                accepts(tried)
        except InputError as error:
            return str(error)
        return None if groups in (None, by) else "Only one column can split the runs."

    if factors is None:
        fixed = [profiles[table.column(name)] for name in where or {}]
        unused = [column for column in free if column not in fixed or column.count > 1]
        chosen, choice_notes = infer_factors(unused, responses, refusal, has_block=block is not None)
        choice_notes += [
            f"Took {column.label} for a factor, though it follows the response. If it is not, give --factors."
            for column in chosen
            if measured and chosen[0].column.position < measured[0].position < column.column.position
            if not (column.is_designed or column.column.role)
        ]
    else:
        chosen = named(factors)
        ignored = [column for column in free if column.is_block and column not in chosen and block is None]
        choice_notes = [f"{column.label} looks like a block and was not used. See --block." for column in ignored]
    found = _assemble(bare, chosen, taken, blocks, groups)
    return replace(
        found,
        groupings=tuple(column.groups for column in free if column not in chosen and column.groups_runs),
        notes=(*table.notes, *notes, *choice_notes, *found.notes),
        cautions=(*found.cautions, *(label_cautions(chosen, refusal) if measured else [])),
    )


def select_design(table: Table, *, factors: Sequence[str] | None = None, block: str | None = None) -> Runs:
    """The runs of a design, by the same rules as `select_runs`."""
    return select_runs(table, [], factors=factors, block=block)


def _matching(table: Table, where: Mapping[str, object]) -> tuple[list[int], list[str]]:
    """The positions of the runs that have one of the wanted values in each of the named columns."""
    runs, notes = list(range(len(table.rows))), []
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
    if not (number := parse_number(wanted)) or not any(map(parse_number, groups.levels)):
        return [find_name(wanted, groups.levels, what=f"value of '{groups.name}'")]
    readings = {code: found for code, level in enumerate(groups.levels) if (found := parse_number(level))}
    codes = [code for code, found in readings.items() if number.equals(found)]
    if not codes:
        others = ", ".join(groups.levels[:20]) + ", ..." * (len(groups.levels) > 20)
        raise InputError(f"No run has {wanted} for '{groups.name}'. Choose from: {others}.")
    return codes


def _read_response(table: Table, column: Column, runs: list[int], notes: list[str]) -> np.ndarray:
    known = [position for position, run in enumerate(runs) if not is_missing(column.cells[run])]
    if not known:
        raise InputError(f"The response {column.label} has no values. Fill it in or name another column.")
    values = np.full(len(runs), np.nan)
    values[known], more = read_numbers(table, column, [runs[position] for position in known])
    notes += more
    return values


def _assemble(
    runs: Runs, factors: list[Profile], responses: list[Profile], block: Profile | None, by: Profile | None
) -> Runs:
    """`runs` with these columns in their roles, or an error if they cannot have them."""
    used = [column for column in (*responses, block, by, *factors) if column]
    if twice := next((column for column in used if used.count(column) > 1), None):
        raise InputError(f"{twice.label} is given twice. A column can be one factor, a response, the block or --by.")
    if not 1 <= len(factors) <= MOST_FACTORS:
        found = f"{len(factors)}: {quoted([column.name for column in factors])}" if factors else "none"
        raise InputError(f"There must be 1 to {MOST_FACTORS} factors, but there are {found}. Choose with --factors.")
    for column, role in ((block, "the block "), (by, "")):
        if column and column.gaps:
            raise InputError(f"Row {column.gaps[0]} has no value for {role}{column.label}. Fill it in.")
    for column in factors:
        if column.fault:
            raise column.fault
        if column.count == 1:
            raise InputError(
                f"{column.label} is constant ({column.x[0]:g} in every run that is used), so its effect cannot be "
                "estimated. Leave it out of --factors."
            )
    if mixture := find_mixture(factors):
        sums = np.sum([column.x for column in factors if column.name in mixture.components], axis=0)
        if abs(sums[worst := np.abs(sums - mixture.total).argmax()] - mixture.total) > ROUNDING * mixture.total:
            raise InputError(
                f"{quoted(mixture.components)} sum to {mixture.total:g}, as in a mixture, but in row "
                f"{runs.rows[worst]} they sum to {sums[worst]:g}. Correct or remove that run."
            )
    return replace(
        runs,
        factors=tuple(column.name for column in factors),
        points=np.column_stack([column.x for column in factors]),
        block=block.name if block else None,
        blocks=block.groups.codes if block else None,
        by=by.groups if by else None,
        mixture=mixture,
        notes=tuple(note for column in factors for note in column.notes),
        cautions=tuple(_stray_caution(column, runs.rows) for column in factors if column.stray is not None),
    )


def _stray_caution(column: Profile, rows: np.ndarray) -> str:
    others = np.delete(column.x, column.stray)
    return (
        f"Row {rows[column.stray]} has {column.x[column.stray]:g} for {column.label}, far from the other runs "
        f"({others.min():g} to {others.max():g}). It sways the fit and widens the bounds: check it for a typing error."
    )
