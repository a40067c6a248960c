"""Read a column as numbers, without guessing silently at a decimal mark."""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from ..errors import InputError
from .cells import Number, as_text, is_missing, parse_number
from .names import is_unit
from .ranges import cell_name
from .table import Column, Table


def read_numbers(table: Table, column: Column, runs: list[int]) -> tuple[np.ndarray, list[str]]:
    """The values of `column` at the positions `runs`, which must all hold numbers, and notes on them."""

    def holds(run: int) -> str:
        return f"Row {table.runs[run].number} of column {column.label} holds '{as_text(column.cells[run])}'"

    numbers = {run: number for run in runs if (number := parse_number(column.cells[run]))}
    # A unit on every number is harmless. On some, it is a typing error or a change of scale.
    units = Counter(number.unit for number in numbers.values())
    unit = max(units, key=units.__getitem__, default="")
    for run in runs:
        if is_missing(column.cells[run]):
            raise InputError(
                f"Row {table.runs[run].number} has no value for {column.label}. Fill it in or remove the run; "
                "if the column is not a factor, name the factors with --factors."
            )
        if run not in numbers and str(column.cells[run]).startswith("="):
            place = f" (cell {cell_name(table.runs[run].number, table.first_column + column.position)})"
            raise InputError(f"{holds(run)}, a formula with no stored result{place}. Open the file and save it again.")
        if run in numbers and unit and numbers[run].unit != unit:
            raise InputError(f"{holds(run)}, while other rows are in '{unit}'. Correct the cell.")
        if run not in numbers or numbers[run].unit != unit or (unit and not is_unit(unit)):
            raise InputError(f"{holds(run)}, which is not a number. Correct the cell.")
    mark, notes = (table.decimal, []) if table.decimal else _decimal_mark(table, column, numbers, holds)
    for run, number in numbers.items():
        if mark not in number.by_mark:
            fix = "Check --decimal." if table.decimal else "Use one decimal mark throughout the column."
            raise InputError(f"{holds(run)}, which is not a number with the decimal mark '{mark}'. {fix}")
        if not math.isfinite(number.by_mark[mark]):
            raise InputError(f"{holds(run)}, which is infinite. Correct or remove the run.")
    unit_notes = [f"Read {column.label} without the '{unit}' in its cells."] if unit else []
    return np.array([number.by_mark[mark] for number in numbers.values()]), unit_notes + notes


def _decimal_mark(
    table: Table, column: Column, numbers: dict[int, Number], holds: Callable[[int], str]
) -> tuple[str, list[str]]:
    """The mark that the column shows, or else that the table shows."""
    shown = Counter(mark for number in numbers.values() if len(number.by_mark) == 1 for mark in number.by_mark)
    unclear = [run for run, number in numbers.items() if len(set(number.by_mark.values())) > 1]
    if not unclear or len(shown) > 1:
        return max(".,", key=shown.__getitem__), []
    run, marks = unclear[0], set(shown) or table.decimal_marks
    readings, typed = numbers[run].by_mark, "." if "." in str(column.cells[run]) else ","
    if marks == {typed} or (not marks and typed == "." and table.delimiter == ","):
        return typed, []
    if not marks and typed == "." and table.delimiter != ";":
        marks = {typed}
    # Beside 950, "1,414" is likely in the thousands. Beside 1 or 79.5, it may be a slip of the mark.
    plain = [abs(x) for number in numbers.values() if len(xs := set(number.by_mark.values())) == 1 for x in xs]
    if len(marks) != 1 or (marks != {typed} and 0 < max(plain, default=0) < 100):
        raise InputError(
            f"{holds(run)}, which may mean {readings[typed]:g} or {max(readings.values(), key=abs):g}. "
            "Give the decimal mark with --decimal . or --decimal ,"
        )
    [mark] = marks
    return mark, [f"{holds(run)}, read as {readings[mark]:g}. If that is wrong, give --decimal."]
