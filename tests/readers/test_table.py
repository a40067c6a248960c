"""Every way of saving a table gives the runs of the clean file, or a message that names the cause."""

import subprocess
import sys

import pytest
from nist_runs import NIST, assert_is_nist

from covsim.errors import InputError
from covsim.readers.runs import select_design, select_runs
from covsim.readers.table import read_table

CLEAN = NIST.read_text()
HEADER, *LINES = CLEAN.splitlines()
BODY = "\n".join(LINES) + "\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
LABELLED = "id," + HEADER + "\n" + "".join(f"R{i},{line}\n" for i, line in enumerate(LINES))


@pytest.fixture
def table(tmp_path):
    def read(text, saved_as="utf-8", **options):
        path = tmp_path / "data.csv"
        path.write_bytes(text.encode(saved_as))
        return read_table(path, **options)

    return read


def test_a_clean_file_needs_no_notes():
    runs = assert_is_nist(read_table(NIST))
    assert (runs.factors, runs.response, runs.notes) == (("temp", "time"), "yield", ())


SAME_RUNS = {
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", " | "),
    "aligned with spaces": "temp (C)  time yield (%)\n" + BODY.replace(",", "   "),
    "decimal commas": GERMAN,
    "quoted decimal commas": "".join('"' + line.replace(";", '","') + '"\n' for line in GERMAN.splitlines()),
    "separator hint": "sep=;\n" + GERMAN,
    "stray spaces": CLEAN.replace(",", " ,\N{NO-BREAK SPACE}"),
    "blank rows": "\n,,\n" + CLEAN.replace("\n", "\n\n"),
    "margins": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "title": "Yield study, plant 2, spring\n\n" + CLEAN,
    "title of words": "Yield study,north plant,spring\n" + CLEAN,
    "title of numbers": "Date,12,2024\n" + CLEAN,
    "facts above": "Runs:,13\nYear,2024\nOperator,Jo\n" + CLEAN,
    "group titles": "Factors,,Response\n" + CLEAN,
    "units row": f"{HEADER}\n°C,min,%\n{BODY}",
    "sparse units row": f"{HEADER}\n,,(%)\n{BODY}",
    "symbols and units": f"{HEADER}\nx1,x2,y\nC,min,%\n{BODY}",
    "labelled symbols and units": f",{HEADER}\nsymbol,x1,x2,-\nunit,C,min,%\n" + "".join(f",{x}\n" for x in LINES),
    "unknown units": f"{HEADER}\nRankine,jiffies,w/w\n{BODY}",
    "numpy header": "# " + CLEAN.replace(",", " "),
    "R row names": HEADER + "\n" + "".join(f'"{i}",{line}\n' for i, line in enumerate(LINES, 1)),
    "header repeated": CLEAN.replace(LINES[6], f"{HEADER}\n{LINES[6]}"),
    "comment among runs": CLEAN.replace(LINES[6], f"# second day\n{LINES[6]}"),
    "margin note": CLEAN.replace(LINES[6], f"{LINES[6]},redone"),
    "footer": CLEAN + "\nSource: NIST, 2012\nchecked,by,Jo\n",
    "percent signs": HEADER + "\n" + BODY.replace("\n", " %\n"),
    "total": CLEAN + "Total,4550,817.58\n",
    "statistics": LABELLED + "Mean yield,189.5,350,62.89\nStd. Dev.,24.5,40.8,13.3\n",
    "label to the right": HEADER + ",\n" + BODY + "189.5,350,62.89,mean\n",
    "unlabelled sum": CLEAN + "2463.5,4550,817.58\n",
    "unlabelled mean": CLEAN + "189.5,350,62.890769\n",
    "unlabelled mean apart": CLEAN + "\n189.5,350,62.89\n",
    "sum of the response": CLEAN + ",,817.58\n",
}


@pytest.mark.parametrize("text", SAME_RUNS.values(), ids=SAME_RUNS)
def test_layouts_give_the_same_runs(table, text):
    assert_is_nist(table(text))


def test_skipped_rows_are_reported(table):
    assert table(SAME_RUNS["total"]).notes == ["Skipped row 15: a summary, not a run."]


def test_a_centre_run_that_hits_the_mean_is_kept(table):
    assert len(table(CLEAN + "189.5,350,62.89\n").runs) == 14


def test_names_stay_as_typed(table):
    runs = assert_is_nist(table("$cost_{x}$ <b>; Durée (min) ;Yield (%)\n" + GERMAN.split("\n", 1)[1], "cp1252"))
    assert (*runs.factors, runs.response) == ("$cost_{x}$ <b>", "Durée (min)", "Yield (%)")
    assert "Windows-1252" in runs.notes[0]


def test_a_name_lost_to_the_code_page_points_to_the_option(table):
    with pytest.raises(InputError, match="--encoding"):
        select_runs(table("a,b,выход\n" + BODY, "cp1251"), "выход")


@pytest.mark.parametrize("units", ["", ",,,deg C,furlongs,%,cP\n"])
def test_design_expert_headers(table, units):
    head = ",,,Factor 1,Factor 2,Response 1,Response 2\nStd,Run,Space Type,A:temp,B:time,Yield,Haze\n"
    body = "".join(f"{i},{14 - i},Axial,{line},{i % 3}\n" for i, line in enumerate(LINES, 1))
    runs = assert_is_nist(table(head + units + body))
    assert runs.factors == ("A:temp", "B:time")
    assert "Left out 'Haze' (marked as a response)." in runs.notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (HEADER, "no numbers"),
        ("<html><table>1</table></html>", "HTML"),
        (CLEAN.replace(".", ","), "Row 2 has 5 cells, but the header has 3"),
        (CLEAN.replace(LINES[3], '"' + LINES[3]), "Row 5 opens a quotation mark"),
        (CLEAN.replace(",", " ").replace("147.08 ", ""), "Row 11 has 2 cells"),
        ("x,y\n" + "1,2\n" * 10_001, "limit of 10,000 runs"),
        ("1," * 300, "limit of 200 columns"),
    ],
    ids=lambda value: value[:20],
)
def test_broken_tables_are_refused(table, text, message):
    with pytest.raises(InputError, match=message):
        table(text)


