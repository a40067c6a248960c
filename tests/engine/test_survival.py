"""Runs in real processes, stopped by real signals, dying workers and a lack of room."""

import os
import resource
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest
from support import (
    COMMAND,
    assert_same_results,
    in_process_of_its_own,
    parts,
    rows_in,
    scenario_of,
    study,
    wait_until,
    write_study,
)

import covsim
from covsim.engine.simulate import Chunk, run_chunk

STUDY = study(top={"experiments": 2000}, sigma=[1, 2, 3, 4, 5, 6], replicates=[1, 4])
RUN = ["run", "study.toml", "--out", "out", "--no-figures"]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return covsim.run(STUDY, tmp_path_factory.mktemp("unbroken"), jobs=1).folder


@contextmanager
def started(*command, **options):
    """A process in a group of its own, all of which is ended afterwards."""
    with subprocess.Popen(list(map(str, command)), start_new_session=True, text=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def midway(*options):
    write_study(STUDY)
    with started(*COMMAND, *RUN, *options, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL) as process:
        wait_until(lambda: len(parts("out")) >= 2 or process.poll() is not None)
        yield process


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.parametrize(
    ("number", "jobs", "code"),
    [(signal.SIGINT, 2, 130), (signal.SIGINT, 1, 130), (signal.SIGTERM, 2, 143), (signal.SIGKILL, 2, -9)],
)
def test_a_stopped_run_goes_on_to_the_same_numbers(number, jobs, code, unbroken, cli):
    with midway("--jobs", jobs) as process:
        children = psutil.Process(process.pid).children(recursive=True)
        assert len(children) >= 2 or jobs == 1
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)  # Ctrl-C reaches the whole group
        assert process.wait(120) == code
        wait_until(lambda: not any(map(alive, children)), 30)
        assert "Traceback" not in process.stderr.read() or number == signal.SIGKILL
    kept = parts("out")
    assert 0 < rows_in(kept) < 24_000
    for command in (["summary", "out"], ["plot", "out", "--x", "sigma"]):
        assert "unfinished" in cli(*command).stderr
    cli(*RUN, "--jobs", 1)
    assert kept < parts("out") and rows_in(parts("out")) == 24_000
    assert_same_results("out", unbroken)


def test_an_interrupt_inside_a_kernel_is_never_lost_or_stored_as_a_failure():
    scenario = scenario_of(bootstraps=10)  # so that most of the time goes on entering and leaving kernels
    run_chunk(Chunk(scenario, range(1), 0))
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        for turn in range(60):
            with pytest.raises(KeyboardInterrupt):
                threading.Timer(0.01 + turn / 7000, os.kill, (os.getpid(), signal.SIGINT)).start()
                run_chunk(Chunk(scenario, range(10**6), 5))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, earlier)


def test_a_killed_worker_is_retried_and_a_second_run_refused(unbroken, cli):
    with midway("--jobs", 2) as process:
        assert "in use" in cli(*RUN, code=2).stderr
        next(
            child for child in psutil.Process(process.pid).children() if "LokyProcess" in " ".join(child.cmdline())
        ).kill()
        assert "A worker died" in process.stderr.read() and process.wait() == 0
    assert_same_results("out", unbroken)


@pytest.mark.parametrize("room", [1000, 30_000, 300_000], ids=["manifest", "parts", "tables"])
def test_a_run_without_room_says_so_and_goes_on_later(room, unbroken, cli):
    write_study(STUDY)
    done = subprocess.run(
        [*COMMAND, *RUN, "--jobs", "1"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert done.returncode == 1 and "Free some room" in done.stderr and "Traceback" not in done.stderr
    assert not list(Path("out").rglob(".unfinished*"))
    cli(*RUN, "--jobs", 1)
    assert_same_results("out", unbroken)


def test_an_experiment_that_kills_its_worker_is_stored_as_failed():
    doomed = covsim.run(study(method="box-hunter"), "plain", jobs=1).experiments["x1"].abs().idxmin()
    x1 = pd.read_parquet("plain/experiments.parquet")["x1"][doomed]
    Path("fatal.py").write_text(
        "import os, covsim\n@covsim.register_method\ndef fatal(fit, rng):\n"
        f"    if fit.optimum[0] == {x1}: os._exit(9)\n    return lambda points: [0.5] * len(points)\n"
    )
    write_study(study(method="fatal"))
    assert in_process_of_its_own(*RUN, "--jobs", 2, "--plugin", "fatal.py").returncode == 0
    rows = covsim.load("out").experiments
    assert len(rows) == 40 and rows.index[rows["status"] != "ok"].tolist() == [doomed]


def test_a_dask_cluster_gives_the_same_numbers_though_a_worker_is_killed(unbroken, tmp_path):
    from distributed import Client

    dask = [sys.executable, "-m", "dask"]
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    contact = ["--scheduler-file", tmp_path / "scheduler.json"]
    worker = [*dask, "worker", *contact, *loopback, "--nthreads", 1, "--no-nanny", "--local-directory", "."]
    (elsewhere := tmp_path / "elsewhere").mkdir()  # the relative result folder does not exist from here
    quiet = {"stderr": subprocess.DEVNULL, "cwd": elsewhere}
    with (
        started(*dask, "scheduler", *contact, *loopback, "--port", 0, **quiet),
        started(*worker, **quiet) as doomed,
        started(*worker, **quiet),
        Client(scheduler_file=contact[1], timeout=120) as client,
    ):
        client.wait_for_workers(2, timeout=120)
        with midway("--scheduler", client.scheduler.address) as process:
            assert rows_in(parts("out")) < 24_000
            doomed.kill()
            assert process.wait(240) == 0, process.stderr.read()
    assert_same_results("out", unbroken)
    assert not (elsewhere / "out").exists()


def test_progress_is_a_bar_on_a_terminal_and_lines_in_a_log():
    write_study(study(top={"experiments": 20_000}))
    log = in_process_of_its_own(*RUN, "--jobs", 1).stderr
    assert "20,000 of 20,000 experiments" in log and "\x1b" not in log
    master, terminal = os.openpty()
    shown = b""
    with started(*COMMAND, *RUN, "--out", "again", "--jobs", 1, stderr=terminal, env=os.environ | {"TERM": "xterm"}):
        os.close(terminal)
        with suppress(OSError):
            while piece := os.read(master, 4096):
                shown += piece
    os.close(master)
    assert b"\x1b[" in shown and b"of 20,000 experiments" in shown
