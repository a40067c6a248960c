"""What was written for, or stored by, a release keeps working. Commit da4bb44 made the files beside this one."""

import json
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from support import parts, rows_in

import covsim

HERE = Path(__file__).parent
REVISED = "bandwidth == 'plug-in' and k != 2"  # the scenarios whose revision has risen since


def assert_holds(found, released, place="top"):
    """Everything released is still there. Keys may have been added, and columns after the released ones."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert_holds(found[key], value, f"{place}.{key}")
    elif isinstance(released, list):
        assert len(found) == len(released) or ".columns." in place, place
        for number, value in enumerate(released):
            assert_holds(found[number], value, f"{place}[{number}]")
    else:
        assert found == (pytest.approx(released, rel=1e-6) if isinstance(released, float) else released), place


def test_a_released_program_gets_the_same_answers():
    done = subprocess.run([sys.executable, HERE / "program.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert_holds(json.loads(done.stdout), json.loads((HERE / "program.json").read_text()))


def test_a_released_study_gives_the_same_covering_levels():
    released = covsim.load(HERE / "released").experiments
    found = covsim.run(HERE / "study.toml", jobs=1).experiments
    pd.testing.assert_frame_equal(found[released.columns], released, rtol=1e-5)
    pd.testing.assert_series_equal(found["covering_level"], released["covering_level"], rtol=1e-9)


def test_a_released_folder_tops_up_without_recomputing_what_was_not_revised():
    shutil.copytree(HERE / "released", "out")
    before, released = parts("out"), covsim.load("out").experiments
    content = tomllib.loads((HERE / "study.toml").read_text()) | {"experiments": 13}
    with pytest.warns(covsim.CovsimWarning, match="earlier"):
        results = covsim.run(content, "out", jobs=1)
    revised = set(results.summary.query(REVISED)["scenario"])
    assert rows_in(parts("out") - before) == released["scenario"].nunique() + 12 * len(revised)
    found = results.experiments.query("experiment < 12").reset_index(drop=True)[released.columns]
    kept = ~released["scenario"].isin(revised)
    pd.testing.assert_frame_equal(found[kept], released[kept], check_exact=True)
    pd.testing.assert_frame_equal(covsim.load("out/earlier/1").experiments, released, check_exact=True)
