"""Read a column as numbers, without guessing silently at a decimal mark."""

import math
from collections import Counter

import numpy as np

from ..errors import InputError
from .cells import Number, as_text, is_missing, parse_number
from .names import is_unit
from .table import Column, Table

_MARK_NAMES = {".": "point", ",": "comma"}


def read_numbers(table: Table, column: Column, runs: list[int]) -> tuple[np.ndarray, list[str]]:
    """The values of `column` at the positions `runs`, which must all hold numbers, and notes on them."""
    numbers = {run: _parse(table, column, run) for run in runs}
    notes = _check_units(table, column, numbers)
    mark, mark_notes = _decimal_mark(table, column, numbers)
    for run, number in numbers.items():
        if mark not in number.by_mark:
            fix = "Check --decimal." if table.decimal else "Use one decimal mark throughout the column."
            raise InputError(
                f"{_describe(table, column, run)}, which is not a number with a decimal {_MARK_NAMES[mark]}. {fix}"
            )
        if not math.isfinite(number.by_mark[mark]):
            raise InputError(f"{_describe(table, column, run)}, which is infinite. Correct or remove the run.")
    return np.array([number.by_mark[mark] for number in numbers.values()]), notes + mark_notes


def _describe(table: Table, column: Column, run: int) -> str:
    return f"Row {table.rows[run]} of column {column.label} holds '{as_text(column.cells[run])}'"


def _parse(table: Table, column: Column, run: int) -> Number:
    cell = column.cells[run]
    if number := parse_number(cell):
        return number
    if is_missing(cell):
        raise InputError(
            f"Row {table.rows[run]} has no value for {column.label}. Fill it in or remove the run; "
            "if the column is not a factor, name the factors with --factors."
        )
    if str(cell).startswith("="):
        raise InputError(
            f"{_describe(table, column, run)}, a formula with no stored result. "
            "Open the file in a spreadsheet and save it again."
        )
    raise InputError(f"{_describe(table, column, run)}, which is not a number. Correct the cell.")


def _check_units(table: Table, column: Column, numbers: dict[int, Number]) -> list[str]:
    """A unit on every number is harmless. On some, it is a typing error or a change of scale."""
    [(usual, _)] = Counter(number.unit for number in numbers.values()).most_common(1)
    for run, number in numbers.items():
        if number.unit != usual or (usual and not is_unit(usual)):
            problem = (
                f"while other rows are in '{usual}'" if number.unit != usual and usual else "which is not a number"
            )
            raise InputError(f"{_describe(table, column, run)}, {problem}. Correct the cell.")
    return [f"Read {column.label} without the '{usual}' in its cells."] if usual else []


def _decimal_mark(table: Table, column: Column, numbers: dict[int, Number]) -> tuple[str, list[str]]:
    """The mark that the user gave, or else that the column shows, or else that the table shows."""
    if table.decimal:
        return table.decimal, []
    shown = Counter(mark for number in numbers.values() if len(number.by_mark) == 1 for mark in number.by_mark)
    run = next((run for run, number in numbers.items() if len(set(number.by_mark.values())) > 1), None)
    if run is None:
        return max(".,", key=shown.__getitem__), []

    marks = set(shown) or table.decimal_marks
    readings = numbers[run].by_mark
    typed = "." if "." in str(column.cells[run]) else ","
    if marks == {typed} or (not marks and typed == "." and table.delimiter == ","):
        return typed, []
    if len(shown) > 1:
        return max(".,", key=shown.__getitem__), []
    mark = next(iter(marks)) if len(marks) == 1 else None
    if not marks and typed == "." and table.delimiter != ";":
        mark = typed
    if mark is None or (mark != typed and not _fits_as_thousands(numbers, mark)):
        raise InputError(
            f"{_describe(table, column, run)}, which may mean {readings[typed]:g} or "
            f"{max(readings.values(), key=abs):g}. Give the decimal mark with --decimal . or --decimal ,"
        )
    return mark, [f"{_describe(table, column, run)}, read as {readings[mark]:g}. If that is wrong, give --decimal."]


def _fits_as_thousands(numbers: dict[int, Number], mark: str) -> bool:
    """Beside 950, "1,414" is likely in the thousands. Beside 1 or 79.5, it may be a slip of the mark."""
    plain = [abs(number.by_mark[mark]) for number in numbers.values() if len(set(number.by_mark.values())) == 1]
    return not any(plain) or max(plain) >= 100
