"""Runs in real processes, stopped by real signals, dying workers and a lack of room."""

import os
import resource
import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import joblib
import psutil
import pytest
from joblib.externals.loky import get_reusable_executor
from stalling import GATE, RUN, TOTAL, midway, prepare, started
from support import COMMAND, assert_same_results, parts, rows_in, scenario_of, study, wait_until, write_study

import covsim
from covsim.study.engine import runner
from covsim.study.engine.simulate import Chunk, run_chunk
from covsim.study.engine.workers import WorkerDiedError, Workers


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.parametrize(
    ("number", "jobs", "code"), [(signal.SIGINT, 2, 130), (signal.SIGTERM, 1, 143), (signal.SIGKILL, 2, -9)]
)
def test_a_stopped_run_says_what_remains_and_goes_on_to_the_same_numbers(number, jobs, code, cli):
    unbroken = prepare()
    with midway("--jobs", jobs) as process:
        children = psutil.Process(process.pid).children(recursive=True)
        assert len(children) >= 2 or jobs == 1
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)  # Ctrl-C reaches the whole group
        if jobs == 1:  # it finishes its experiment first
            GATE.unlink()
        assert process.wait(120) == code
        wait_until(lambda: not any(map(alive, children)), 30)
        said = process.stderr.read()
    GATE.unlink(missing_ok=True)
    stored = rows_in(kept := parts("out"))
    assert 0 < stored < TOTAL
    assert number == signal.SIGKILL or ("Traceback" not in said and f"of {TOTAL} experiments are stored in out" in said)
    assert "unfinished" in cli("summary", "out").stderr
    cli(*RUN, "--jobs", 1)
    assert kept < parts("out") and rows_in(parts("out")) == TOTAL
    assert_same_results("out", unbroken)


def test_an_interrupt_inside_a_kernel_is_never_lost_or_stored_as_a_failure():
    scenario = scenario_of(bootstraps=10)  # so that most of the time goes on entering and leaving kernels
    run_chunk(Chunk(scenario, range(1), 0))
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        for turn in range(40):
            with pytest.raises(KeyboardInterrupt):
                threading.Timer(0.01 + turn / 7000, os.kill, (os.getpid(), signal.SIGINT)).start()
                run_chunk(Chunk(scenario, range(10**6), 5))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, earlier)


def test_a_killed_worker_is_retried_and_a_second_run_refused(cli):
    unbroken = prepare()
    with midway("--jobs", 2) as process:
        assert "in use" in cli(*RUN, code=2).stderr
        children = psutil.Process(process.pid).children()
        next(child for child in children if "LokyProcess" in " ".join(child.cmdline())).kill()
        assert any("A worker died" in line for line in process.stderr)
        GATE.unlink()
        assert process.wait(120) == 0
    assert_same_results("out", unbroken)


@pytest.mark.parametrize("room", [500, 12_000], ids=["manifest", "tables"])
def test_a_run_without_room_says_so_and_goes_on_later(room):
    content = study(top={"experiments": 150}, sigma=[1, 2, 3, 4], bootstraps=50)
    covsim.run(content, "unbroken", jobs=1)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(covsim.RunError, match="Free some room"):
        try:
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
            covsim.run(content, "out", jobs=1)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(Path("out").rglob(".unfinished*"))
    covsim.run(content, "out", jobs=1)
    assert_same_results("out", "unbroken")


class Fragile(Workers):
    """Workers that die on some experiments."""

    def __init__(self, fatal):
        self.fatal = fatal

    def run(self, chunks):
        for chunk in chunks:
            if any(number in self.fatal for number in chunk.experiments):
                raise WorkerDiedError
            yield run_chunk(chunk)


def test_an_experiment_that_kills_its_worker_is_stored_as_failed(monkeypatch):
    monkeypatch.setattr(runner, "_local_workers", lambda _: Fragile({7, 8, 39}))
    with pytest.warns(covsim.CovsimWarning, match="A worker died"):
        rows = covsim.run(study(bootstraps=50)).experiments
    assert len(rows) == 40 and rows.index[rows["status"] != "ok"].tolist() == [7, 8, 39]


def test_workers_that_die_on_everything_leave_nothing_stored_as_failed(monkeypatch, cli):
    monkeypatch.setattr(runner, "_local_workers", lambda _: Fragile(range(10**6)))
    said = cli("run", write_study(study(bootstraps=50)), "--jobs", 1, "--no-figures", code=1).stderr
    assert "keeps killing its workers" in said and not parts("results/study")


def test_runs_in_threads_leave_each_other_and_the_callers_joblib_alone():
    theirs = joblib.Parallel(2, return_as="generator")(joblib.delayed(abs)(-number) for number in range(50))
    assert next(theirs) == 0
    content = study(bootstraps=50)
    covsim.run(content, "alone", jobs=1)
    with ThreadPoolExecutor(2) as threads:
        for results in threads.map(lambda name: covsim.run(content, name, jobs=2), ["one", "two"], timeout=180):
            assert_same_results(results.folder, "alone")
    assert list(theirs) == list(range(1, 50))
    get_reusable_executor(reuse=True).shutdown()


def test_progress_is_a_bar_on_a_terminal_and_lines_in_a_log(cli):
    prepare()
    log = cli(*RUN, "--jobs", 1).stderr
    assert f"{TOTAL} of {TOTAL} experiments" in log and "\x1b" not in log
    master, terminal = os.openpty()
    shown = b""
    options = {"stderr": terminal, "stdout": subprocess.DEVNULL, "env": os.environ | {"TERM": "xterm"}}
    with started(*COMMAND, *RUN, "--out", "again", "--jobs", 1, **options):
        os.close(terminal)
        with suppress(OSError):
            while piece := os.read(master, 4096):
                shown += piece
    os.close(master)
    assert b"\x1b[" in shown and f"of {TOTAL} experiments".encode() in shown
