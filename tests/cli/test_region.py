import html
import json
import re
import shlex
import subprocess
import sys
from inspect import signature
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import AWKWARD, NIST, ROOT, code_blocks

import covsim
from covsim.cli.region import region

FRAME = pd.read_csv(NIST)
CASES = ROOT / "tests" / "cases"
DECIMAL = r"\d+\.\d+"
TWICE = ["--response", "y1", "--response", "y2", "--factors", "temp,time"]


def as_json(cli, *arguments):
    return json.loads(cli("region", *arguments, "--json").stdout, parse_constant=pytest.fail)


def test_json_has_the_fixed_keys_and_the_defaults(cli):
    found = as_json(cli, NIST, "--response", "yield")
    assert (found["n"], found["method"], found["level"], found["nature"], found["dropped_rows"]) == (
        13,
        "inversion",
        0.95,
        "maximum",
        [],
    )
    assert found["optimum"] == pytest.approx(found["stationary_point"]) and 0 < found["size"] < 1
    assert (
        found["extent"]["time"][0] < found["optimum"]["time"] < found["extent"]["time"][1] and found["predicted"] > 77
    )


def test_a_spreadsheets_file_gives_the_same_answer_and_reports_its_dropped_row(cli):
    clean = as_json(cli, NIST, "--response", "yield", "--method", "percentile")
    table = pd.concat([FRAME, pd.DataFrame({"temp": [200.5], "time": [300]})]).assign(RunOrder=range(1, 15))
    text = table.rename(columns={"yield": "Yield (%)"}).to_csv(sep=";", decimal=",", index=False, lineterminator="\r\n")
    Path("runs.csv").write_bytes(("Essai n\u00b0 4\r\n\r\n" + text).encode("cp1252"))
    found = as_json(cli, "runs.csv", "--response", "yield", "--method", "percentile")
    assert found["dropped_rows"] == [17] and all(found[key] == clean[key] for key in ("n", "optimum", "size", "extent"))
    shown = cli("region", "runs.csv", "--response", "yield", "--method", "percentile").stdout
    assert all(
        text in shown
        for text in ("factors: temp, time.", "Dropped row 17", "RunOrder", "measured coverage", "on an edge")
    )


def test_a_name_appears_as_typed_in_every_output(cli):
    FRAME.rename(columns={"temp": AWKWARD, "yield": "[bold]$y$"}).to_csv("runs.csv", index=False)
    arguments = [
        "runs.csv",
        "--response",
        "[bold]$y$",
        "--factors",
        f"{AWKWARD},time",
        "--bounds",
        f"{AWKWARD}=150:200",
    ]
    shown = cli("region", *arguments, "--plot", "region.svg", "--save-study", "own.toml").stdout
    assert AWKWARD in shown and "[bold]$y$" in shown and AWKWARD in as_json(cli, *arguments)["optimum"]
    assert (
        html.escape(AWKWARD) in Path("region.svg").read_text(encoding="utf-8")
        and AWKWARD in Path("own.toml").read_text()
    )


def test_the_saved_study_is_the_check(cli):
    FRAME.assign(day=list("aaaabbbbaabbb")).to_csv("runs.csv", index=False)
    options = [
        "--block",
        "day",
        "--method",
        "percentile",
        "--bootstraps",
        200,
        "--check",
        300,
        "--save-study",
        "own.toml",
    ]
    check = as_json(cli, "runs.csv", "--response", "yield", *options)["check"]
    row = covsim.run("own.toml", jobs=1).summary.iloc[0]
    assert check == {name: row[name] for name in check} and row["bootstraps"] == 200


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--bounds", "temp=150"], "NAME=LOW:HIGH"),
        (["--bounds", "temp=150:160", "--bounds", "TEMP=1:2"], "two sets"),
        (["--plot", "region.jpeg"], ".png"),
        (["--check", 0], "1 to"),
        (["--method", "inverse"], "Did you mean 'inversion'"),
        (["--save-study", NIST], "exists"),
        (["--response", "yeild"], "Did you mean 'yield'"),
        (["--response", "time"], "takes one column"),
        (["--model", "linear", "--model", "cubic"], "Two models"),
        (["--target", "yield=1:2"], "NAME=LOW:BEST:HIGH"),
        (["--where", "temp"], "NAME=VALUE"),
        (["--ridge", "0.5;1"], "list of radii"),
        (["--slices"], "Add --plot"),
        (["--errors", "t"], "Add --check"),
    ],
)
def test_bad_options_exit_2(options, message, cli):
    done = cli("region", NIST, "--response", "yield", *options, code=2)
    assert message in done.stderr and not done.stdout


