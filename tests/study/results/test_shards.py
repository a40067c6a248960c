"""Merged shards give the numbers of one run."""

import shutil
from pathlib import Path

import pytest
from support import assert_same_results, parts, rows_in, study, write_study

import covsim

COUNTED = study(top={"experiments": 50, "size": True}, sigma=[2, 3], bootstraps=50)
PRECISE = study(
    top={"experiments": None, "target_mcse": 0.025, "max_experiments": 400, "levels": [0.9]},
    surface=["concave", "corner"],
    bootstraps=50,
)
TINY = study(top={"experiments": 2}, bootstraps=50)


def shards(content, count=3):
    return [covsim.run(content, f"s{number}", jobs=1, shard=(number, count)).folder for number in range(1, count + 1)]


def state(folders):
    return {path: path.stat().st_mtime_ns for folder in folders for path in [folder, *folder.rglob("*")]}


@pytest.mark.filterwarnings("error::covsim.CovsimWarning")
@pytest.mark.parametrize("content", [COUNTED, PRECISE, TINY])
def test_merged_shards_equal_one_run_and_are_left_as_they_were(content):
    whole, folders = covsim.run(content, "whole", jobs=1), shards(content)
    assert sum(rows_in(parts(folder)) for folder in folders) == len(whole.experiments)
    before = state(folders)
    assert covsim.merge("merged", reversed(folders)).complete and state(folders) == before
    assert_same_results("merged", "whole")
    before = state([Path("merged/parts")])
    assert covsim.run(content, "merged", jobs=1).complete and state([Path("merged/parts")]) == before


def test_the_commands_do_the_same_and_merging_needs_no_plugin(cli, monkeypatch):
    Path("mine.py").write_text("import covsim\ncovsim.register_method(lambda f, r: lambda x: [0.5], 'mine')")
    write_study(study(method="mine"))
    for shard in ("1/2", "2/2"):
        said = cli("run", "study.toml", "--shard", shard, "--jobs", 1, "--plugin", "mine.py").stdout
        assert f"Shard {shard} is finished" in said
    monkeypatch.setattr("covsim.plugins.store._registered", {})
    folders = sorted(Path("results/study").glob("shard-*"))
    assert "missing: 1/2" in cli("merge", "results/study", folders[1], code=2).stderr
    cli("merge", "results/study", *folders, "--no-figures")
    assert len(covsim.load("results/study").experiments) == 40


def test_an_unfinished_shard_is_named_and_resumes():
    content, folders = COUNTED | {"experiments": 6000, "size": False}, ["s1", "s2"]
    covsim.run(content, "s1", jobs=1, shard="1/2")
    with pytest.warns(covsim.CovsimWarning, match="of 6,000 experiments are stored in s2"):
        covsim.run(content, "s2", jobs=1, shard="2/2", time_limit=1e-9)
    with pytest.warns(covsim.CovsimWarning, match="unfinished: 's2'"):
        assert not covsim.merge("merged", *folders).complete
    covsim.run(content, "s2", jobs=1, shard="2/2")
    assert rows_in(parts("s2")) == 6000 and len(covsim.merge("merged", *folders).experiments) == 12_000


def test_a_shards_tables_serve_without_its_parts():
    folders = shards(COUNTED)
    shutil.rmtree("s2/parts")
    covsim.merge("merged", folders)
    covsim.run(COUNTED, "whole", jobs=1)
    assert_same_results("merged", "whole")


def test_a_wrong_merge_is_refused_before_anything_is_written():
    shards(COUNTED)
    covsim.run(COUNTED, "half", jobs=1, shard="2/2")
    for name, change in {"seed": 2, "experiments": 60}.items():
        covsim.run(COUNTED | {name: change}, name, jobs=1, shard="3/3")
    before = state([Path()])
    for arguments, message in [
        (["out", "s2", "s2"], "missing: 1/3, 3/3"),
        (["out", "s1", "s2", "seed"], "another study.*`seed`"),
        (["out", "s1", "s2", "experiments"], "another study.*`experiments`"),
        (["out", "s1", "half"], "different ways"),
        (["s1", "s2", "s3"], "holds shard 1/3"),
        (["s1/out", "s1", "s2", "s3"], "inside"),
        (["out", "nowhere"], "not a result folder"),
        (["out"], "nothing to merge"),
    ]:
        with pytest.raises(covsim.InputError, match=message):
            covsim.merge(*arguments)
    assert state([Path()]) == before


@pytest.mark.parametrize("shard", ["0/3", "4/3", "3", "1/0", "-1/2", "a/b", (1.5, 2), (1, 2, 3), 2])
def test_a_bad_shard_is_refused(shard):
    with pytest.raises(covsim.InputError, match="I from 1 to N"):
        covsim.run(TINY, shard=shard)
