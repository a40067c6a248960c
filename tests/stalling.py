"""Runs in real processes that stall midway until a test lets them go, so that stopping one is never a race."""

import os
import signal
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

from support import COMMAND, parts, study, wait_until, write_study

import covsim
from covsim.plugins.store import load_plugin

# Scenarios run in order of sigma, and the last two wait at the gate.
STUDY = study(top={"experiments": 60}, method="gated", sigma=[1, 2, 1e5, 2e5])
TOTAL = 240
RUN = ["run", "study.toml", "--out", "out", "--no-figures", "--plugin", "gated.py"]
_PLUGIN = """
import os, time, covsim

@covsim.register_method
def gated(fit, rng):
    while fit.sigma > 100 and os.path.exists({gate!r}):
        time.sleep(0.01)
    level = rng.random()
    return lambda points: [level] * len(points)
"""
GATE = Path("gate")


def prepare():
    """Write the study and its plugin, and return the folder of a run that nothing stopped."""
    write_study(STUDY)
    Path("gated.py").write_text(_PLUGIN.format(gate=str(GATE.absolute())))
    load_plugin(Path("gated.py"))
    return covsim.run(STUDY, "unbroken", jobs=1).folder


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
    GATE.touch()
    with started(*COMMAND, *RUN, *options, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL) as process:
        wait_until(lambda: parts("out") or process.poll() is not None)
        yield process
