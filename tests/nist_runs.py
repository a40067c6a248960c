"""The runs that every way of saving the bundled example must give."""

from importlib.resources import files

import numpy as np
from numpy.testing import assert_array_equal

from covsim.readers.runs import select_runs

NIST = files("covsim") / "examples" / "nist_yield.csv"
DATA = np.loadtxt(NIST, delimiter=",", skiprows=1)


def assert_is_nist(table):
    runs = select_runs(table, "yield")
    assert_array_equal(np.column_stack([runs.points, runs.values]), DATA)
    assert runs.dropped_rows == ()
    return runs
