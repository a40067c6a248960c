"""Rows of cells, and what a cell holds: nothing, a number or text."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..limits import MOST_RUNS

Cell = str | float
_MOST_COLUMNS = 200
_MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "nan", "-nan", "nat", "null", "none", "missing"]
) | {"*", ".", "?", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "\N{BULLET}", "\\n"}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_ASCII_SPELLING = str.maketrans(
    dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{NON-BREAKING HYPHEN}\N{FULLWIDTH HYPHEN-MINUS}", "-")
    | dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}", " ")
    | {"\N{RIGHT SINGLE QUOTATION MARK}": "'", "\N{FULLWIDTH FULL STOP}": "."}
)
_QUANTITY = re.compile(
    r"(?:'|=\"?)?(?P<sign>[-+]?) ?(?P<currency>[$€£¥]?) ?(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?)"
    r"(?P<exponent>[eE][-+]?\d+)? ?(?P<unit>(?:[%°$€£]|[^\W\d_])(?:[^\W\d_]|[/%°])*)?\"?"
)
_DIGITS_BY_MARK = {
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[, ']\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?"),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[. ']\d{3})+)(?:,\d+)?"),
}


class Row(NamedTuple):
    """The cells of a row, and the number that the user sees beside it."""

    number: int
    cells: list[Cell]

    def at(self, position: int) -> Cell:
        return self.cells[position] if position < len(self.cells) else ""

    @property
    def texts(self) -> list[str]:
        return [as_text(cell) for cell in self.cells]

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]


class Number(NamedTuple):
    """A cell's value under each decimal mark that its spelling allows, and the unit typed with it."""

    by_mark: dict[str, float]
    unit: str = ""


def check_length(runs: int) -> None:
    if runs > MOST_RUNS:
        raise InputError(f"The table is over the limit of {MOST_RUNS:,} runs. Keep one experiment in it.")


def filled_rows(rows: Iterable[Row]) -> list[Row]:
    """The rows that are not blank. Stops reading as soon as the table is too large."""
    kept = []
    for row in (row for row in rows if row.filled):
        if any(cell != "" for cell in row.cells[_MOST_COLUMNS:]):
            raise InputError(f"Row {row.number} is over the limit of {_MOST_COLUMNS} columns. Put each run in a row.")
        kept.append(Row(row.number, row.cells[:_MOST_COLUMNS]))
        check_length(len(kept) - 500)  # with room for titles and totals
    return kept


def to_cell(value: object) -> Cell:
    """A value as a float or trimmed text. Single-precision 0.1 stays 0.1, and a date a date."""
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(str(value) if isinstance(value, np.float32) else value)
    return "" if value is None else str(value).translate(_INVISIBLE).strip().removesuffix(" 00:00:00")


def as_text(cell: Cell) -> str:
    """A cell on one line, with whole numbers as a spreadsheet shows them."""
    return re.sub(r"\s*\n\s*", " ", cell) if isinstance(cell, str) else f"{cell:.15g}"


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _MISSING


def is_text(cell: Cell) -> bool:
    return not is_missing(cell) and parse_number(cell) is None


@lru_cache(maxsize=2**17)
def parse_number(cell: Cell) -> Number | None:
    """The readings of a cell as a number, or None if it has none."""
    if not isinstance(cell, str):
        return Number({".": cell, ",": cell})
    text = cell.translate(_ASCII_SPELLING)
    if text.lstrip("+-").casefold() in ("inf", "infinity", "∞"):
        return Number({".": math.inf, ",": math.inf})
    match = _QUANTITY.fullmatch(text)
    if match is None:
        return None
    by_mark = {}
    for mark, pattern in _DIGITS_BY_MARK.items():
        if pattern.fullmatch(match["digits"]):
            whole, _, fraction = match["digits"].partition(mark)
            if match["exponent"] and whole and not whole.isdigit():
                continue
            whole = "".join(filter(str.isdigit, whole))
            by_mark[mark] = float(f"{match['sign']}{whole}.{fraction}{match['exponent'] or ''}")
    return Number(by_mark, match["currency"] + (match["unit"] or "")) if by_mark else None


def count_numbers(cells: Iterable[Cell]) -> int:
    return sum(parse_number(cell) is not None for cell in cells)
