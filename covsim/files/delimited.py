"""Split delimited text into rows of cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from ..errors import InputError
from .cells import Row, count_numbers, filled_rows, parse_number, to_cell
from .rows import numeric_columns

_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_CELL_COUNT_FIXES = {
    ",": "Put quotes around cells that hold a comma, or save the file with semicolons or tabs between cells.",
    " ": "Spaces separate its cells, so write NA in empty cells and keep spaces out of names.",
}


def split_rows(text: str, decimal: str | None) -> tuple[list[Row], str]:
    """The rows that are not blank, and the delimiter between their cells."""
    if text.lstrip().lower().startswith(("<?xml", "<html", "<!doctype", "<table", '{"', "[{")):
        raise InputError("The file holds HTML, XML or JSON, not a plain table. Save it as CSV or xlsx.")
    hint = _EXCEL_HINT.match(text)
    delimiter, text = (hint[1], text[hint.end() :]) if hint else (_find_delimiter(text, decimal), text)
    return filled_rows(_rows(text, delimiter)), delimiter


def check_cell_counts(runs: list[Row], named: int, delimiter: str) -> None:
    """Refuse a row whose cells may have slid into the wrong columns."""
    width = named or len(runs[0].cells)
    ends_in_numbers = width - 1 in numeric_columns(runs)  # Words after the last number are a note in the margin.
    for run in runs:
        extra = run.cells[width:]
        if (
            count_numbers(extra)
            or (any(extra) and not ends_in_numbers)
            or (delimiter == " " and len(run.cells) != width)
        ):
            expected = "the header" if named else f"row {runs[0].number}"
            fix = _CELL_COUNT_FIXES.get(delimiter, "Name every column, and remove stray separators.")
            raise InputError(f"Row {run.number} has {len(run.cells)} cells, but {expected} has {width}. {fix}")


def _find_delimiter(text: str, decimal: str | None) -> str:
    """The one that leaves the most digits in well-formed numbers. Titles and decimal commas defeat csv.Sniffer."""
    lines = [line[:5000] for line in islice(filter(None, map(str.strip, io.StringIO(text))), 200)]
    scores = {delimiter: _digits_in_numbers(lines, delimiter) for delimiter in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    if best != "," and scores[best]:
        return best
    if _digits_in_numbers(lines, " ") > scores[best]:
        return " "
    if decimal == "," and all(map(parse_number, lines[1:])):  # a single column
        return ";"
    return best if scores[best] else max(",;\t", key=text.count)


def _digits_in_numbers(lines: list[str], delimiter: str) -> int:
    rows = (next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in lines)
    numbers = (cell for row in rows if len(row) > 1 for cell in row if parse_number(cell.strip()))
    return sum(character.isdigit() for number in numbers for character in number)


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    number = 0
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for number, fields in enumerate(reader, start=1):
            if any(count_numbers(line.split(delimiter)) > 1 for field in fields for line in field.split("\n")[1:]):
                raise InputError(f'Row {number} opens a quotation mark (") and does not close it. Remove it.')
            yield Row(number, list(map(to_cell, _rejoin_units(fields) if delimiter == " " else fields)))
    except csv.Error as error:
        raise InputError(f"Row {number + 1} cannot be split ({error}). Look for an unclosed quotation mark.") from None


def _rejoin_units(fields: list[str]) -> list[str]:
    """Where spaces separate the cells, "Yield (%)" is still one name."""
    joined: list[str] = []
    for field in filter(None, fields):
        if field[0] in "([" and joined and joined[-1][-1] not in ")]":
            joined[-1] += f" {field}"
        else:
            joined.append(field)
    return joined
