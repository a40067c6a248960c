"""Split delimited text into rows of cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from ..errors import InputError
from .cells import Row, count_numbers, parse_number, to_cell
from .limits import filled_rows

_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_SAMPLE_LINES = 200
_SAMPLE_LINE_LENGTH = 5000


def split_rows(text: str, decimal: str | None) -> tuple[list[Row], str]:
    """The rows that are not blank, and the delimiter between their cells."""
    if text.lstrip().lower().startswith(("<?xml", "<html", "<!doctype", "<table", '{"', "[{")):
        raise InputError("The file holds HTML, XML or JSON, not a plain table. Save it as CSV or xlsx.")
    if hint := _EXCEL_HINT.match(text):
        delimiter, text = hint[1], text[hint.end() :]
    else:
        delimiter = _find_delimiter(text, decimal)
    return filled_rows(_rows(text, delimiter)), delimiter


def _find_delimiter(text: str, decimal: str | None) -> str:
    """The delimiter that leaves the most digits in well-formed numbers.

    csv.Sniffer looks for regular counts instead, which titles and decimal commas defeat.
    """
    filled_lines = filter(None, map(str.strip, io.StringIO(text)))
    lines = [line[:_SAMPLE_LINE_LENGTH] for line in islice(filled_lines, _SAMPLE_LINES)]
    scores = {delimiter: _digits_in_numbers(lines, delimiter) for delimiter in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    if best != "," and scores[best]:
        return best
    if _digits_in_numbers(lines, " ") > scores[best]:
        return " "
    is_one_column = decimal == "," and all(parse_number(line) for line in lines[1:])
    if is_one_column:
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
            if any(_swallowed_runs(field, delimiter) for field in fields if "\n" in field):
                raise InputError(f'Row {number} opens a quotation mark (") and does not close it. Remove it.')
            if delimiter == " ":
                fields = _rejoin_units(fields)
            if fields:
                yield Row(number, [to_cell(field) for field in fields])
    except csv.Error as error:
        raise InputError(
            f"Row {number + 1} cannot be split into cells ({error}). Look for an unclosed quotation mark."
        ) from None


def _swallowed_runs(field: str, delimiter: str) -> bool:
    return any(count_numbers([*line.split(delimiter)]) > 1 for line in field.split("\n")[1:])


def _rejoin_units(fields: list[str]) -> list[str]:
    """Where spaces separate the cells, "Yield (%)" is still one name."""
    joined: list[str] = []
    for field in filter(None, fields):
        if field[0] in "([" and joined and joined[-1][-1] not in ")]":
            joined[-1] += f" {field}"
        else:
            joined.append(field)
    return joined
