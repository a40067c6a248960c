"""What is stored, and that it depends on the study alone."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT, Z, assert_same_results, parts, peak, rows_in, study, write_study

import covsim
from covsim.study.engine import schedule

SETTINGS = [
    "scenario",
    "surface",
    "design",
    "replicates",
    "n",
    "sigma",
    "errors",
    "domain",
    "goal",
    "method",
    "bandwidth",
    "bootstraps",
]


def mixed(**top):
    """Two numbers of factors, and methods with different columns."""
    return study(
        top=peak(3) | {"experiments": 137, "size": True} | top,
        surface=["saddle", "peak"],
        method=["percentile", "box-hunter"],
        bootstraps=200,
    )


def test_numbers_do_not_depend_on_workers_chunks_or_order(monkeypatch):
    covsim.run(mixed(), "one", jobs=1)
    covsim.run(mixed(), "two", jobs=2)
    backwards = mixed()
    backwards["sweep"] = [
        backwards["sweep"][0] | {"surface": name, "method": ["box-hunter", "percentile"]} for name in ("peak", "saddle")
    ]
    monkeypatch.setattr(schedule, "_MOST_ROWS", 9)
    covsim.run(backwards, "chopped", jobs=1)
    assert len(parts("chopped")) > 40
    assert_same_results("one", "two")
    assert_same_results("one", "chopped")


def test_tables_follow_from_the_experiments():
    results = covsim.run(mixed(levels=[0.5, 0.9, 1.0]), jobs=1)
    rows, by_group, summary = (
        pd.read_parquet(f"results/study/{name}.parquet") for name in ("experiments", "coverage", "summary")
    )
    assert json.loads(Path("results/study/manifest.json").read_text())["format_version"] == 1
    assert {*SETTINGS} <= {*summary} & {*by_group} and (rows["group"] == rows["experiment"] % 5).all()
    pd.testing.assert_frame_equal(results.summary, summary)
    for row in summary.itertuples():
        own = rows[rows["scenario"] == row.scenario]
        covered = own["covering_level"] <= row.level
        groups = by_group[(by_group["scenario"] == row.scenario) & (by_group["level"] == row.level)]
        assert groups["covered"].tolist() == covered.groupby(own["group"]).sum().tolist()
        wilson = stats.binomtest(covered.sum(), 137).proportion_ci(method="wilson")
        found = (
            row.coverage,
            row.mcse,
            row.wilson_low,
            row.wilson_high,
            row.group_se,
            row.mean_size,
            row.mean_h3,
            row.se_h1,
        )
        expected = covered.mean(), covered.std(ddof=0) / 137**0.5, *wilson, groups["coverage"].sem()
        np.testing.assert_allclose(
            found, (*expected, own[f"size_{row.level:g}"].mean(), own["h3"].mean(), own["h1"].sem()), atol=1e-12
        )
        assert own["x3"].notna().all() == (row.surface == "peak")


def test_more_experiments_or_scenarios_compute_only_what_is_missing():
    covsim.run(study(), "grown", jobs=1)
    before = parts("grown")
    larger = study(top={"experiments": 100}, sigma=[3, 2])
    covsim.run(larger, "grown", jobs=1)
    assert before < parts("grown") and rows_in(parts("grown") - before) == 160
    covsim.run(larger, "fresh", jobs=1)
    assert_same_results("grown", "fresh")
    assert not Path("grown/earlier").exists()


@pytest.mark.parametrize(
    "changed", [study(top={"seed": 2}), study(sigma=2), study(top={"experiments": 10}), study(top={"size": True})]
)
def test_a_changed_study_neither_mixes_with_old_rows_nor_deletes_them(changed):
    covsim.run(study(), "out", jobs=1)
    shutil.copytree("out", "before")
    with pytest.warns(covsim.CovsimWarning, match="earlier"):
        covsim.run(changed, "out", jobs=1)
    covsim.run(changed, "fresh", jobs=1)
    assert_same_results("out", "fresh")
    assert_same_results("out/earlier/1", "before")
    assert len(covsim.load("out/earlier/1").experiments) == 40


@pytest.mark.parametrize(
    "damage", [lambda content: content[:100], lambda content: content[:300] + b"?" + content[301:], lambda _: b""]
)
def test_a_damaged_part_is_named_and_recomputed(damage, cli):
    cli("run", write_study(study(sigma=[2, 3])), "--jobs", 1, "--no-figures")
    shutil.copytree("results/study", "before")
    part = min(parts("results/study"))
    part.write_bytes(damage(part.read_bytes()))
    assert part.name in cli("run", "study.toml", "--jobs", 1, "--no-figures").stderr
    assert_same_results("results/study", "before")


def test_a_damaged_table_is_named_and_rebuilt():
    expected = covsim.run(study(), "out", jobs=1).summary
    Path("out/summary.parquet").write_bytes(b"PAR1")
    with pytest.warns(covsim.CovsimWarning, match="summary.parquet"):
        pd.testing.assert_frame_equal(covsim.load("out").summary, expected)
    with pytest.warns(covsim.CovsimWarning, match="summary.parquet"):
        covsim.run(study(), "out", jobs=1)
    pd.testing.assert_frame_equal(pd.read_parquet("out/summary.parquet"), expected)


def test_a_folder_of_other_files_or_a_newer_format_is_left_alone():
    Path("theirs").mkdir()
    Path("theirs/report.html").write_text("mine")
    with pytest.raises(covsim.InputError, match="did not write"):
        covsim.run(study(), "theirs", jobs=1)
    Path("theirs/manifest.json").write_text('{"format_version": 2}')
    with pytest.raises(covsim.InputError, match="Upgrade"):
        covsim.run(study(), "theirs", jobs=1)
    assert Path("theirs/report.html").read_text() == "mine"


def test_a_target_precision_stops_each_scenario_on_its_own():
    content = study(
        top={"experiments": None, "target_mcse": 0.02, "max_experiments": 500, "levels": [0.9]},
        surface=["concave", "corner", "saddle"],
        bootstraps=100,
    )
    summary = covsim.run(content, "one", jobs=1).summary.set_index("surface")
    covsim.run(content, "two", jobs=2)
    assert_same_results("one", "two")
    assert summary.loc["concave", "experiments"] == 500 and summary.loc["corner", "experiments"] < 400
    assert ((summary["mcse"] <= 0.02) | (summary["experiments"] == 500)).all()
    before = parts("one")
    assert covsim.run(content, "one", jobs=1).complete and parts("one") == before


def test_a_time_limit_leaves_every_scenario_an_answer(cli):
    write_study(study(top={"experiments": 10**7}, sigma=[1, 2, 3], method=["percentile", "inversion"]))
    assert "unfinished" in cli("run", "study.toml", "--time-limit", "1s", "--jobs", 1).stderr
    summary = pd.read_parquet("results/study/summary.parquet")
    assert summary["scenario"].nunique() == 6 and summary["coverage"].notna().all()
    assert "unfinished" in Path("results/study/report.html").read_text(encoding="utf-8")
    assert "45m" in cli("run", "study.toml", "--time-limit", "soon", code=2).stderr


def test_results_of_format_version_1_still_open(cli):
    shutil.copytree(ROOT / "tests" / "format-1", "old")
    results = covsim.load("old")
    assert results.complete and results.experiments.shape[0] == 80 and results.coverage["covered"].sum() == 137
    assert results.summary["coverage"].tolist() == [1.0, 1.0, 0.4, 0.75, 1.0, 1.0, 0.85, 0.85]
    assert "percentile" in cli("summary", "old", "--level", 0.8).stdout and cli("plot", "old").stdout
    cli("replay", "old", "--scenario", results.summary["scenario"][0], "--experiment", 3)


def test_a_released_study_still_gives_its_numbers():
    """If this fails on purpose, raise the method's revision so that stored rows are not reused."""
    old = ROOT / "tests" / "format-1"
    found, released = covsim.run(old / "study.toml", jobs=1).experiments, covsim.load(old).experiments
    sizes = [name for name in released if name.startswith("size_")]
    pd.testing.assert_frame_equal(found.drop(columns=sizes), released.drop(columns=sizes), rtol=1e-4)
    # Inversion's sizes are sampled, and its probes have changed. The differences must be noise about zero.
    for _, gaps in (found[sizes] - released[sizes]).groupby(released["scenario"]):
        assert (gaps.mean().abs() <= Z * gaps.sem() + 1e-9).all()
    np.testing.assert_allclose(found[sizes], released[sizes], rtol=0.3, atol=0.02)
    assert {path.name[:16] for path in parts("results/study")} == {path.name[:16] for path in parts(old)}
