"""The decorators that compile every kernel."""

import warnings
from collections.abc import Callable
from typing import Any

import numba

from ..errors import CovsimWarning, RunError
from . import stamps

if numba.config.DISABLE_JIT:
    raise RunError(
        "NUMBA_DISABLE_JIT is set, and covsim's kernels use vector instructions that run only when compiled. "
        "Unset it for this command."
    )


def _do_without(loss: str, cause: object) -> None:
    message = f"With numba {numba.__version__}, {loss} ({cause}). Results are the same. A newer covsim may mend it."
    warnings.warn(message, CovsimWarning, stacklevel=1)


def _if_supported(**options: Any) -> dict[str, Any]:
    """Those of these undocumented options that this numba still takes. Each only saves time."""
    try:
        from numba.core.cpu import CPUTargetOptions

        missing = [name for name in options if not hasattr(CPUTargetOptions, name)]
    except ImportError:
        missing = list(options)
    if missing:
        _do_without("kernels are slower", f"it has no option {', '.join(missing)}")
    return {name: value for name, value in options.items() if name not in missing}


_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, **_if_supported(no_cfunc_wrapper=True)}
_HELPER_OPTIONS = _if_supported(no_cpython_wrapper=True)
_INLINED_OPTIONS = _if_supported(_nrt=False, forceinline=True)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function`, serial and without the GIL, keeping IEEE infinities and NaNs."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    if stamps.FOLDER:
        try:
            from .cache import attach_cache

            attach_cache(dispatcher)
        except Exception as error:  # it stands on numba's private classes
            stamps.FOLDER = None
            _do_without("compiled kernels cannot be kept, and are compiled on every run", error)
    return dispatcher


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. Leaving out its Python wrapper shortens compilation."""
    return numba.njit(**_OPTIONS, **_HELPER_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a helper that allocates nothing. Passing its arrays, and counting their users, would outweigh it."""
    dispatcher = helper(function)
    getattr(dispatcher, "targetoptions", {}).update(_INLINED_OPTIONS)
    return dispatcher
