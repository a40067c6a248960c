"""Which columns are taken for factors, and when the reader asks instead."""

from importlib.resources import files
from itertools import product

import numpy as np
import pandas as pd
import pyDOE3
import pytest
from numpy.testing import assert_array_equal

from covsim.errors import InputError
from covsim.readers.runs import select_design, select_runs
from covsim.readers.table import read_table, table_from_frame
from covsim.sums import find_sums

NIST = pd.read_csv(files("covsim") / "examples" / "nist_yield.csv")
ORDER = [4, 9, 1, 12, 7, 3, 13, 6, 10, 2, 8, 11, 5]
TWO_BLOCKS = [2] * 7 + [1] * 6


def select(frame, **options):
    return select_runs(table_from_frame(frame), "yield", **options)


def with_cell(column, value):
    frame = NIST.astype(object)
    frame.loc[3, column] = value
    return frame


def experiment(points):
    frame = pd.DataFrame(points).add_prefix("f")
    return frame.assign(**{"yield": np.random.default_rng(0).normal(size=len(frame))})


def latin_hypercube(runs, factors):
    rng = np.random.default_rng(1)
    return np.column_stack([rng.permutation(runs) + 1 for _ in range(factors)])


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("StdOrder", range(1, 14)),
        ("RunOrder", ORDER),
        ("Run No.", ORDER),
        ("#", ORDER),
        ("Unnamed: 0", range(13)),
        ("PtType", [1] * 4 + [0] * 5 + [-1] * 4),
        ("Pattern", ["--", "+-", "-+", "++", *["00"] * 5, "a0", "A0", "0a", "0A"]),
        ("Blocks", 1),
        ("Comment", [None] * 12 + [5]),
        ("Weather", ["dry", "wet"] * 6 + [None]),
        ("Viscosity", None),
        ("mass", 2.5),
        ("Predicted yield", np.arange(13) / 7),
    ],
)
def test_other_columns_are_left_out_with_a_note(name, cells):
    runs = select(NIST.assign(**{name: cells}))
    assert runs.factors == ("temp", "time")
    assert len(runs.notes) == 1
    assert runs.notes[0].startswith("Left out")


@pytest.mark.parametrize("name", ["Run time", "N", "NO", "Order", "Na", "x", "y"])
def test_factors_with_names_close_to_bookkeeping_are_kept(name):
    assert select(NIST.rename(columns={"time": name})).factors == ("temp", name)


HALF_DOEHLERT = np.array([[2, 0, 0], [1, 3, 0], [-1, 3, 0], [1, 1, 1], [-1, 1, 1], [0, -2, 1]]) * [0.5, 0.289, 0.816]
DESIGNS = {
    "one factor": np.arange(1, 9)[:, None],
    "factorial": list(product(range(3), repeat=3)),
    "uneven grid": list(product([1, 2, 4], [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000])),
    "composite": pyDOE3.ccdesign(6, center=(0, 1)).round(3),
    "composite less a run": pyDOE3.ccdesign(2, center=(0, 3))[1:].round(3),
    "Box-Behnken": pyDOE3.bbdesign(4),
    "Doehlert": np.vstack([np.zeros(3), HALF_DOEHLERT, -HALF_DOEHLERT]),
    "Latin hypercube": latin_hypercube(15, 3),
    "repeated Latin hypercube": np.tile(latin_hypercube(9, 2), (2, 1)),
    "random": np.random.default_rng(2).random((12, 2)),
}


@pytest.mark.parametrize("points", DESIGNS.values(), ids=DESIGNS)
def test_clean_designs_raise_no_question(points):
    runs = select(experiment(points))
    assert_array_equal(runs.points, points)
    assert (runs.notes, runs.cautions) == ((), ()) and not find_sums(
        dict(zip(runs.factors, runs.points.T, strict=True))
    )


