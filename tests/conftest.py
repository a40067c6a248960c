import gc
import os
import signal
import sys
import warnings
from pathlib import Path
from subprocess import CompletedProcess

import matplotlib as mpl
import pytest

from covsim import precompile
from covsim.cli.main import main
from covsim.plugins import store
from covsim.waiting import WATCH

mpl.use("agg")


def pytest_collection_finish():
    """The libraries' millions of objects live to the end, so the collector need not visit them again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def _isolated(tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(store, "_registered", {})
    monkeypatch.setattr(
        WATCH, "is_muted", "test_waiting" not in request.node.nodeid
    )  # what it says depends on the clock
    monkeypatch.setattr(precompile, "side_by_side", lambda *_: None)  # the other core has tests of its own to run
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command in this process, and check its exit code."""

    def run(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["covsim", *map(str, arguments)])
        monkeypatch.setattr(signal, "signal", lambda *_: None)
        with warnings.catch_warnings(action="default"), pytest.raises(SystemExit) as stop:
            main()
        done = CompletedProcess(arguments, stop.value.code, *capsys.readouterr())
        assert done.returncode == code, done.stderr
        return done

    return run


@pytest.fixture
def textbook():
    if not (folder := os.environ.get("COVSIM_TEST_DATA")):
        pytest.skip("these textbook data sets may not be shipped; set COVSIM_TEST_DATA to their folder")
    return Path(folder)
