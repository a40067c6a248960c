"""The decorators that compile every kernel."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from . import cache

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function`, serial and without the GIL, keeping IEEE infinities and NaNs."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    if cache.FOLDER:
        dispatcher._cache = cache.KernelCache(function)
    return dispatcher


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. Leaving out its Python wrapper shortens compilation."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a helper that allocates nothing. Passing its arrays, and counting their users, would outweigh it."""
    dispatcher = helper(function)
    dispatcher.targetoptions.update(_nrt=False, forceinline=True)
    return dispatcher
