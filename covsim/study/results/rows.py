"""The columns of the experiments table, and the levels that name some of them."""

import builtins
import re
from concurrent.futures import BrokenExecutor
from pickle import PickleError
from traceback import walk_tb
from types import FrameType

import numpy as np

from ...errors import RunError
from ...names import SPAN, size_column, span_column

Columns = dict[str, np.ndarray]
OK = "ok"
ERRORS = ("loss", "distance")  # of the estimated optimum
# Another processor moves single-precision bandwidths by about 1e-6 of themselves, and the rest by far less.
_RELATIVE, _ABSOLUTE = 1e-4, 1e-7
# Rounding can still flip a rank or a tie, and so a whole row, but in well under this share of the rows.
_MOST_FLIPPED = 0.1
_FAULTS = (ImportError, OSError, MemoryError, SystemError, EOFError, PickleError, BrokenExecutor, RunError)
_COMPILER = ("numba", "llvmlite")
_STORED_FAULT = re.compile(r"(Un)?[Pp]icklingError|(Typing|Lowering|Numba\w*)Error|RuntimeError: .*(LLVM|cannot cache)")


def differing_rows(one: Columns, other: Columns, level_error: float = 0.0) -> np.ndarray:
    """For each row that both have, whether it differs in any column that both have. See `Method.level_error`."""
    count = min(len(one["status"]), len(other["status"]))
    differs = (one["status"][:count] == OK) != (other["status"][:count] == OK)
    for name in (one.keys() & other.keys()) - {"status"}:
        allowed = _ABSOLUTE + (level_error if name == "covering_level" else 0)
        differs |= ~np.isclose(one[name][:count], other[name][:count], _RELATIVE, allowed, equal_nan=True)
    return np.asarray(differs)


def disagree(one: Columns, other: Columns, level_error: float = 0.0) -> bool:
    """Whether more rows differ than rounding explains. One among several never does."""
    differs = differing_rows(one, other, level_error)
    return bool(differs.all() or differs.sum() > max(1, _MOST_FLIPPED * len(differs)))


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


def measure_column(measure: str, level: float) -> str:
    """The column of the experiments from which a measure is taken."""
    return {"rmse": "distance", "size": size_column(level), SPAN: span_column(level)}.get(measure, measure)


def measure_values(rows: Columns, measure: str, level: float) -> np.ndarray:
    """What is averaged over the experiments: for `rmse`, the squared distance. NaN where the rows lack it."""
    values = rows.get(measure_column(measure, level), np.full(len(rows["covering_level"]), np.nan))
    return values**2 if measure == "rmse" else values


def summary_column(measure: str) -> str:
    return measure if measure == "rmse" else f"mean_{measure}"
