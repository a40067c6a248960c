"""Read the rows of one sheet of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from ..errors import InputError
from .cells import Cell, Row, count_numbers, to_cell
from .limits import filled_rows
from .names import find_name, quoted

_ZIP_SIGNATURE = b"PK\x03\x04"
_OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"
_MAX_UNPACKED_MEGABYTES = 100
_SAMPLE_ROWS = 500


def is_workbook(content: bytes) -> bool:
    """Judged by content, because exports often carry the wrong extension."""
    return content.startswith((_ZIP_SIGNATURE, _OLD_OFFICE_SIGNATURE))


def read_sheet(content: bytes, path: Path, sheet: str | None) -> tuple[list[Row], list[str]]:
    """The rows that are not blank, and notes on how they were read."""
    if content.startswith(_OLD_OFFICE_SIGNATURE):
        raise InputError(
            f"'{path}' is an old .xls workbook or has a password. Save it as xlsx or CSV, with no password."
        )
    try:
        _check_unpacked_size(content, path)
        with warnings.catch_warnings():
            # openpyxl warns about styles and extensions, which do not touch the values.
            warnings.simplefilter("ignore")
            return _read_sheet(content, sheet)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise.
        raise InputError(
            f"'{path}' is damaged or is not an xlsx workbook. Open it and save it as xlsx or CSV."
        ) from error


def _check_unpacked_size(content: bytes, path: Path) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > _MAX_UNPACKED_MEGABYTES * 2**20:
        raise InputError(
            f"'{path}' unpacks to over the limit of {_MAX_UNPACKED_MEGABYTES} MB. Save the one sheet as CSV."
        )


def _read_sheet(content: bytes, sheet: str | None) -> tuple[list[Row], list[str]]:
    from openpyxl import load_workbook

    with (
        closing(load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as values,
        closing(load_workbook(io.BytesIO(content), read_only=True)) as formulas,
    ):
        titles = [worksheet.title for worksheet in values.worksheets]
        if sheet is not None:
            title = titles[find_name(sheet, titles, what="sheet")]
        else:
            title = _only_sheet_with_data(values.worksheets)
        notes = [f"Read the sheet '{title}'."] if sheet is None and len(titles) > 1 else []
        return filled_rows(_rows(values[title], formulas[title])), notes


def _only_sheet_with_data(worksheets: list[Any]) -> str:
    visible = [worksheet for worksheet in worksheets if worksheet.sheet_state == "visible"]
    titles = [worksheet.title for worksheet in visible if _holds_data(worksheet)]
    if len(titles) > 1:
        raise InputError(f"Several sheets hold numbers: {quoted(titles)}. Choose one with --sheet NAME.")
    return titles[0] if titles else visible[0].title


def _holds_data(worksheet: Any) -> bool:
    worksheet.reset_dimensions()
    rows = islice(worksheet.iter_rows(values_only=True), _SAMPLE_ROWS)
    return sum(count_numbers([to_cell(value) for value in row]) > 0 for row in rows) >= 3


def _rows(values: Any, formulas: Any) -> Iterator[Row]:
    # The size that a sheet declares is often wrong.
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows = zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
    for number, (stored, typed) in enumerate(rows, start=1):
        yield Row(number, list(map(_cell, stored, typed)))


def _cell(stored: Any, typed: object) -> Cell:
    # A formula that was never calculated has no value, but it is not a missing one.
    if stored.value is None and stored.data_type == "n" and typed is not None:
        return f"={typed}".replace("==", "=", 1)
    return to_cell(stored.value)
