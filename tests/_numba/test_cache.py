"""The disk cache may cost time, but never an answer."""

import os
import resource
import subprocess
import sys
from pathlib import Path

import pytest
from support import NIST, in_process_of_its_own, thinned

from covsim._numba import stamps

PROGRAM = (
    "import numpy; from covsim.methods.bootstrap.draws import move_inward as kernel;"
    "print(kernel(1, numpy.array([[1.0, 2, 3]]), numpy.zeros(1), numpy.full(1, 9.0))[1], len(kernel.stats.cache_hits))"
)


def run(**options):
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache"}
    done = subprocess.run([sys.executable, "-c", PROGRAM], env=environment, capture_output=True, text=True, **options)
    assert done.stdout.startswith("[1.]"), done.stderr
    return "loaded" if int(done.stdout.split()[1]) else "compiled"


def test_a_damaged_file_is_rebuilt():
    assert run() == "compiled"
    damages = {"nbc": lambda content: content[:900] + b"????" + content[904:], "nbi": lambda _: b""}
    for ending, damage in thinned(damages.items()):
        (path,) = Path("cache").rglob(f"*move_inward*.{ending}")
        path.write_bytes(damage(path.read_bytes()))
        assert run() == "compiled"
    assert run() == "loaded"


def test_kernels_run_when_the_cache_cannot_be_written():
    assert run(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))) == "compiled"


@pytest.mark.parametrize(("edited", "changes"), [("callee", True), ("plain", False), ("stranger", False)])
def test_a_kernel_is_compiled_again_after_an_edit_to_what_it_calls(edited, changes, tmp_path, monkeypatch):
    for name in ("stamp", "_source"):
        monkeypatch.setattr(stamps, name, getattr(stamps, name).__wrapped__)
    compiled = "from .._numba.jit import kernel\n"
    files = {
        "one/caller": "from . import middle\nfrom ..other.plain import y",
        "one/middle": compiled + "from ..other.callee import x",
        "other/callee": compiled,
        "other/stranger": compiled,
        "other/plain": "",
    }
    for name, source in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(f"{name}.py").write_text(source)
    before = stamps.stamp(tmp_path / "one/caller.py")
    Path(f"other/{edited}.py").write_text(files[f"other/{edited}"] + "x = 2")
    assert (stamps.stamp(tmp_path / "one/caller.py") != before) == changes


@pytest.mark.parametrize(
    ("damage", "warning"),
    [
        ("del numba.core.caching._CacheLocator", "cannot be kept"),
        ("del numba.core.cpu.CPUTargetOptions.no_cfunc_wrapper", "kernels are slower"),
    ],
)
def test_kernels_run_without_a_private_name_of_numba(damage, warning):
    program = f"""
import numba.core.caching, numba.core.cpu, numpy
try:
    {damage}
except AttributeError:
    del numba.core.cpu._options_mixin.no_cfunc_wrapper
from covsim.methods.bootstrap.draws import deviations
print(deviations(numpy.array([[1.0, 3.0, 5.0]]), numpy.zeros(1), numpy.ones(1)))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.stdout.strip(), warning in done.stderr) == ("[2.]", True), done.stderr


def test_a_disabled_compiler_is_named():
    done = in_process_of_its_own("region", NIST, "--response", "yield", NUMBA_DISABLE_JIT="1")
    assert (done.returncode, "NUMBA_DISABLE_JIT is set" in done.stderr, "install" in done.stderr) == (1, True, False)


def test_a_second_process_compiles_a_kernel_for_the_first():
    Path("job.py").write_text(PROGRAM.replace(";print(", "\ndef work(): return ("))
    program = "import job; from covsim._numba.second_core import side_by_side; side_by_side(job.work, list)"
    command = [sys.executable, "-c", f"{program}; print('loaded' if job.work()[1] else 'compiled')"]
    assert subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": "cache"}, text=True) == "loaded\n"