def test_a_repeated_option_is_never_dropped_in_silence(cli):
    assert "stack them" in cli("region", CASES / "replicates-in-columns.csv", *TWICE, code=2).stderr
    done = cli("region", NIST, "--response", "yield", "--level", 0.9, "--level", 0.8, "--json")
    assert "--level is given 2 times" in done.stderr and json.loads(done.stdout)["level"] == 0.8
    joined = as_json(cli, NIST, "--response", "yield", "--factors", "time", "--factors", "temp")
    assert joined["factors"] == ["time", "temp"]


@pytest.mark.parametrize(
    ("data", "options", "code", "advice"),
    [
        ("text-factor.csv", "--response strength", 0, ["--by resin"]),
        ("negative-prediction.csv", "--response loss --goal min", 0, ["--transform log"]),
        ("screening.csv", "--response y", 2, ['--model "linear"']),
    ],
)
def test_what_is_advised_is_accepted(data, options, code, advice, cli):
    done = cli("region", CASES / data, *options.split(), code=code)
    for flags in advice:
        assert flags in done.stdout + done.stderr
        assert flags not in cli("region", CASES / data, *options.split(), *shlex.split(flags)).stdout


def test_every_flag_has_a_keyword_or_a_method_of_its_name():
    flags = set(signature(region).parameters) - {"data", "as_json", "save_study", "plugin"}
    assert flags - set(signature(covsim.confidence_region).parameters) == {"plot", "check"}
    reference = (ROOT / "docs/region-reference.md").read_text(encoding="utf-8")
    assert all("`--" + flag.replace("_", "-") in reference for flag in flags)


def test_the_reference_names_every_key_and_attribute(cli):
    reference = (ROOT / "docs/region-reference.md").read_text(encoding="utf-8")
    found = covsim.confidence_region(FRAME, "yield", method="percentile", ridge=[1], bootstraps=100)
    names = {*found.to_dict(), *dir(found)} - {"bandwidth", "bootstraps"}
    assert [name for name in names if not name.startswith("_") and f"`{name}" not in reference] == []


def test_each_level_is_checked_with_the_named_errors(cli):
    options = "--response strength --by resin --method conditional --check 100 --errors t --save-study own.toml"
    found = as_json(cli, CASES / "text-factor.csv", *options.split())["by"]
    rows = covsim.run("own.toml", jobs=1).summary.set_index("surface")
    for level, answer in found.items():
        assert answer["check"] == {name: rows.loc[f"fitted {level}", name] for name in answer["check"]}
        assert answer["check"]["errors"] == "t"


def test_a_plain_answer_loads_no_heavy_library():
    script = (
        "import atexit, sys; from covsim.cli.main import main; "
        "atexit.register(lambda: print(*sys.modules, file=open('modules', 'w'), flush=True)); main()"
    )
    subprocess.run(
        [sys.executable, "-c", script, "region", NIST, "--response", "yield"], check=True, capture_output=True
    )
    loaded = set(Path("modules").read_text().split())
    assert "numba" in loaded and not loaded & {
        "pandas",
        "pyarrow",
        "matplotlib",
        "scipy.stats",
        "covsim.study.engine.runner",
    }


@pytest.mark.end_to_end
@pytest.mark.parametrize("page", ["docs/tutorial.md", "docs/own-data.md"])
def test_the_manual_runs_and_shows_what_it_says(page, cli):
    runs = pd.read_csv(CASES / "text-factor.csv")
    cost = runs["temp"] / 10 + runs["time"] / 5 + np.random.default_rng(0).normal(0, 0.1, len(runs))
    runs.to_csv("resins.csv", index=False)
    runs.assign(cost=cost.round(2)).head(11).drop(columns="resin").to_csv("both.csv", index=False)
    runs.head(11).drop(columns="resin").to_csv("runs.csv", index=False)
    Path("blends.csv").write_text((CASES / "mixture.csv").read_text())
    commands = [line for block in code_blocks(page, "sh") for line in block.replace("\\\n", "").splitlines()]
    shown = " ".join(cli(*shlex.split(command)[1:]).stdout for command in commands).split()
    for block in code_blocks(page, "text"):
        # Sizes and extents come from a search, whose last digit is not promised.
        words = map(re.escape, re.split(DECIMAL, " ".join(block.split())))
        matches = re.finditer(f"({DECIMAL})".join(words), " ".join(shown))
        figures = pytest.approx(list(map(float, re.findall(DECIMAL, block))), rel=0.01)
        assert any(list(map(float, found.groups())) == figures for found in matches), block
    for block in code_blocks(page, "python"):
        exec(block, {})
    assert len(commands) >= 4 and list(Path().glob("*.png"))
