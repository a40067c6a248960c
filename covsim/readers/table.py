"""A table of named columns, from a file or a data frame, before any cell is read as a number."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from .cells import Cell, Number, Row, as_text, check_length, is_missing, parse_number, to_cell
from .names import find_name, is_unit, matching_names
from .ranges import cell_name, check_one_table, side_by_side, within
from .rows import is_summary_label, is_units_row, keep_runs, split_header
from .text import check_cell_counts, decode, read_bytes, split_rows
from .workbook import is_workbook, read_sheet

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False)
class Column:
    """One column. `role` is "factor" or "response" where the file says so."""

    name: str
    position: int
    cells: list[Cell]
    role: str

    @property
    def label(self) -> str:
        return f"'{self.name}'" if self.name else f"unnamed column {self.position + 1}"


@dataclass(frozen=True)
class Table:
    """`headers` are the rows that may hold the names of the columns, the likeliest first."""

    runs: list[Row]
    headers: list[list[str]]
    notes: list[str]
    roles: Sequence[str] = ()
    delimiter: str | None = None
    decimal: str | None = None
    first_column: int = 0  # of the sheet
    advice: str = ""  # for any fault in choosing the columns

    def __post_init__(self) -> None:
        if not self.runs:
            raise InputError("The table has no runs. It needs a row for each run under the column names.")
        check_length(len(self.runs))

    @cached_property
    def columns(self) -> list[Column]:
        names, roles = dict(enumerate(self.headers[0] if self.headers else [])), dict(enumerate(self.roles))
        columns: list[Column] = []
        for j in range(max(len(names), *(len(run.cells) for run in self.runs))):
            cells = [run.at(j) for run in self.runs]
            if names.get(j) or any(cell != "" for cell in cells):
                name = names.get(j, "") if self.headers else f"x{len(columns) + 1}"
                columns.append(Column(name, j, cells, roles.get(j, "")))
        return columns

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The decimal marks of the numbers that can be read in only one way."""
        numbers = (parse_number(cell) for run in self.runs for cell in run.cells)
        return {mark for number in numbers if number and len(number.by_mark) == 1 for mark in number.by_mark}

    def headed_by(self, name: str) -> "Table":
        """Of names, symbols and units stacked above the runs, the row in which the user finds `name` is the header."""
        return replace(self, headers=sorted(self.headers, key=lambda names: not matching_names(name, names)))

    def column(self, name: object) -> Column:
        """The column that a user means by `name`. A frame's labels need not be strings."""
        try:
            return self.columns[find_name(str(name), self.names, what="column")]
        except InputError as error:
            if self._is_two_way():
                raise InputError(
                    f"{error} This looks like a two-way table, with a factor's levels across the top. Rearrange it "
                    "to have a row for each run, and a named column for each factor and for the response."
                ) from None
            # A wrong code page or sheet is the likely cause, and the notes would never be shown.
            raise InputError(" ".join([str(error), *self.notes])) from None

    def _is_two_way(self) -> bool:
        """Whether the names, or else the first run, are a corner and then labels that differ only by a number."""
        tops = [self.names] if self.headers else []
        if not self.headers or parse_number(self.columns[0].cells[-1]):
            tops.append([as_text(column.cells[0]) for column in self.columns])
        shapes = ([re.sub(r"-?\d[\d.,]*", "0", label) for label in top] for top in tops)
        return any("0" not in first and len({*rest}) == 1 < len(rest) and "0" in rest[0] for first, *rest in shapes)


def read_table(
    path: Path,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    cells: str | None = None,
) -> Table:
    """Read the table in a delimited text file or a workbook."""
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not '{decimal}'.")
    content, delimiter = read_bytes(path), None
    if is_workbook(content):
        rows, notes = read_sheet(content, path, sheet)
    elif sheet is not None:
        raise InputError(f"'{path}' is not a workbook, so it has no sheets. Leave out --sheet.")
    else:
        text, notes = decode(content, path, encoding)
        rows, delimiter = split_rows(text, decimal)
    if not rows:
        raise InputError(f"'{path}' is empty. It needs a row of names and then a row for each run.")
    if cells is None:
        check_one_table(rows)
        left = 0
    else:
        rows, left = within(rows, cells)
    headers, roles, body = split_header(rows)
    if not headers:
        notes.append("The table has no header, so its columns are named x1, x2 and so on.")
    elif len(rows) - len(body) > 1 + is_units_row(rows[1]) and not any(roles):
        notes.append(f"Took rows {rows[0].number} to {rows[-len(body) - 1].number} for the header.")
    names = headers[0] if headers else []
    runs, skipped = keep_runs(body, names)
    if delimiter is not None and runs:
        check_cell_counts(runs, len(names), delimiter)
    return Table(runs, headers, notes + skipped, roles, delimiter, decimal, left, "" if cells else side_by_side(rows))


def table_from_frame(frame: "pandas.DataFrame") -> Table:
    """The table in a data frame. Named index levels count as columns."""
    import pandas

    if not isinstance(frame, pandas.DataFrame):
        raise InputError(f"The data must be a pandas DataFrame, not {type(frame).__name__}.")
    check_length(len(frame))
    levels = [i for i, name in enumerate(frame.index.names) if name is not None and name not in frame.columns]
    series = [frame.index.get_level_values(level) for level in levels] + [item for _, item in frame.items()]
    labels = (item.name if isinstance(item.name, tuple) else (item.name,) for item in series)
    names = [" ".join(filter(None, (as_text(to_cell(part)) for part in label))) for label in labels]
    cells = [["" if gap else to_cell(value) for value, gap in zip(s.array, s.isna(), strict=True)] for s in series]
    rows, notes = [], []
    for position, label in enumerate(frame.index):
        if isinstance(label, str) and is_summary_label(label) and len(label) > 1:
            notes.append(f"Skipped row '{label}': a summary, not a run.")
        else:
            rows.append(Row(int(label) if isinstance(label, Integral) else position, [c[position] for c in cells]))
    runs, skipped = keep_runs(rows, names)
    return Table(runs, [names], notes + skipped)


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
