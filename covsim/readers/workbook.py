"""Read the rows of one sheet of an xlsx, xls or ods workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..limits import MOST_RUNS
from .cells import Row, count_numbers, filled_rows, to_cell
from .names import find_name, quoted

_MOST_UNPACKED_MEGABYTES = 100
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_STRICT = b"http://purl.oclc.org/ooxml/"
_FULL_CALCULATION = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_ERROR = re.compile(rb"#[A-Z][^ ]*|Err:\d+")
Sheets = dict[str, tuple[bool, Iterator[Any]]]  # by title: whether it is visible, and its rows of values


def is_workbook(content: bytes) -> bool:
    """Judged by content, because exports often carry the wrong extension."""
    return content.startswith((_ZIP, _OLD_OFFICE))


def read_sheet(content: bytes, path: Path, sheet: str | None) -> tuple[list[Row], list[str]]:
    """The rows of the named sheet, or of the only one that holds numbers, and notes on how they were read."""
    try:
        members = zipfile.ZipFile(io.BytesIO(content)).infolist() if content.startswith(_ZIP) else []
        if sum(member.file_size for member in members) > _MOST_UNPACKED_MEGABYTES * 2**20:
            raise InputError(f"'{path}' unpacks to over {_MOST_UNPACKED_MEGABYTES} MB. Save the one sheet as CSV.")
        is_xlsx = any(member.filename.endswith("workbook.xml") for member in members)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not touch the values
            return _choose(_xlsx_sheets(content) if is_xlsx else _other_sheets(content), sheet)
    except InputError:
        raise
    except Exception as error:  # The readers let through whatever their zip and XML parsers raise.
        raise InputError(f"'{path}' is damaged, has a password or is no workbook. Save it as xlsx or CSV.") from error


def _choose(sheets: Sheets, wanted: str | None) -> tuple[list[Row], list[str]]:
    titles = [title for title, (is_visible, _) in sheets.items() if is_visible]
    if wanted is not None:
        titles = [list(sheets)[find_name(wanted, list(sheets), what="sheet")]]
    rows = {title: (Row(i, list(map(to_cell, row))) for i, row in enumerate(sheets[title][1], 1)) for title in titles}
    tops = {title: list(islice(rows[title], 500)) for title in titles}
    with_data = [title for title in titles if sum(count_numbers(row.cells) > 0 for row in tops[title]) >= 3]
    if len(with_data) > 1:
        raise InputError(f"Several sheets hold numbers: {quoted(with_data)}. Choose one with --sheet NAME.")
    title = (with_data or titles)[0]
    notes = [f"Read the sheet '{title}'."] if wanted is None and len(sheets) > 1 else []
    return filled_rows(chain(tops[title], rows[title])), notes


def _xlsx_sheets(content: bytes) -> Sheets:
    """Unlike calamine, openpyxl tells an error, or a formula that was never calculated, from an empty cell."""
    from openpyxl import load_workbook

    def cells(title: str) -> Iterator[list[tuple[Any, Any]]]:
        for book in (values, formulas):
            book[title].reset_dimensions()  # The size that a sheet declares is often wrong.
        for stored, typed in zip(values[title].iter_rows(), formulas[title].iter_rows(), strict=True):
            yield list(zip(stored, typed, strict=True))

    def rows(title: str) -> Iterator[list[Any]]:
        # XlsxWriter stores 0 for each formula, unless it is given the result, and asks for all to be calculated.
        has_results = set()
        if wants_calculating:
            for row in islice(cells(title), 2 * MOST_RUNS):
                has_results |= {j for j, (stored, typed) in enumerate(row) if typed.data_type == "f" and stored.value}
        for row in cells(title):
            yield [value(*pair, wants_calculating and j not in has_results) for j, pair in enumerate(row)]

    def value(stored: Any, typed: Any, zero_is_blank: bool) -> Any:
        is_blank = stored.data_type == "n" and (stored.value is None or (zero_is_blank and stored.value == 0))
        if typed.data_type == "f" and is_blank:
            return f"={str(getattr(typed.value, 'text', typed.value)).lstrip('=')}"
        return stored.value

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        settings = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
    wants_calculating = _FULL_CALCULATION.search(settings) is not None
    if _STRICT in settings:
        content = _rewritten(content, _as_transitional)
    values, formulas = (load_workbook(io.BytesIO(content), read_only=True, data_only=only) for only in (True, False))
    return {sheet.title: (sheet.sheet_state == "visible", rows(sheet.title)) for sheet in values.worksheets}


def _other_sheets(content: bytes) -> Sheets:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum, load_workbook

    def rows(title: str) -> Iterator[list[Any]]:
        yield from book.get_sheet_by_name(title).to_python(skip_empty_area=False)

    book = load_workbook(io.BytesIO(_rewritten(content, _with_errors_as_text) if content.startswith(_ZIP) else content))
    sheets = (sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet)
    return {sheet.name: (sheet.visible == SheetVisibleEnum.Visible, rows(sheet.name)) for sheet in sheets}


def _rewritten(content: bytes, change: Callable[[bytes], bytes]) -> bytes:
    """A zipped workbook with its XML changed."""
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith((".xml", ".rels")) else old.read(name))
    return buffer.getvalue()


def _as_transitional(xml: bytes) -> bytes:
    """Strict Open XML differs from the usual kind in its namespaces, which openpyxl does not know."""
    pattern = re.escape(_STRICT) + rb"(spreadsheetml|officeDocument|drawingml)/"
    return re.sub(pattern, rb"http://schemas.openxmlformats.org/\1/2006/", xml).replace(b' conformance="strict"', b"")


def _with_errors_as_text(xml: bytes) -> bytes:
    """In an .ods, a cell that shows an error may also carry the value 0, which calamine would read."""

    def as_text(cell: re.Match[bytes]) -> bytes:
        attributes, shown = cell[1], cell[2]
        if b'value-type="error"' not in attributes and not _ERROR.fullmatch(shown):
            return cell[0]
        attributes = re.sub(rb' office:(?:string-)?value(?:-type)?="[^"]*"', b"", attributes)
        return b'<table:table-cell office:value-type="string"' + attributes + b"><text:p>" + shown

    return re.sub(rb"<table:table-cell([^<>]*[^<>/])>\s*<text:p[^<>]*>([^<]*)", as_text, xml)
