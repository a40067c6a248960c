"""covsim loses no stored row, and touches no file that it did not write."""

import errno
import fcntl
import shutil
from pathlib import Path

import pytest
from support import ROOT, assert_same_results, parts, study

import covsim
from covsim.study.engine import simulate
from covsim.study.results.outputs import write_output

STUDY = study(top={"size": True}, sigma=[2, 3], bootstraps=50)


def files(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }


@pytest.mark.parametrize("name", ["report.html", "summary.parquet"])
def test_a_parts_directory_does_not_make_a_folder_covsims(name):
    Path("theirs/parts").mkdir(parents=True)
    for path in (name, "parts/bolts.parquet"):
        Path("theirs", path).write_text("mine")
    before = files("theirs")
    with pytest.raises(covsim.InputError, match="did not write"):
        covsim.run(STUDY, "theirs", jobs=1)
    assert files("theirs") == before


def test_deleted_parts_are_recovered_from_the_table(monkeypatch):
    covsim.run(STUDY, "out", jobs=1)
    shutil.copytree("out", "before")
    shutil.rmtree("out/parts")
    monkeypatch.setattr(simulate, "run_chunk", None)  # the few rows that are checked do not go through workers
    assert covsim.run(STUDY, "out", jobs=1, time_limit=1e-9).complete
    assert_same_results("out", "before")


def test_tables_that_cannot_be_rebuilt_are_set_aside():
    covsim.run(STUDY, "out", jobs=1)
    summary = Path("out/summary.parquet").read_bytes()
    shutil.rmtree("out/parts")
    Path("out/experiments.parquet").unlink()
    with pytest.warns(covsim.CovsimWarning, match="earlier"):
        covsim.run(STUDY, "out", jobs=1)
    assert Path("out/earlier/1/summary.parquet").read_bytes() == summary


def test_rows_that_a_target_precision_does_not_need_are_set_aside():
    covsim.run(study(top={"experiments": 150}, bootstraps=50), "out", jobs=1)
    precise = study(top={"experiments": None, "target_mcse": 0.1, "max_experiments": 500}, bootstraps=50)
    with pytest.warns(covsim.CovsimWarning, match="earlier"):
        assert len(covsim.run(precise, "out", jobs=1).experiments) == 100
    assert len(covsim.load("out/earlier/1").experiments) == 150


@pytest.fixture
def drawn():
    """A finished folder with covsim's figures and the user's."""
    folder = covsim.run(STUDY, "out", jobs=1).folder
    for name in ("report.html", "figures/size.png", "figures/retouched.png"):
        write_output(folder, name, b"standard")
    write_output(folder, "figures/plot-x.png", b"to order", standard=False)
    for name in ("figures/retouched.png", "figures/my notes.txt"):
        (folder / name).write_bytes(b"mine")
    return folder


def test_a_change_of_study_moves_only_what_covsim_drew(drawn):
    with pytest.warns(covsim.CovsimWarning, match="earlier"):
        covsim.run(STUDY | {"seed": 2}, drawn, jobs=1)
    assert files(drawn / "figures") == {"retouched.png": b"mine", "my notes.txt": b"mine"}
    assert files(drawn / "earlier/1/figures") == {"size.png": b"standard", "plot-x.png": b"to order"}
    assert (drawn / "earlier/1/report.html").exists() and not (drawn / "report.html").exists()


def test_a_top_up_removes_only_the_standard_outputs(drawn):
    covsim.run(STUDY | {"experiments": 41}, drawn, jobs=1)
    assert files(drawn / "figures").keys() == {"retouched.png", "my notes.txt", "plot-x.png"}
    assert not (drawn / "report.html").exists()


def test_a_figure_goes_beside_the_users_file_of_its_name(drawn):
    for content in (b"one", b"two"):
        with pytest.warns(covsim.CovsimWarning, match="left alone"):
            path = write_output(drawn, "figures/retouched.png", content)
        assert (path.name, path.read_bytes()) == ("retouched-2.png", content)
    assert (drawn / "figures/retouched.png").read_bytes() == b"mine"


def test_a_released_folder_is_finished_as_it_is_and_its_figures_are_known():
    shutil.copytree(ROOT / "tests/format-1", "old")
    Path("old/figures").mkdir()
    for name, text in {
        "figures/.drawn": "a.png\n",
        "figures/a.png": "",
        "figures/b.png": "",
        "report.html": "",
    }.items():
        Path("old", name).write_text(text)
    before = files("old")
    covsim.run("old/study.toml", "old", jobs=1)
    assert files("old").items() >= before.items() and len(parts("old")) == 4
    with pytest.warns(covsim.CovsimWarning, match="earlier"):
        covsim.run(STUDY, "old", jobs=1)
    assert files("old/figures").keys() == {"b.png"} and {"figures/a.png", "report.html"} < {*files("old/earlier/1")}


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_with_no_locks_is_used_with_a_warning(number, monkeypatch):
    def refuse(*_):
        raise OSError(number, "no locks")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.warns(covsim.CovsimWarning, match="has no locks"):
        assert covsim.run(STUDY, jobs=1).complete
