"""Turn a file into text, whatever encoding it was saved in."""

import codecs
import csv
import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from ..errors import CovsimWarning, InputError
from .cells import Row, count_numbers, filled_rows, parse_number, to_cell
from .rows import numeric_columns

MAX_MEGABYTES = 20
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")
_NEWLINE = re.compile(r"\r\r\n|\r\n|\r")
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_CELL_COUNT_FIXES = {
    ",": "Put quotes around cells that hold a comma, or save the file with semicolons or tabs between cells.",
    " ": "Spaces separate its cells, so write NA in empty cells and keep spaces out of names.",
}


def read_text(path: Path, *, encoding: str | None = None) -> str:
    """The text of a file, with every line ending as a line feed. Warns if the code page is a guess."""
    text, notes = decode(read_bytes(path), path, encoding)
    if notes:
        message = f"'{path.name}' was read as Windows-1252. If names look wrong, save it as UTF-8."
        warnings.warn(message, CovsimWarning, stacklevel=2)
    return text


def read_bytes(path: Path) -> bytes:
    """The content of a file that is within the size limit."""
    limit = MAX_MEGABYTES * 2**20
    try:
        if path.is_dir():
            raise InputError(f"'{path}' is a folder. Name a file inside it.")
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"There is no file '{path}'. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}. Check its permissions, and close it.") from None
    if len(content) > limit:
        raise InputError(f"'{path}' is over the limit of {MAX_MEGABYTES} MB. Save only what is needed.")
    return content


def decode(content: bytes, path: Path, encoding: str | None) -> tuple[str, list[str]]:
    """The text in `content`, and a note if its encoding had to be guessed."""
    marked = next((name for name, marks in _BYTE_ORDER_MARKS.items() if content.startswith(marks)), None)
    known, notes = marked or encoding or _unmarked_utf16(content), []
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"'{known}' is not a text encoding. Try utf-8, cp1252 or cp1250.") from None
    except UnicodeError:
        if known:
            raise InputError(f"'{path}' is not valid {known} text. Save it as UTF-8, or check --encoding.") from None
        text = content.decode("cp1252", errors="replace")
        notes.append(
            f"'{path.name}' is not UTF-8, so it was read as Windows-1252 (Western European). "
            "If names look wrong, save it as UTF-8 or give --encoding, such as cp1250 or cp1251."
        )
    # DOS programs end a file with Ctrl-Z, and some loggers pad it with zeros.
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if _CONTROL_CHARACTER.search(text) or text.startswith("%PDF"):
        raise InputError(f"'{path}' is not a text file. Export it as plain text, such as CSV for a table.")
    return _NEWLINE.sub("\n", text), notes


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and separators have a zero high byte in UTF-16, and its position gives the byte order."""
    start = content[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) / 8 or min(even, odd) > max(even, odd) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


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
