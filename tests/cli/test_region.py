import html
import json
import shlex
from pathlib import Path

import pandas as pd
import pytest
from support import AWKWARD, NIST, code_blocks

import covsim

FRAME = pd.read_csv(NIST)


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
    ],
)
def test_bad_options_exit_2(options, message, cli):
    done = cli("region", NIST, "--response", "yield", *options, code=2)
    assert message in done.stderr and not done.stdout


def test_the_tutorial_runs_and_shows_what_it_says(cli):
    commands = [line for block in code_blocks("docs/tutorial.md", "sh") for line in block.splitlines()]
    shown = " ".join(cli(*shlex.split(command)[1:]).stdout for command in commands).split()
    for block in code_blocks("docs/tutorial.md", "text"):
        assert " ".join(block.split()) in " ".join(shown)
    for block in code_blocks("docs/tutorial.md", "python"):
        exec(block, {})
    assert len(commands) >= 4 and Path("region.png").exists()
