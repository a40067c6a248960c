"""Long waits are named, and refusals come before any compiling."""

import subprocess
import sys

from support import CASES, NIST, study, wait_until, write_study

from covsim import waiting

# Runs the command with no kernel to be had, so that it fails if it needs one.
WITHOUT_KERNELS = """
import os, covsim._numba.cache, covsim.cli.main
covsim._numba.cache.KernelCache.load_overload = lambda *_: os._exit(9)
covsim.cli.main.main()
"""


def test_the_innermost_lasting_stage_is_named_and_a_short_wait_is_silent(capsys, monkeypatch):
    monkeypatch.setattr(waiting, "WATCH", waiting._Watch())
    with waiting.waiting("Blinking"):
        pass
    printed = []
    with waiting.waiting("Fitting"), waiting.waiting(waiting.COMPILING):
        wait_until(lambda: printed.append(capsys.readouterr().err) or any(printed))
    assert "".join(printed).startswith("Compiling, which is needed only once... (")


def test_refusals_need_no_kernel():
    for arguments in (
        ["region", NIST, "--response", "yield", "--method", "stablein"],
        ["region", NIST, "--response", "yield", "--model", "cubic"],
        ["region", CASES / "whole_plot_id.csv", "--response", "gloss"],
        ["run", write_study(study(model="flexible", method="inversion")), "--jobs", 1],
    ):
        done = subprocess.run([sys.executable, "-c", WITHOUT_KERNELS, *map(str, arguments)], capture_output=True)
        assert done.returncode == 2, done.stderr
