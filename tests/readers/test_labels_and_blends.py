"""Several responses, subsets, labels, mixtures and cautions, and that a suggestion has been tried."""

import re
import shlex
from importlib.resources import files
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import covsim
from covsim.errors import InputError
from covsim.readers.runs import select_runs
from covsim.readers.table import table_from_frame
from covsim.sums import find_sums

DESIGN = pd.read_csv(files("covsim") / "examples" / "nist_yield.csv")[["temp", "time"]]
GRID = pd.DataFrame(product([160, 190, 220], [300, 350, 400]), columns=["temp", "time"])
BLENDS = pd.DataFrame(
    [*np.eye(3), *(1 - np.eye(3)) / 2, *(0.17 + 0.5 * np.eye(3)), [0.33] * 3, [0.33] * 3], columns=["a", "b", "c"]
)


def measured(design, shift=0, seed=0):
    surface = 70 - ((design["temp"] - 195) / 15) ** 2 - ((design["time"] - 340) / 25) ** 2
    return design.assign(y=surface + shift + np.random.default_rng(seed).normal(0, 0.3, len(design)))


def noisy(design):
    return design.assign(y=np.random.default_rng(0).normal(size=len(design)))


def copies(design, name, labels):
    return pd.concat([design.assign(**{name: label}) for label in labels], ignore_index=True)


def select(frame, response="y", **options):
    return select_runs(table_from_frame(frame), response, **options)


def question(frame, **options):
    with pytest.raises(InputError) as error:
        select(frame, **options)
    return str(error.value)


def quadratic_fits(runs):
    for code in range(len(runs.by.levels)) if runs.by else [None]:
        points = runs.points if code is None else runs.points[runs.by.codes == code]
        if any(len(np.unique(x)) < 3 for x in points.T):
            raise InputError("A factor has too few levels.")


RESINS = measured(copies(DESIGN, "resin", ["Epoxy (new)", "acrylic", "épais, 2%"]))


def test_a_run_is_dropped_only_when_it_has_no_response_at_all():
    frame = measured(DESIGN).assign(z=np.arange(13.0) ** 0.5)
    frame.loc[[2, 5], "y"] = frame.loc[[5, 7], "z"] = None
    runs = select(frame, ["Z", "y"])
    assert (runs.factors, list(runs.responses), runs.dropped_rows) == (("temp", "time"), ["z", "y"], (5,))
    assert_array_equal(np.column_stack(list(runs.responses.values())), frame.drop(5)[["z", "y"]])


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ({"Resin": "EPOXY"}, range(13)),
        ({"resin": "epais, 2%"}, range(26, 39)),
        ({"resin": "epoxy,acrylic"}, range(26)),
        ({"resin": ["acrylic", "epoxy"]}, range(26)),
        ({"time": "350.0", "resin": "acrylic"}, range(17, 24)),
        ({"time": 350, "resin": "acrylic"}, range(17, 24)),
    ],
)
def test_where_takes_a_subset(where, rows):
    runs = select(RESINS, where=where)
    assert runs.rows.tolist() == list(rows)
    assert runs.factors == (("temp",) if "time" in where else ("temp", "time"))


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"resin": "acrilic"}, "Did you mean 'acrylic'"),
        ({"time": "-350"}, "No run has -350 for 'time'.*'300', '400', '350'"),
        ({"time": 300, "temp": 189.5}, "No run has 189.5 for 'temp'"),
        ({"resin": ""}, "no value of 'resin'"),
    ],
)
def test_where_says_what_there_is(where, message):
    assert re.search(message, question(RESINS, where=where))


def test_where_finds_a_date_without_its_midnight():
    frame = measured(copies(DESIGN, "when", pd.to_datetime(["2024-05-01", "2024-05-02"])))
    assert select(frame, where={"when": "2024-05-02"}).rows.tolist() == list(range(13, 26))


def test_by_keeps_the_files_spelling_and_order():
    runs = select(RESINS, by="RESIN")
    assert (runs.by.levels, runs.groupings) == (("Epoxy (new)", "acrylic", "épais, 2%"), ())
    acrylic = runs.subset(runs.by.codes == 1)
    assert acrylic.by.levels == ("acrylic",)
    assert_array_equal(acrylic.values, RESINS["y"][13:26])


@pytest.mark.parametrize("labels", [["old", "new"], [1, 2, 3], [True, False], [10, 20]])
def test_unused_labels_are_handed_on(labels):
    [grouping] = select(measured(copies(DESIGN, "kind", labels)), factors="temp,time").groupings
    assert grouping.levels == tuple(map(str, labels))
    assert_array_equal(grouping.codes, np.repeat(range(len(labels)), 13))


@pytest.mark.parametrize("name", ["Repetition", "Sample", "Set", "Plate", "Wiederholung"])
@pytest.mark.parametrize("labels", [[1, 2], [0, 1, 2], range(1, 8)])
def test_a_column_that_numbers_copies_of_the_design_is_left_out(name, labels):
    runs = select(measured(copies(DESIGN, name, labels)).drop(4))
    assert (runs.factors, runs.groupings[0].name) == (("temp", "time"), name)
    assert "repeats of the design" in runs.notes[0]