@pytest.mark.parametrize(
    ("name", "cells", "reason"),
    [
        ("haze", np.sqrt(ORDER), "second response"),
        ("rating", [1, 3, 2, 2, 4, 5, 4, 4, 5, 2, 3, 1, 2], "varies among the centre runs"),
        ("yield_sd", [1, 2] * 6 + [1], "second response"),
        ("Proef", ORDER, "run number"),
        ("coded", (NIST["temp"] - 189.5) / 30, "repeats 'temp'"),
        ("rounded", ((NIST["temp"] - 189.5) / 30).round(1), "repeats 'temp'"),
        ("cycle", (4000 / NIST["time"]).round(2) ** 2, "one value at each level of 'time'"),
        ("squared", (NIST["time"] - 350).round() ** 2, "one value at each level of 'time'"),
        ("order", [3, 1, 2, 4, 6, 5, 7, 1, 2, 4, 3, 5, 6], "run number"),
        ("gloss", [*np.sqrt(ORDER[:-1]), None], "second response"),
    ],
)
def test_a_doubtful_column_raises_a_question(name, cells, reason):
    frame = NIST.assign(**{name: cells})
    advice = r"factors \(--factors\)." if "each level" in reason else "--factors temp,time"
    with pytest.raises(InputError, match=f"'{name}' .*{reason}.*{advice}$"):
        select(frame)
    assert select(frame, factors=["TIME", "temp"]).factors == ("time", "temp")


def test_a_second_response_in_a_space_filling_design():
    frame = experiment(np.random.default_rng(3).random((20, 2)))
    frame["haze"] = frame.f0 - frame.f1**2 + 0.05 * frame["yield"]
    with pytest.raises(InputError, match=r"'haze' looks like a second response.*--factors f0,f1$"):
        select(frame)


def test_an_undecided_column_after_the_response_gets_a_note():
    frame = experiment(DESIGNS["random"])[["f0", "yield", "f1"]]
    runs = select(frame)
    assert runs.factors == ("f0", "f1")
    assert runs.notes[0].startswith("Took 'f1' for a factor")


def test_a_design_with_a_filled_response_raises_a_question():
    with pytest.raises(InputError, match="--factors temp,time"):
        select_design(table_from_frame(NIST))


@pytest.mark.parametrize("name", ["Blocks", "blk", "Batch_no", "Day"])
def test_a_block_is_never_assumed_or_ignored(name):
    frame = NIST.assign(**{name: TWO_BLOCKS})
    with pytest.raises(InputError, match=f"--block {name} .*--factors temp,time"):
        select(frame)
    assert "looks like a block" in select(frame, factors=["temp", "time"]).notes[0]
    runs = select(frame, block=name.lower())
    assert (runs.block, runs.blocks.tolist(), runs.notes) == (name, [1] * 7 + [0] * 6, ())


def test_block_labels_ignore_case_and_spaces():
    labels = ["Day 2", "day2"] * 3 + ["Day 1"] * 7
    assert select(NIST.assign(day=labels), block="day").blocks.tolist() == [1] * 6 + [0] * 7


@pytest.mark.parametrize("marker", ["", "NA", "NaN", "*", ".", "#N/A"])
def test_a_run_with_no_response_is_dropped_by_its_row(tmp_path, marker):
    path = tmp_path / "data.csv"
    path.write_text("Title\n\n" + with_cell("yield", marker).to_csv(index=False))
    runs = select_runs(read_table(path), "yield")
    assert runs.dropped_rows == (7,)
    assert_array_equal(np.column_stack([runs.points, runs.values]), NIST.drop(3))


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (with_cell("time", "4OO"), {}, "Row 3 of column 'time' holds '4OO', which is not a number"),
        (with_cell("yield", "<5"), {}, "Row 3 of column 'yield' holds '<5'"),
        (with_cell("yield", -np.inf), {}, "Row 3 .* infinite"),
        (with_cell("time", None), {}, "Row 3 has no value for 'time'"),
        (NIST.assign(ph=7), {"factors": ["temp", "ph"]}, "'ph' is constant"),
        (NIST.assign(day=[1] * 12 + [None]), {"block": "day"}, "Row 12 has no value for 'day'"),
        (NIST.assign(**{"yield": None}), {}, "has no values"),
        (NIST[["yield"]], {}, "No column can be a factor"),
        (NIST.rename(columns={"time": "temp"}), {}, "More than one column is named 'temp'"),
        (NIST.rename(columns={"time": ""}), {}, "Column 2 holds numbers but has no name"),
        (NIST, {"factors": ["temp", "Temp"]}, "'temp' is given twice"),
        (NIST, {"factors": ["temp", "yield"]}, "'yield' is given twice"),
        (NIST, {"factors": []}, "1 to 6 free factors"),
    ],
)
def test_unusable_data_is_refused(frame, options, message):
    with pytest.raises(InputError, match=message):
        select(frame, **options)
