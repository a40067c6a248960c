"""Telling an experiment's own failure, which is stored for good, from a fault of the machine, which never is."""

import builtins
import re
from concurrent.futures import BrokenExecutor
from pickle import PickleError
from traceback import walk_tb
from types import FrameType

from ..errors import RunError

_FAULTS = (ImportError, OSError, MemoryError, SystemError, EOFError, PickleError, BrokenExecutor, RunError)
_COMPILER = ("numba", "llvmlite")
_STORED_FAULT = re.compile(r"(Un)?[Pp]icklingError|(Typing|Lowering|Numba\w*)Error|RuntimeError: .*(LLVM|cannot cache)")


def is_machine_fault(error: BaseException | None) -> bool:
    """Whether the error comes from importing, compiling, the operating system or a lack of memory."""
    if error is None:
        return False
    frames = (frame for frame, _ in walk_tb(error.__traceback__))
    return isinstance(error, _FAULTS) or any(map(_loads_code, frames)) or is_machine_fault(error.__cause__)


def _loads_code(frame: FrameType) -> bool:
    importing = frame.f_code.co_name == "<module>" and not frame.f_code.co_filename.startswith("<")
    return importing or str(frame.f_globals.get("__name__")).partition(".")[0] in _COMPILER


def is_stored_fault(status: str) -> bool:
    """The same question of a `status`, for folders written before the two were told apart."""
    kind = getattr(builtins, status.partition(":")[0], None)
    return (isinstance(kind, type) and issubclass(kind, _FAULTS)) or bool(_STORED_FAULT.match(status))


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"[:300]