def test_copies_of_a_grid_may_be_an_idle_factor():
    outcomes = []
    for seed in range(20):
        try:
            outcomes += select(measured(copies(GRID, "Plate", [1, 2, 3]), seed=seed)).cautions
        except InputError as error:
            outcomes.append(str(error))
    # One time in a hundred the copies differ by chance, and the column gets the caution for a label.
    assert len(outcomes) == 20
    assert sum(outcome.endswith("repeats of the design. Name the factors (--factors).") for outcome in outcomes) >= 18


def test_a_numbered_column_that_matters_is_a_factor_with_a_caution():
    design = copies(DESIGN, "supplier", [1, 2, 3])
    frame = measured(design, shift=design["supplier"] % 2)
    runs = select(frame, accepts=quadratic_fits)
    assert runs.factors == ("temp", "time", "supplier")
    assert re.search("looks like a label.*--by supplier --factors temp,time", runs.cautions[0])
    assert select(frame.rename(columns={"supplier": "catalyst (g)"})).cautions == ()


def test_a_column_with_two_numbers_that_matters_is_never_dropped():
    design = copies(DESIGN, "line", [1, 2])
    runs = select(measured(design, shift=design["line"]), accepts=quadratic_fits)
    assert runs.factors == ("temp", "time", "line")
    assert "--by line" in runs.cautions[0]


def test_measured_settings_are_factors_and_the_run_order_is_not():
    scattered = DESIGN + np.random.default_rng(1).normal(0, 0.5, DESIGN.shape)
    frame = measured(scattered).assign(step=[3, 1, 2, 4, 6, 5, 7, 1, 2, 4, 3, 5, 6])
    assert re.search("which of 'temp', 'time', 'step' are.*--factors temp,time$", question(frame))


def test_a_suggestion_that_would_be_refused_is_not_made():
    frame = measured(DESIGN[:4]).assign(haze=[0.1, 0.7, 0.3, 0.9], day=[1, 1, 2, 2])
    asked = question(frame, accepts=quadratic_fits)
    assert "too few levels" in asked
    assert not re.search(r"--(factors|block) \w", asked)


@pytest.mark.parametrize("name", ["temp, °C", "it's $5", 'the "heat"', "a b"])
def test_a_suggestion_survives_the_shell(name):
    frame = measured(DESIGN).assign(haze=np.arange(13) ** 0.5).rename(columns={"temp": name})
    [_, names] = shlex.split(question(frame).split("perhaps with ")[1])
    assert select(frame, factors=names).factors == (name, "time")


@pytest.mark.parametrize(("row", "typed"), [(2, 40), (2, 4000), (5, -350)])
def test_a_stray_setting_is_named_by_its_row(row, typed):
    frame = measured(DESIGN)
    frame.loc[row, "time"] = typed
    [caution] = select(frame).cautions
    assert caution.startswith(f"Row {row} has {typed} for 'time'")


def test_levels_that_grow_by_ratios_are_not_stray():
    assert select(noisy(pd.DataFrame({"dose": [0, 0.1, 1, 10, 100, 1000]}))).cautions == ()


@pytest.mark.parametrize("total", [1, 100, 0.9, 250])
@pytest.mark.parametrize("factors", [None, "a,b,c", "a,b"])
def test_components_are_found_with_their_total(total, factors):
    runs = select(noisy(BLENDS * total), factors=factors)
    assert sums_of(runs) == [(("a", "b", "c"), total)]
    assert ",".join(runs.factors) == (factors or "a,b,c")


def sums_of(runs):
    return find_sums(dict(zip(runs.factors, runs.points.T, strict=True)), runs.others)


def test_a_mixture_beside_other_columns():
    frame = noisy(copies(BLENDS, "temp", [160, 190, 220]))
    runs = select(frame)
    assert (runs.factors, sums_of(runs)) == (("a", "b", "c", "temp"), [(("a", "b", "c"), 1)])
    assert question(frame.assign(haze=np.arange(33) ** 0.5)).endswith("--factors a,b,c,temp")


def test_a_blend_that_misses_the_total_is_named():
    frame = noisy(BLENDS)
    frame.loc[3, "b"] = 0.05
    with pytest.raises(covsim.InputError, match=r"row 3 .* sums to 0\.55"):
        covsim.confidence_region(frame, frame.columns[-1])


def test_steady_sums_that_are_no_mixture():
    assert not sums_of(select(measured(GRID + 10_000)))
    shares = np.random.default_rng(2).uniform(20, 80, 9)
    frame = measured(GRID).assign(para=shares, ortho=100 - shares)
    assert question(frame).endswith("--factors temp,time")
    assert not sums_of(select(frame.assign(temp=GRID["temp"] / 1e3, time=GRID["time"] / 1e3), factors="temp,time"))
