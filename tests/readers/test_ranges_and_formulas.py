"""Several tables in one place, and workbook cells whose stored value is not their result."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P
from support import CASES, study

import covsim
from covsim.readers.runs import select_runs
from covsim.readers.table import read_table
from covsim.study.resolve import resolve

pytestmark = pytest.mark.filterwarnings("ignore::covsim.CovsimWarning")


def test_stacked_tables_are_refused_with_ranges_that_work():
    with pytest.raises(covsim.InputError, match="--cells A1:C12 or --cells A14:C25"):
        read_table(CASES / "two_tables.csv")
    second = pd.read_csv(CASES / "two_tables.csv", skiprows=14)
    for cells in ("A14:C25", "$a$15:$c$99", "15:25", "C25:A15"):
        runs = select_runs(read_table(CASES / "two_tables.csv", cells=cells), "finish")
        np.testing.assert_array_equal(runs.values, second["finish"])
        assert runs.rows[0] == 16


def test_a_header_that_is_only_repeated_makes_no_second_table():
    lines = (CASES / "two_tables.csv").read_text().splitlines()
    Path("pages.csv").write_text("\n".join(lines[1:12] + lines[14:]))
    assert len(read_table(Path("pages.csv")).runs) == 20


def test_tables_side_by_side(cli):
    flags = ["region", CASES / "side_by_side.csv", "--response", "sag", "--goal", "min"]
    assert "--cells A1:D11 or --cells F1:H11" in cli(*flags, code=2).stderr
    assert "factors: width, span" in cli(*flags, "--cells", "F:H").stdout
    design = {"kind": "file", "path": str(CASES / "side_by_side.csv"), "cells": "F1:G11"}
    (scenario,) = resolve(study(top={"designs": {"own": design}}, design="own", domain="box")).scenarios
    assert scenario.truth.design.runs[0] == (3, 16)


@pytest.mark.parametrize(("cells", "message"), [("A1", "not a range"), ("A:3", "not a range"), ("K1:M9", "A1:H11")])
def test_a_bad_range_is_named(cells, message):
    with pytest.raises(covsim.InputError, match=message):
        read_table(CASES / "side_by_side.csv", cells=cells)


def test_a_formula_that_was_never_calculated_is_named_by_its_cell():
    with pytest.raises(covsim.InputError, match=r"no stored result .cell C5"):
        covsim.confidence_region(CASES / "uncalculated.xlsx", "yield")


def test_a_formula_with_its_result_and_strict_open_xml_are_read():
    with zipfile.ZipFile(CASES / "uncalculated.xlsx") as old, zipfile.ZipFile("given.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</f><v>0</v>", b"</f><v>73.6</v>"))
    for path in ("given.xlsx", CASES / "strict.xlsx"):
        assert covsim.confidence_region(path, "yield").optimum.tolist() == pytest.approx([190.98, 76.30], abs=0.005)


@pytest.mark.parametrize("shown", ["#DIV/0!", "Err:502"])
def test_an_error_in_an_ods_is_not_the_number_0(shown):
    sheet = Table(name="runs")
    for values in [("x", "y"), (1, 4), (2, 7), (3, shown), (4, 5)]:
        sheet.addElement(row := TableRow())
        for value in values:
            kind = {"valuetype": "string"} if value in ("x", "y") else {"valuetype": "float", "value": value}
            row.addElement(cell := TableCell(**kind | ({"value": 0, "formula": "of:=1/0"} if value == shown else {})))
            cell.addElement(P(text=str(value)))
    book = OpenDocumentSpreadsheet()
    book.spreadsheet.addElement(sheet)
    book.save("runs.ods")
    with pytest.raises(covsim.InputError, match=f"Row 4 .*{shown}"):
        select_runs(read_table(Path("runs.ods")), "y")


def test_a_chart_sheet_in_an_xls_is_not_data():
    import xlwt

    book = xlwt.Workbook()
    for title in ("runs", "plot"):
        sheet = book.add_sheet(title)
        for (i, j), value in np.ndenumerate(np.arange(10.0).reshape(5, 2) ** 2):
            sheet.write(i, j, value)
    book.save("runs.xls")
    # In the sheet's directory entry, the byte before the name's length gives its kind, and 2 is a chart.
    content = Path("runs.xls").read_bytes()
    assert content.count(b"\x00\x04\x00plot") == 1
    Path("runs.xls").write_bytes(content.replace(b"\x00\x04\x00plot", b"\x02\x04\x00plot"))
    assert len(read_table(Path("runs.xls")).runs) == 5
