import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import NIST, Z, assert_same_results, code_blocks, distance, parts, study, write_study

import covsim

RUN = ["run", "study.toml", "--no-figures", "--plugin", "mine.py"]
CONSTANT = (
    "import covsim\nLEVEL = {}\n@covsim.register_method\ndef mine(fit, rng):\n    return lambda x: [LEVEL] * len(x)\n"
)


@pytest.mark.end_to_end
def test_the_documented_example_runs_in_parallel_and_replays(cli):
    example = code_blocks("docs/plugins.md", "python")[0]
    assert len(example.splitlines()) < 30
    Path("mine.py").write_text(example)
    write_study(study(top={"experiments": 300, "size": True}, method="wild", sigma=1, replicates=8, bootstraps=500))
    cli(*RUN, "--jobs", 2, "--out", "two")
    cli(*RUN, "--jobs", 1, "--out", "one")
    assert_same_results("one", "two")
    row = covsim.load("one").summary.iloc[0]
    paper = covsim.run(study(top={"experiments": 300}, sigma=1, replicates=8, bootstraps=500), jobs=1).summary.iloc[0]
    assert (
        distance(row["coverage"], 300, paper["coverage"], paper["mcse"]) < Z
        and 0 < row["mean_size"] < 0.05
        and row["bootstraps"] == 500
    )
    assert Path(
        cli("replay", "one", "--scenario", "concave", "--experiment", 1, "--plugin", "mine.py").stdout.split()[-1]
    ).exists()
    assert "(wild)" in cli("region", NIST, "--response", "yield", "--method", "wild", "--plugin", "mine.py").stdout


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


@pytest.mark.filterwarnings("ignore::covsim.CovsimWarning")
@pytest.mark.parametrize("bandwidth", ["rule-of-thumb", "variable"])
@pytest.mark.parametrize("domain", ["box", "ball"])
def test_given_percentiles_draws_a_density_region_is_percentiles(domain, bandwidth):
    options = {"domain": domain, "bandwidth": bandwidth}
    theirs = covsim.confidence_region(NIST, "yield", method="percentile", **options)
    draws = theirs._analysis.region.draws
    covsim.register_method(lambda fit, rng, bandwidth: fit.density_region(draws, bandwidth), name="mine")
    ours = covsim.confidence_region(NIST, "yield", method="mine", **options)
    np.testing.assert_array_equal(ours.covering_level(theirs.draws), theirs.covering_level(theirs.draws))
    assert (ours.size, ours.bandwidths.tolist()) == (theirs.size, theirs.bandwidths.tolist())


def test_refit_and_leverage_are_those_of_least_squares():
    def checked(fit, rng):
        terms, responses = fit.terms(fit.points), 1e3 + rng.normal(size=(5, 13))
        np.testing.assert_allclose(fit.refit(responses), np.linalg.lstsq(terms, responses.T)[0].T, atol=1e-10)
        np.testing.assert_allclose(fit.leverage, np.diag(terms @ np.linalg.pinv(terms)))
        for bad in (np.zeros((9, 3)), np.full((9, 2), 5.0), np.full((9, 2), np.nan)):
            with pytest.raises(ValueError, match="density_region takes"):
                fit.density_region(bad)
        return fit.density_region(fit.maximise(fit.refit(fit.response + rng.normal(size=(50, 13)))), "narrow")

    covsim.register_method(checked)
    covsim.register_bandwidth(lambda draws: [0.1, 0.2], name="narrow")
    rows = covsim.run(study(top={"size": True}, method="checked"), jobs=2).experiments
    assert (set(rows["status"]), set(rows["h2"]), rows["size_0.9"].notna().all()) == ({"ok"}, {0.2}, True)
