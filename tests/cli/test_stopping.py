"""Ctrl-C ends any command at once and cleanly, even where an exception would be lost."""

import os
import signal
import subprocess
import sys
from pathlib import Path

from stalling import started
from support import COMMAND, NIST

# Like numba's callbacks, it swallows whatever is raised inside it.
STUBBORN = """
import contextlib, sys, time
def stall(*_, **__):
    print("stalled", file=sys.stderr, flush=True)
    while True:
        with contextlib.suppress(BaseException):
            time.sleep(1)
"""


def interrupted(*command):
    with started(*command, stderr=subprocess.PIPE) as process:
        assert "stalled\n" in process.stderr
        os.killpg(process.pid, signal.SIGINT)
        return process.wait(60), process.stderr.read()


def test_region_stops():
    Path("mine.py").write_text(f"{STUBBORN}import covsim\ncovsim.register_method(stall)")
    command = ["region", NIST, "--response", "yield", "--method", "stall", "--plugin", "mine.py"]
    assert interrupted(*COMMAND, *command) == (130, "Stopped.\n")


def test_a_command_stopped_while_it_writes_leaves_no_file():
    program = f"{STUBBORN}import os\nos.fsync = stall\nfrom covsim.cli.main import main\nmain()"
    assert interrupted(sys.executable, "-c", program, "init", "study.toml") == (130, "Stopped.\n")
    assert not list(Path().iterdir())
