"""Pick the factors, the response and the blocks out of a table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..limits import MOST_FACTORS
from .cells import Cell, as_text, is_missing
from .doubts import doubtful_factors, undecided_factors
from .names import find_name, matching_names, quoted, split_names
from .roles import is_block_like, is_unnamed, reason_to_leave_out
from .table import Column, Table
from .values import read_numbers


@dataclass(frozen=True)
class Runs:
    """The runs of an experiment, or of a design, which has no response.

    `points` has a row for each run and a column for each factor. `blocks` numbers the blocks from 0 in
    order of first appearance. `dropped_rows` are the rows that had no response, and `notes` are
    sentences for the user on how the table was read.
    """

    factors: tuple[str, ...]
    points: np.ndarray
    response: str | None
    values: np.ndarray | None
    block: str | None
    blocks: np.ndarray | None
    dropped_rows: tuple[int, ...]
    notes: tuple[str, ...]


def select_runs(table: Table, response: str, *, factors: Sequence[str] | None = None, block: str | None = None) -> Runs:
    """The runs that have a response. Without `factors`, they are inferred where there is no doubt."""
    return _select(table, _find_column(table, response), factors, block)


def select_design(table: Table, *, factors: Sequence[str] | None = None, block: str | None = None) -> Runs:
    """The runs of a design, by the same rules as `select_runs`."""
    return _select(table, None, factors, block)


def _select(table: Table, response: Column | None, factors: Sequence[str] | None, block: str | None) -> Runs:
    notes = list(table.notes)
    runs, dropped, values = list(range(len(table.rows))), [], None
    if response:
        dropped = [table.rows[run] for run in runs if is_missing(response.cells[run])]
        runs = [run for run in runs if not is_missing(response.cells[run])]
        if not runs:
            raise InputError(f"The response {response.label} has no values. Fill it in or name another column.")
        values, response_notes = read_numbers(table, response, runs)
        notes += response_notes

    block_column = None if block is None else _find_column(table, block)
    others = [column for column in table.columns if column not in (response, block_column)]
    if factors is None:
        chosen, choice_notes = _infer_factors(table, others, runs, response, block_column)
    else:
        chosen = _named_factors(table, factors)
        choice_notes = [
            f"{column.label} looks like a block and was not used. Give it as --block to allow for it."
            for column in others
            if block is None and column not in chosen and is_block_like(column, runs)
        ]
    _check_choice(chosen, response, block_column)
    settings = [_read_factor(table, column, runs) for column in chosen]
    return Runs(
        factors=tuple(column.name for column in chosen),
        points=np.column_stack([x for x, _ in settings]),
        response=response.name if response else None,
        values=values,
        block=block_column.name if block_column else None,
        blocks=_block_codes(table, block_column, runs) if block_column else None,
        dropped_rows=tuple(dropped),
        notes=(*notes, *choice_notes, *(note for _, factor_notes in settings for note in factor_notes)),
    )


def _find_column(table: Table, name: str) -> Column:
    name = str(name)  # A frame's labels need not be strings.
    if not table.has_header and not matching_names(name, table.names):
        raise InputError(f"There is no column named '{name}': the table has no header. Add a row of names.")
    try:
        return table.columns[find_name(name, table.names, what="column")]
    except InputError as error:
        # A wrong code page or sheet is the likely cause, and the notes would never be shown.
        raise InputError(" ".join([str(error), *table.notes])) from None


def _named_factors(table: Table, factors: Sequence[str]) -> list[Column]:
    names = split_names(factors, table.names) if isinstance(factors, str) else factors
    return [_find_column(table, name) for name in names]


def _infer_factors(
    table: Table, columns: list[Column], runs: list[int], response: Column | None, block: Column | None
) -> tuple[list[Column], list[str]]:
    response_name = response.name if response else None
    block_like = [column for column in columns if is_block_like(column, runs)]
    candidates, notes = [], []
    for column in columns:
        reason = "looks like a block" if column in block_like else reason_to_leave_out(column, runs, response_name)
        if reason:
            notes.append(f"Left out {column.label} ({reason}).")
        elif is_unnamed(column):
            raise InputError(f"Column {column.position + 1} holds numbers but has no name. Name it, or give --factors.")
        elif table.names.count(column.name) > 1:
            raise InputError(f"More than one column is named {column.label}. Give each its own name.")
        else:
            candidates.append(column)

    settings = {column.name: _read_factor(table, column, runs)[0] for column in candidates}
    is_declared = all(column.role == "factor" for column in candidates)
    doubts = {} if is_declared else doubtful_factors(settings, response_name)
    _ask_if_in_doubt(list(settings), doubts, [] if block else block_like)
    if not candidates:
        raise InputError(" ".join(["No column can be a factor. A factor is a column of numbers.", *notes]))
    if response and not is_declared and candidates[0].position < response.position:
        undecided = undecided_factors(settings)
        notes += [
            f"Took {column.label} for a factor, though it follows the response. If it is not, give --factors."
            for column in candidates
            if column.position > response.position and column.name in undecided
        ]
    return candidates, notes


def _ask_if_in_doubt(candidates: list[str], doubts: dict[str, str], block_like: list[Column]) -> None:
    likely = ",".join(name for name in candidates if name not in doubts)
    factors_option = f"--factors {_argument(likely or 'NAMES')}"
    questions = []
    if block_like:
        otherwise = "" if doubts else f", or {factors_option} to leave it out"
        questions.append(
            f"{block_like[0].label} looks like a block. "
            f"Give --block {_argument(block_like[0].name)} to allow for it{otherwise}."
        )
    if doubts:
        reasons = "; ".join(f"'{name}' {doubts[name]}" for name in candidates if name in doubts)
        questions.append(
            f"It is not clear which columns are factors: {reasons}. Name them, perhaps with {factors_option}"
        )
    if questions:
        raise InputError(" ".join(questions))


def _argument(text: str) -> str:
    """`text` quoted for a shell. Double quotes work on Windows too, but do not protect a dollar sign."""
    if all(character.isalnum() or character in "_,.:-" for character in text):
        return text
    return f"'{text}'" if any(character in text for character in '$"`!') else f'"{text}"'


def _check_choice(factors: list[Column], response: Column | None, block: Column | None) -> None:
    used = [column for column in (response, block, *factors) if column]
    for column in used:
        if used.count(column) > 1:
            raise InputError(f"{column.label} is given twice. A column can be one factor, the response or the block.")
    if not 1 <= len(factors) <= MOST_FACTORS:
        found = f"{len(factors)}: {quoted([column.name for column in factors])}" if factors else "none"
        raise InputError(f"There must be 1 to {MOST_FACTORS} factors, but there are {found}. Choose with --factors.")


def _read_factor(table: Table, column: Column, runs: list[int]) -> tuple[np.ndarray, list[str]]:
    x, notes = read_numbers(table, column, runs)
    if x.min() == x.max():
        which = "run" if len(runs) == len(table.rows) else "run with a response"
        raise InputError(
            f"{column.label} is constant ({x[0]:g} in every {which}), so its effect cannot be estimated. "
            "Leave it out with --factors."
        )
    return x, notes


def _block_codes(table: Table, column: Column, runs: list[int]) -> np.ndarray:
    code_of_label: dict[str, int] = {}
    codes = []
    for run in runs:
        if is_missing(column.cells[run]):
            raise InputError(f"Row {table.rows[run]} has no value for the block {column.label}. Fill it in.")
        codes.append(code_of_label.setdefault(_block_label(column.cells[run]), len(code_of_label)))
    return np.array(codes)


def _block_label(cell: Cell) -> str:
    """One spelling for "Day 1" and "day1", and for "1" and "1.0"."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", "".join(as_text(cell).casefold().split()))
