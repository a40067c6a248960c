"""What was written for, or stored by, a release keeps working.

Commit da4bb44 made the files beside this one, and commit d29dba8 those in the folder of its name.
"""

import json
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import parts, rows_in

import covsim
from covsim.methods import BUILT_IN
from covsim.plugins.store import load_plugin

HERE = Path(__file__).parent
SECOND = HERE / "d29dba8"
# The scenarios whose revision has risen since each release.
REVISED = "bandwidth == 'plug-in' and k != 2"
REVISED_SINCE_SECOND = (
    "(domain == 'blend' and method in ('conditional', 'robust')) or (surface == 'both' and method == 'regret')"
)


def assert_holds(found, released, place="top"):
    """Everything released is still there. Keys may have been added, and columns after the released ones."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert_holds(found[key], value, f"{place}.{key}")
    elif isinstance(released, list):
        assert len(found) == len(released) or ".columns." in place or place.endswith(".json"), place
        for number, value in enumerate(released):
            assert_holds(found[number], value, f"{place}[{number}]")
    elif place.endswith(".csv"):
        assert f"{found},".startswith(f"{released},"), place
    else:
        assert found == (pytest.approx(released, rel=1e-6, abs=1e-9) if isinstance(released, float) else released), (
            place
        )


@pytest.mark.end_to_end
@pytest.mark.parametrize("release", [HERE, SECOND], ids=["da4bb44", "d29dba8"])
def test_a_released_program_gets_the_same_answers(release):
    done = subprocess.run([sys.executable, release / "program.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert_holds(json.loads(done.stdout), json.loads((release / "program.json").read_text()))


def assert_same_experiments(found, released, revised=()):
    """Another processor may move the methods that have a `level_error` by that much, and so their sizes."""
    methods = released.experiments["scenario"].map(released.summary.groupby("scenario")["method"].first())
    allowed = methods.map(lambda name: BUILT_IN[name].level_error if name in BUILT_IN else 0)
    kept = ~released.experiments["scenario"].isin(revised)
    ours, theirs, allowed = (
        found.experiments[released.experiments.columns][kept],
        released.experiments[kept],
        allowed[kept],
    )
    moved = ~np.isclose(ours["covering_level"], theirs["covering_level"], rtol=1e-9, atol=1e-12)
    assert ((ours["covering_level"] - theirs["covering_level"]).abs() <= allowed)[moved].all()
    assert theirs["scenario"][moved].nunique() <= 2
    same = ~theirs["scenario"].isin(theirs["scenario"][moved])
    pd.testing.assert_frame_equal(ours[same], theirs[same], rtol=1e-5, atol=1e-7)
    return set(theirs["scenario"][same])


def test_a_released_study_gives_the_same_covering_levels():
    assert_same_experiments(covsim.run(HERE / "study.toml", jobs=1), covsim.load(HERE / "released"))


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


def test_every_method_selector_domain_model_and_plugin_of_d29dba8_gives_the_same_numbers():
    load_plugin(SECOND / "plugin.py")
    released, found = covsim.load(SECOND / "released"), covsim.run(SECOND / "study.toml", jobs=1)
    same = assert_same_experiments(found, released, released.summary.query(REVISED_SINCE_SECOND)["scenario"])
    for table in ("coverage", "summary"):
        ours, theirs = (getattr(each, table)[getattr(each, table)["scenario"].isin(same)] for each in (found, released))
        pd.testing.assert_frame_equal(ours[theirs.columns], theirs, rtol=1e-5, atol=1e-7)


def test_a_folder_of_d29dba8_tops_up_without_recomputing_what_was_not_revised():
    load_plugin(SECOND / "plugin.py")
    shutil.copytree(SECOND / "released", "out")
    before, released = parts("out"), covsim.load("out").experiments
    content = tomllib.loads((SECOND / "study.toml").read_text()) | {"experiments": 7}
    if sys.version_info[:2] != (3, 11):
        pytest.skip("a plugin's digest holds its bytecode, and these rows were stored under Python 3.11")
    with pytest.warns(covsim.CovsimWarning, match="earlier"):
        results = covsim.run(content, "out", jobs=1)
    revised = set(results.summary.query(REVISED_SINCE_SECOND)["scenario"])
    assert rows_in(parts("out") - before) == released["scenario"].nunique() + 6 * len(revised)
    found = results.experiments.query("experiment < 6").reset_index(drop=True)[released.columns]
    stored = released.columns.drop(["loss", "distance"])  # those two are worked out on loading
    kept = ~released["scenario"].isin(revised)
    pd.testing.assert_frame_equal(found[stored][kept], released[stored][kept], check_exact=True)