@pytest.mark.parametrize(
    ("text", "decimal", "expected"),
    [
        ("x,y\n1,1.234\n2,2.500", None, [1.234, 2.5]),
        ("x\ty\n1\t1.234\n2\t2.500", None, [1.234, 2.5]),
        ("x;y\n1;1,234\n2;2,5", None, [1.234, 2.5]),
        ("x;y\n1,5;1,234\n2;2,500", None, [1.234, 2.5]),
        ("x;y\n1,5;1.234\n2;950", None, [1234, 950]),
        ("x;y\n1;1.234,5\n2;2 500", None, [1234.5, 2500]),
        ('x,y\n1,"1,234.5"\n2,"2,500"', None, [1234.5, 2500]),
        ("x;y\n1;1.234\n2;2.500", ",", [1234, 2500]),
        ("x;y\n1;1.234\n2;2.500", ".", [1.234, 2.5]),
        ("x;y\n1;\N{MINUS SIGN}1,5E-3\n2;+,5", None, [-0.0015, 0.5]),
    ],
)
def test_number_spellings(table, text, decimal, expected):
    assert select_runs(table(text, decimal=decimal), "y").values.tolist() == expected


def test_a_reading_as_thousands_is_reported(table):
    assert "holds '1.234', read as 1234" in select_runs(table("x;y\n1,5;1.234\n2;950"), "y").notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x;y\n1;1.234\n2;950", "Row 2 .* may mean 1.234 or 1234.*--decimal"),
        ("x\ty\n1\t1,234\n2\t950", "may mean 1.234 or 1234"),
        ("x;y\n1;1,5\n1.414;2,5\n0;3", "may mean 1.414 or 1414"),
        ('x,y\n1,"1,5"\n1.414,"2,5"\n0,3', "may mean 1.414 or 1414"),
        ("x;y\n1;1.5\n2;2,5\n3;3.5", "Row 3 .* one decimal mark"),
        ("x,y\n1 h,1\n30 min,2\n2 h,3", "Row 3 .* other rows are in 'h'"),
        ("x,y\n1,1\n2,10²\n3,3", "Row 3 .* not a number"),
        ("x,y\n1,1\n2,1e999\n3,3", "Row 3 .* infinite"),
    ],
)
def test_unclear_numbers_are_refused(table, text, message):
    with pytest.raises(InputError, match=message):
        select_runs(table(text), "y")


@pytest.mark.parametrize(
    ("text", "names", "points"),
    [
        ("-1,-1\n1,0\n0,1\n1,1\n", ("x1", "x2"), [[-1, -1], [1, 0], [0, 1], [1, 1]]),
        ("My design\n0,1\n1,0\n0,0\n", ("x1", "x2"), [[0, 1], [1, 0], [0, 0]]),
        ("-1\n0\n1.5\n", ("x1",), [[-1], [0], [1.5]]),
        ("a,b,y\n0,1,\n1,0,\n0,0,\n", ("a", "b"), [[0, 1], [1, 0], [0, 0]]),
        ("0,1\n0.0,1.0\n1.0,0.0\n0.0,0.0\n", ("0", "1"), [[0, 1], [1, 0], [0, 0]]),
        (",0,1\n0,0,1\n1,1,0\n2,0,0\n", ("0", "1"), [[0, 1], [1, 0], [0, 0]]),
    ],
)
def test_designs(table, text, names, points):
    design = select_design(table(text))
    assert (design.factors, design.points.tolist(), design.values) == (names, points, None)


def test_one_column_with_decimal_commas(table):
    assert select_design(table("x\n1,5\n2\n2,5\n", decimal=",")).points.tolist() == [[1.5], [2], [2.5]]


def test_a_response_needs_a_header(table):
    with pytest.raises(InputError, match="no header"):
        select_runs(table(BODY), "yield")


@pytest.mark.parametrize(("response", "factors"), [("yield", ("temp", "time")), ("y", ("x1", "x2"))])
def test_the_response_picks_among_stacked_names(table, response, factors):
    assert select_runs(table(SAME_RUNS["symbols and units"]), response).factors == factors


@pytest.mark.parametrize(
    "top", ["pH,40,50,60", "Yield\npH,40 °C,50 °C,60 °C", ",40,50,60", "pH,T=40,T=50,T=60", ",Heat,Heat,\npH,40,50,60"]
)
def test_a_two_way_table_is_recognised(table, top):
    with pytest.raises(InputError, match=r"two-way table.*a row for each run"):
        select_runs(table(top + "\n2,10.1,14.2,15.9\n3,15.3,20.4,22\n4,16,21.5,22.8\n"), "yield")


@pytest.mark.parametrize("text", [CLEAN, LABELLED, BODY, "x1,x2,x3\n" + BODY])
def test_a_mistyped_response_does_not_make_a_table_two_way(table, text):
    with pytest.raises(InputError) as error:
        select_runs(table(text), "yeild")
    assert "two-way" not in str(error.value)


def test_reading_csv_imports_no_heavy_library():
    script = (
        "import pathlib, sys; from covsim.readers import runs, table;"
        "runs.select_runs(table.read_table(pathlib.Path(sys.argv[1])), 'yield');"
        "print(*{'pandas', 'openpyxl'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, str(NIST)], text=True).strip() == ""
