"""Compiling in a second process, which leaves its kernels in the cache, while this one compiles others."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress

from ..waiting import COMPILING, waiting

_CHILD = "import gc, pickle, sys; gc.disable(); pickle.load(sys.stdin.buffer)()"


class _NotCompiledError(BaseException):
    pass


class _State:
    is_probing = False
    child: subprocess.Popen[bytes] | None = None
    first: object = None  # the kernel with which the child began


def on_miss(kernel: object) -> bool:
    """For the cache to call when it lacks a kernel. True if it should look again."""
    if _State.is_probing:
        _State.first = kernel
        raise _NotCompiledError
    if _State.child and kernel is _State.first:
        _State.child.wait()
        return True
    return False


def side_by_side(theirs: Callable[[], object], ours: Callable[[], object]) -> None:
    """If `theirs` needs compiling, do it in another process, and `ours` here. Both should be quick once compiled."""
    try:
        _State.is_probing = True
        theirs()
        return
    except _NotCompiledError:
        pass
    finally:
        _State.is_probing = False
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    streams = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    # Whatever goes wrong there, the kernels are simply compiled here when they are needed.
    with waiting(COMPILING), suppress(OSError):
        _State.child = child = subprocess.Popen([sys.executable, "-P", "-c", _CHILD], env=environment, **streams)  # type: ignore[call-overload]
        try:
            with child.stdin:
                pickle.dump(theirs, child.stdin)
            ours()
            child.wait()
        finally:
            _State.child = None
            child.kill()
            child.wait()
