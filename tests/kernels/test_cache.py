"""The disk cache may cost time, but never an answer."""

import os
import resource
import subprocess
import sys
from pathlib import Path

import pytest

from covsim.kernels import cache

PROGRAM = (
    "import numpy; from covsim.kernels.spread import move_inward as kernel;"
    "print(kernel(1, numpy.array([[1.0, 2, 3]]), numpy.zeros(1), numpy.full(1, 9.0))[1], len(kernel.stats.cache_hits))"
)


def run(**options):
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache"}
    done = subprocess.run([sys.executable, "-c", PROGRAM], env=environment, capture_output=True, text=True, **options)
    assert done.stdout.startswith("[1.]"), done.stderr
    return "loaded" if int(done.stdout.split()[1]) else "compiled"


def test_a_damaged_file_is_rebuilt():
    assert run() == "compiled"
    for ending, damage in (("nbi", lambda _: b""), ("nbc", lambda content: content[:900] + b"????" + content[904:])):
        (path,) = Path("cache").rglob(f"*move_inward*.{ending}")
        path.write_bytes(damage(path.read_bytes()))
        assert run() == "compiled"
    assert run() == "loaded"


def test_kernels_run_when_the_cache_cannot_be_written():
    assert run(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))) == "compiled"


@pytest.mark.parametrize(("edited", "changes"), [("callee", True), ("stranger", False)])
def test_a_kernel_is_compiled_again_after_an_edit_to_what_it_calls(edited, changes, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_SOURCES", tmp_path)
    monkeypatch.setattr(cache, "_digest", cache._digest.__wrapped__)
    files = {"caller": "from . import middle", "middle": "from .callee import x", "callee": "", "stranger": ""}
    for name, source in files.items():
        Path(f"{name}.py").write_text(source)
    before = cache._digest("caller")
    Path(f"{edited}.py").write_text("x = 2")
    assert (cache._digest("caller") != before) == changes
