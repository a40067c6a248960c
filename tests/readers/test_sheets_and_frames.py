"""Workbooks and data frames give the runs of the clean file."""

import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt
from nist_runs import DATA, NIST, assert_is_nist

from covsim.errors import InputError
from covsim.readers.runs import select_runs
from covsim.readers.table import read_table, table_from_frame


def write_xlsx(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


def write_xls(path, sheets):
    book = xlwt.Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                sheet.write(i, j, value)
    book.save(path)


def write_ods(path, sheets):
    with pd.ExcelWriter(path, engine="odf") as book:
        for title, rows in sheets.items():
            pd.DataFrame(map(pd.Series, rows)).to_excel(book, sheet_name=title, header=False, index=False)


@pytest.fixture(params=[write_xlsx, write_xls, write_ods])
def workbook(tmp_path, request):
    def write(**sheets):
        request.param(tmp_path / "data", sheets)
        return tmp_path / "data"

    return write


SHEET = [[], ["Yield study"], [], ["temp", "time", "yield"], *DATA.tolist()]


def test_the_only_sheet_with_data_is_read(workbook):
    read = read_table(workbook(About=[["Run in", 2024]], Data=SHEET))
    assert "Read the sheet 'Data'." in assert_is_nist(read).notes
    assert read.runs[0].number == 5


def test_several_sheets_need_a_choice(workbook):
    path = workbook(Old=SHEET[:-2], New=SHEET)
    with pytest.raises(InputError, match=r"'Old', 'New'.*--sheet"):
        read_table(path)
    assert_is_nist(read_table(path, sheet="new"))


@pytest.mark.parametrize(("cell", "message"), [("=1+1", r"'=1\+1', a formula"), ("#DIV/0!", "not a number")])
def test_a_failed_or_uncalculated_formula_is_not_a_missing_response(tmp_path, cell, message):
    write_xlsx(tmp_path / "data.xlsx", {"Data": [*SHEET, [150, 300, cell]]})
    with pytest.raises(InputError, match=f"Row 18 .*{message}"):
        select_runs(read_table(tmp_path / "data.xlsx"), "yield")


def test_a_truncated_workbook_is_refused(workbook):
    path = workbook(Data=SHEET)
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(InputError, match="damaged"):
        read_table(path)


def test_another_archive_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "data.xlsx", "w") as archive:
        archive.writestr("content.xml", "")
    with pytest.raises(InputError, match="no workbook"):
        read_table(tmp_path / "data.xlsx")


FRAMES = {
    "plain": lambda frame: frame,
    "nullable": lambda frame: frame.convert_dtypes(),
    "objects": lambda frame: frame.astype(object),
    "strings": lambda frame: frame.astype(str),
    "categories": lambda frame: frame.astype("category"),
    "single precision": lambda frame: frame.astype("float32"),
    "number labels": lambda frame: frame.set_axis([0, 1, "yield"], axis=1),
    "factors in the index": lambda frame: frame.set_index(["temp", "time"]),
    "index reset": lambda frame: frame.reset_index(),
    "dates": lambda frame: frame.assign(when=pd.date_range("2024-01-01", periods=13)),
    "mean row": lambda frame: pd.concat([frame, frame.agg(["mean", "std"])]),
}


@pytest.mark.parametrize("change", FRAMES.values(), ids=FRAMES)
def test_frames_give_the_same_runs(change):
    assert_is_nist(table_from_frame(change(pd.read_csv(NIST))))


@pytest.mark.parametrize(("index", "row"), [(range(100, 113), 102), (list("abcdefghijklm"), 2)])
def test_a_frame_reports_integer_labels_or_else_positions(index, row):
    frame = pd.read_csv(NIST).convert_dtypes().set_axis(index)
    frame.iloc[2, 2] = pd.NA
    assert select_runs(table_from_frame(frame), "yield").dropped_rows == (row,)
