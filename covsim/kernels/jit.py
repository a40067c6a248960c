"""The decorator that compiles every kernel, with a disk cache that cannot go stale."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def _cache_folder() -> str | None:
    """A writable folder named after all kernel sources.

    numba checks only a function's own file, so it would keep serving a caller whose callee has changed.
    """
    here = Path(__file__).parent
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(here.glob("*.py")))).hexdigest()
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for parent in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), str(here / "__pycache__"), user_cache)):
        folder = Path(parent, f"covsim-{digest[:16]}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


CACHE_FOLDER = _cache_folder()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function`, serial and without the GIL, keeping IEEE infinities and NaNs."""
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = CACHE_FOLDER or ""
    try:
        return numba.njit(cache=CACHE_FOLDER is not None, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = previous


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. Leaving out its Python wrapper shortens compilation."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)
