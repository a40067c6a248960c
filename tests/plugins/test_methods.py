import json
from pathlib import Path

import pandas as pd
import pytest
from support import NIST, Z, assert_same_results, code_blocks, distance, parts, study, write_study

import covsim

RUN = ["run", "study.toml", "--no-figures", "--plugin", "mine.py"]
CONSTANT = (
    "import covsim\nLEVEL = {}\n@covsim.register_method\ndef mine(fit, rng):\n    return lambda x: [LEVEL] * len(x)\n"
)


def test_the_documented_example_runs_in_parallel_and_replays(cli):
    example = code_blocks("docs/plugins.md", "python")[0]
    assert len(example.splitlines()) < 30
    Path("mine.py").write_text(example)
    write_study(study(top={"experiments": 300, "size": True}, method="ellipse", sigma=1, replicates=8, bootstraps=500))
    cli(*RUN, "--jobs", 2, "--out", "two")
    cli(*RUN, "--jobs", 1, "--out", "one")
    assert_same_results("one", "two")
    row = covsim.load("one").summary.iloc[0]
    assert distance(row["coverage"], 300, 0.9) < Z and 0 < row["mean_size"] < 0.05 and row["bootstraps"] == 500
    assert Path(
        cli("replay", "one", "--scenario", "concave", "--experiment", 1, "--plugin", "mine.py").stdout.split()[-1]
    ).exists()
    assert (
        "(ellipse)" in cli("region", NIST, "--response", "yield", "--method", "ellipse", "--plugin", "mine.py").stdout
    )


def test_editing_a_plugin_does_not_reuse_its_results(cli):
    write_study(study(method="mine"))
    seen = []
    for level in (0.5, 0.5, 0.95):
        Path("mine.py").write_text(CONSTANT.format(level))
        cli(*RUN, "--jobs", 1)
        seen.append(parts("results/study"))
        assert set(covsim.load("results/study").experiments["covering_level"]) == {level}
    assert seen[0] == seen[1] < seen[2]


@pytest.mark.filterwarnings("ignore:The study has changed")
@pytest.mark.parametrize("edit", [("0.25", "0.75"), ("LEVEL]", "LEVEL * 3]")])
def test_editing_a_notebook_function_or_its_globals_does_not_either(edit):
    for source, level in ((CONSTANT.format(0.25), 0.25), (CONSTANT.format(0.25).replace(*edit), 0.75)):
        exec(source, {"__name__": "__main__"})
        assert set(covsim.run(study(method="mine"), jobs=2).experiments["covering_level"]) == {level}


def test_a_failed_experiment_is_stored_with_its_reason_and_does_not_cover(cli):
    @covsim.register_method
    def moody(fit, rng):
        if fit.optimum[0] == 1.4:
            raise ZeroDivisionError("on the edge")
        return lambda points: [float("nan") if fit.optimum[1] == 1.4 else 0.1] * len(points)

    results = covsim.run(study(top={"experiments": 200}, method="moody"), jobs=1)
    rows, row = results.experiments, results.summary.iloc[0]
    failed = rows[rows["status"] != "ok"]
    assert {status.split(":")[0] for status in failed["status"]} == {"ZeroDivisionError", "ValueError"}
    assert (row["experiments"], row["failed"], row["coverage"]) == (200, len(failed), (200 - len(failed)) / 200)
    number = failed.loc[failed["x1"] == 1.4, "experiment"].iloc[0]
    assert "on the edge" in cli("replay", results.folder, "--scenario", row["scenario"], "--experiment", number).stdout


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = 1", "registers no method"),
        ("\n1 / 0", "line 2"),
        ("def broken(:", "SyntaxError"),
        (CONSTANT.format(1).replace("fit, rng", "fit"), "(fit, rng)"),
        (CONSTANT.format(1).replace("mine", "percentile"), "cannot name"),
        (CONSTANT.format(1).replace("mine", "mien"), "Did you mean 'mien'"),
    ],
)
def test_a_bad_plugin_exits_2(source, message, cli):
    write_study(study(method="mine"))
    Path("mine.py").write_text(source)
    assert message in cli(*RUN, code=2).stderr


def test_a_plugin_cannot_change_what_other_methods_see():
    @covsim.register_method
    def careless(fit, rng):
        for array in (fit.domain.lower, fit.domain.upper, fit.domain.width, fit.points, fit.optimum, fit.coefficients):
            array *= 0.5
        return lambda points: [0.5] * len(points)

    both = covsim.run(study(method=["careless", "percentile"]), "both", jobs=1).experiments
    alone = covsim.run(study(), "alone", jobs=1).experiments
    pd.testing.assert_frame_equal(both[40:].reset_index(drop=True), alone)
    assert both["x1"][:40].tolist() == alone["x1"].tolist()


@pytest.mark.parametrize(
    ("body", "message"),
    [("1 / 0", "line 5"), ("None", "must return a function"), ("lambda x: x[:, 0] > 0", "true or false")],
)
def test_a_plugin_that_always_fails_is_reported_in_a_study_and_on_a_users_data(body, message, cli):
    Path("mine.py").write_text(CONSTANT.format(0).replace("lambda x: [LEVEL] * len(x)", body))
    write_study(study(top={"size": True}, method=["mine", "percentile"], bootstraps=50))
    assert "40 experiments failed" in cli("run", "study.toml", "--plugin", "mine.py", "--jobs", 1, code=1).stdout
    assert (
        message in cli("region", NIST, "--response", "yield", "--method", "mine", "--plugin", "mine.py", code=2).stderr
    )


def test_what_a_plugin_prints_stays_out_of_the_json(cli):
    Path("mine.py").write_text(CONSTANT.format("print('hello') or 0.5"))
    done = cli("region", NIST, "--response", "yield", "--method", "mine", "--plugin", "mine.py", "--json")
    assert json.loads(done.stdout)["size"] == 1 and "hello" in done.stderr
