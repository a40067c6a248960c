"""Workbooks and data frames give the runs of the clean file."""

import zipfile
from importlib.resources import files

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from covsim.errors import InputError
from covsim.files.runs import select_runs
from covsim.files.table import read_table, table_from_frame

NIST = files("covsim") / "examples" / "nist_yield.csv"
DATA = np.loadtxt(NIST, delimiter=",", skiprows=1)


@pytest.fixture
def workbook(tmp_path):
    def write(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "data.xlsx")
        return tmp_path / "data.xlsx"

    return write


def assert_is_nist(table):
    runs = select_runs(table, "yield")
    assert_array_equal(np.column_stack([runs.points, runs.values]), DATA)
    assert runs.dropped_rows == ()
    return runs


SHEET = [["Yield study"], [], ["temp", "time", "yield"], *DATA.tolist()]


def test_the_only_sheet_with_data_is_read(workbook):
    read = read_table(workbook(About=[["Run in", 2024]], Data=SHEET))
    assert "Read the sheet 'Data'." in assert_is_nist(read).notes
    assert read.rows[0] == 4


def test_several_sheets_need_a_choice(workbook):
    path = workbook(Old=SHEET[:-2], New=SHEET)
    with pytest.raises(InputError, match=r"'Old', 'New'.*--sheet"):
        read_table(path)
    assert_is_nist(read_table(path, sheet="new"))


def test_an_uncalculated_formula_is_not_a_missing_response(workbook):
    with pytest.raises(InputError, match=r"Row 17 .* '=1\+1', a formula"):
        select_runs(read_table(workbook(Data=[*SHEET, [150, 300, "=1+1"]])), "yield")


def test_other_archives_and_old_workbooks_are_refused(tmp_path):
    path = tmp_path / "data.xlsx"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("content.xml", "")
    with pytest.raises(InputError, match="not an xlsx workbook"):
        read_table(path)
    path.write_bytes(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1")
    with pytest.raises(InputError, match=r"old \.xls"):
        read_table(path)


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
