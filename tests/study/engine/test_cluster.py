"""A real Dask scheduler and workers, on loopback."""

import asyncio
import os
import pickle
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from io import BytesIO
from pathlib import Path

import cloudpickle
import pytest
from stalling import GATE, RUN, STUDY, TOTAL, midway, prepare, started
from support import ROOT, assert_same_results, parts, rows_in, study

import covsim

Client = pytest.importorskip("distributed", reason="scripts/end-to-end installs Dask").Client
pytestmark = pytest.mark.end_to_end

_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, stack):
        self.stack, self.contact = stack, Path("scheduler.json").absolute()
        Path("elsewhere").mkdir()  # the relative result folder does not exist from here
        self.scheduler = self.start("scheduler", "--port", 0)
        self.client = Client(scheduler_file=self.contact, timeout=120, set_as_default=False)
        stack.callback(self.client.close, timeout=1)
        self.address = self.client.scheduler.address

    def start(self, *arguments, path=None):
        environment = os.environ | ({"PYTHONPATH": os.pathsep.join(map(str, path))} if path else {})
        command = [sys.executable, "-m", "dask", *arguments, "--scheduler-file", self.contact, *_LOOPBACK]
        return self.stack.enter_context(started(*command, stderr=subprocess.DEVNULL, cwd="elsewhere", env=environment))

    def worker(self, path=None):
        return self.start("worker", "--nthreads", 1, "--no-nanny", "--local-directory", ".", path=path)


@pytest.fixture
def cluster():
    with ExitStack() as stack:
        yield Cluster(stack)


def test_a_cluster_gives_the_same_numbers_though_workers_come_and_go(cluster):
    unbroken = prepare()
    doomed = cluster.worker()
    with midway("--scheduler", cluster.address) as process:
        cluster.worker()
        doomed.kill()
        GATE.unlink()
        assert process.wait(240) == 0, process.stderr.read()
    assert_same_results("out", unbroken)
    assert not Path("elsewhere/out").exists()


@pytest.mark.filterwarnings("ignore:The Dask scheduler at .* has no worker")
def test_a_cluster_that_cannot_do_the_work_says_why_and_leaves_tables(cluster, monkeypatch, tmp_path):
    """One scheduler meets each trouble in turn, since starting processes is the slow part."""
    prepare()
    with pytest.warns(covsim.CovsimWarning, match="no worker"), pytest.raises(covsim.RunError, match="time limit"):
        covsim.run(STUDY, "out", scheduler=cluster.address, time_limit=0.1)
    assert Path("out/summary.parquet").exists()

    shutil.copytree(ROOT / "covsim", "other/covsim", ignore=shutil.ignore_patterns("__pycache__"))
    with Path("other/covsim/errors.py").open("a") as file:
        file.write("# the same version, edited\n")
    stranger = cluster.worker(path=[tmp_path / "other"])
    with monkeypatch.context() as late, pytest.raises(covsim.RunError, match="Install the same covsim"):
        late.setattr(Client, "run", lambda *_, **__: asyncio.sleep(0, {}))  # it joins after the first check
        covsim.run(STUDY, "out", scheduler=cluster.address)
    with pytest.raises(covsim.InputError, match="Some workers lack covsim"):
        covsim.run(STUDY, "out", scheduler=cluster.address)
    assert not parts("out")
    stranger.kill()

    for folder, name in (("shared", "on_the_worker"), ("private", "only_here")):
        Path(folder).mkdir()
        source = "import os\ndef where(fit, rng):\n    return lambda points: [1 / os.getpid()] * len(points)\n"
        Path(folder, f"{name}.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path / folder)
        covsim.register_method(__import__(name).where, name)
    worker = cluster.worker(path=[ROOT, tmp_path / "shared"])
    cluster.client.wait_for_workers(1, timeout=120)
    rows = covsim.run(study(method="on_the_worker"), "one", scheduler=cluster.address).experiments
    assert set(rows["covering_level"]) == {1 / worker.pid}
    with pytest.raises(covsim.RunError, match="No module named 'only_here'"):
        covsim.run(study(method="only_here"), "two", scheduler=cluster.address)

    with midway("--scheduler", cluster.address) as process:
        cluster.scheduler.kill()
        assert process.wait(120) == 1
        said = process.stderr.read()
    assert "stopped answering" in said and "Traceback" not in said
    with pytest.warns(covsim.CovsimWarning, match="unfinished"):
        assert 0 < len(covsim.load("out").experiments) == rows_in(parts("out")) < TOTAL
    assert Path("out/experiments.parquet").exists()


def test_an_address_that_is_no_schedulers_is_bad_input(cli):
    prepare()
    assert "No Dask scheduler" in cli(*RUN, "--scheduler", "nonsense://127.0.0.1", code=2).stderr


def test_what_is_sent_opens_without_covsim():
    from covsim.study.engine.cluster import _errands

    class Bare(pickle.Unpickler):
        def find_class(self, module, name):
            assert not module.startswith("covsim")
            return super().find_class(module, name)

    assert all(map(callable, Bare(BytesIO(cloudpickle.dumps(_errands()))).load()))


def test_a_frozen_worker_holds_nothing_up(cluster, monkeypatch):
    monkeypatch.setattr("covsim.study.engine.cluster._SILENT_SECONDS", 4.0)
    frozen = cluster.worker()
    cluster.worker()
    cluster.client.wait_for_workers(2, timeout=120)
    frozen.send_signal(signal.SIGSTOP)
    assert len(covsim.run(study(sigma=[1, 2, 3], bootstraps=100), "out", scheduler=cluster.address).experiments) == 120


def test_a_run_waits_when_its_only_worker_dies_holding_a_result(cluster, monkeypatch):
    doomed, gather = cluster.worker(), Client.gather

    def dying(*arguments, **options):
        if doomed.poll() is None:
            doomed.kill()
            doomed.wait()
            cluster.worker()
        return gather(*arguments, **options)

    monkeypatch.setattr(Client, "gather", dying)
    assert len(covsim.run(study(bootstraps=100), "out", scheduler=cluster.address).experiments) == 40
    assert doomed.poll() is not None
