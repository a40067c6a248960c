"""The decorators that compile every kernel."""

import warnings
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numba
from numba.core import event

from ..errors import CovsimWarning, RunError
from ..waiting import COMPILING, WATCH, Stage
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


_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, **_if_supported(no_cfunc_wrapper=True, no_rewrites=True)}
_HELPER_OPTIONS = _if_supported(no_cpython_wrapper=True)
_INLINED_OPTIONS = _if_supported(_nrt=False, forceinline=True)


try:
    from . import pipeline
except Exception as error:
    pipeline = None  # type: ignore[assignment]
    _do_without("compiling takes longer", error)


class _Compiling(event.Listener):
    """Names the wait for each of covsim's kernels, and counts the seconds that go to compiling or loading any."""

    def __init__(self) -> None:
        self.seconds, self._began, self._stages = 0.0, list[float](), list[Stage | None]()

    def on_start(self, happening: Any) -> None:
        if happening.kind == "numba:compiler_lock":
            self._began.append(perf_counter())
            return
        module = happening.data and happening.data["dispatcher"].py_func.__module__  # None for code made by exec
        stage = Stage(COMPILING) if str(module).startswith("covsim.") else None
        self._stages.append(stage)
        if stage:
            WATCH.begin(stage)

    def on_end(self, happening: Any) -> None:
        if happening.kind == "numba:compiler_lock":
            began = self._began.pop() if self._began else perf_counter()
            self.seconds += 0 if self._began else perf_counter() - began
        elif self._stages and (stage := self._stages.pop()):
            WATCH.end(stage)


COMPILER = _Compiling()
event.register("numba:compile", COMPILER)
event.register("numba:compiler_lock", COMPILER)


def _dispatcher(function: Callable[..., Any], *, is_helper: bool, **options: Any) -> Any:
    if not pipeline:
        return numba.njit(**_OPTIONS, **options)(function)
    kind = pipeline.HelperCompiler if is_helper else pipeline.KernelCompiler
    dispatcher = numba.njit(pipeline_class=kind, **_OPTIONS, **options)(function)
    pipeline.ignore_literals(dispatcher)
    return dispatcher


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function`, serial and without the GIL, keeping IEEE infinities and NaNs."""
    dispatcher = _dispatcher(function, is_helper=False, nogil=True)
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
    return _dispatcher(function, is_helper=True, **_HELPER_OPTIONS)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a helper that allocates nothing. Passing its arrays, and counting their users, would outweigh it."""
    dispatcher = helper(function)
    getattr(dispatcher, "targetoptions", {}).update(_INLINED_OPTIONS)
    return dispatcher
