"""Decide which columns are factors, and ask when their values cannot tell."""

import math
import shlex
from collections.abc import Callable, Iterator

import numpy as np

from ..errors import InputError
from .columns import Profile
from .doubts import TIED, doubtful, only_repeats, settings
from .names import quoted

# Given some factors, and perhaps a `block` or a `by` column: why covsim would refuse them, or None.
Refusal = Callable[..., str | None]
_REPEATS = "seems only to number the repeats of the design"


def infer_factors(
    columns: list[Profile], responses: dict[str, np.ndarray], refusal: Refusal, *, has_block: bool
) -> tuple[list[Profile], list[str]]:
    """The factors among `columns`, and a note on each column that is left out."""
    left_out = {column: reason for column in columns if (reason := column.why_no_factor(list(responses)))}
    candidates = [column for column in columns if column not in left_out]
    for column in candidates:
        if column.is_unnamed:
            raise InputError(f"Column {column.position + 1} holds numbers but has no name. Name it, or give --factors.")
        if sum(other.name == column.name for other in columns) > 1:
            raise InputError(f"More than one column is named {column.label}. Give each its own name.")

    doubts = {} if all(column.role == "factor" for column in candidates) else doubtful(candidates, list(responses))
    factors = [column for column in candidates if column not in doubts]
    if fault := next((column.fault for column in factors if column.fault), None):
        raise fault
    for column in _numbered(factors):
        others = [other for other in factors if other is not column]
        if only_repeats(column, others, list(responses.values())):
            # A grid would be crossed in the same way with a factor that does nothing.
            is_grid = settings(others).max() + 1 == math.prod(other.count for other in others)
            (doubts if is_grid else left_out)[column] = _REPEATS
            factors = others

    block = next((column for column in columns if column.is_block and not has_block), None)
    if doubts or (block and factors):
        raise InputError(_question(factors, doubts, block, refusal))
    notes = [f"Left out {column.label} ({reason})." for column, reason in left_out.items()]
    if not factors:
        raise InputError(" ".join(["No column can be a factor. A factor is a column of numbers that vary.", *notes]))
    return factors, notes


def cautions(factors: list[Profile], rows: np.ndarray, refusal: Refusal) -> Iterator[str]:
    """What may be wrong with the factors, though they can be fitted."""
    for column in factors:
        for run in column.stray:
            rest = np.delete(column.x, run)
            yield (
                f"Row {rows[run]} has {column.x[run]:g} for {column.label}, far from the other runs ({rest.min():g} "
                f"to {rest.max():g}). It sways the fit and widens the bounds: check it for a typing error."
            )
        if column in _numbered(factors) and column.x.min() == 1 and column.groups_runs:
            others = [other for other in factors if other is not column]
            by = f"give --by {_argument(column.name)} {_option(others)} for an answer at each level"
            yield (
                f"{column.label} counts from 1 to {column.x.max():g} and looks like a label, but was taken for a "
                f"quantity. If it is a label, {'leave it out' if refusal(others, by=column) else by}."
            )


def _numbered(factors: list[Profile]) -> list[Profile]:
    """Where all the factors are numbered alike, that is only how the design was coded."""
    is_coding = len({(column.is_numbered, column.count) for column in factors}) == 1
    return [column for column in factors if column.is_numbered and not is_coding and column.role != "factor"]


def _question(likely: list[Profile], doubts: dict[Profile, str], block: Profile | None, refusal: Refusal) -> str:
    """What is in doubt. Options are offered only if the data settle the doubt, and each is tried first."""
    text = f"{block.label} looks like a block. " if block else ""
    if doubts:
        candidates = sorted([*likely, *doubts], key=lambda column: column.position)
        text += f"It is not clear which of {quoted(column.name for column in candidates)} are factors: "
        may_be_factor = any(reason.startswith((TIED, _REPEATS)) for reason in doubts.values())
        if may_be_factor or set(likely) & set(_numbered(candidates)):
            known = "; ".join(_describe(column, doubts.get(column)) for column in candidates)
            return f"{text}{known}. Name the factors (--factors)."
        text += "; ".join(f"{column.label} {doubts[column]}" for column in candidates if column in doubts) + ". "
    if problem := refusal(likely):
        return f"{text}That leaves {quoted(column.name for column in likely)}. {problem} Name the factors (--factors)."
    if block and not refusal(likely, block=block):
        options = f"--block {_argument(block.name)}" + (f" {_option(likely)}" if doubts else "")
        return f"{text}Give {options} to allow for the block, or leave it out with {_option(likely)}"
    if label := next((column for column in doubts if column.groups_runs and not refusal(likely, by=column)), None):
        text += f"If {label.label} is a label, add --by {_argument(label.name)} for an answer at each level. "
    return f"{text}Name the factors, perhaps with {_option(likely)}"


def _describe(column: Profile, doubt: str | None) -> str:
    if column.fault:
        values = "holds more than numbers"
    elif column.is_numbered:
        values = f"counts from {column.x.min():g} to {column.x.max():g}"
    else:
        values = f"has {column.count} values from {column.x.min():g} to {column.x.max():g}"
    return f"{column.label} {values}, and {doubt}" if doubt else f"{column.label} {values}"


def _option(factors: list[Profile]) -> str:
    return f"--factors {_argument(','.join(column.name for column in factors))}"


def _argument(text: str) -> str:
    """`text` quoted for a shell. Double quotes work on Windows too, but do not protect a dollar sign."""
    if all(character.isalnum() or character in "_,.:-" for character in text):
        return text
    return shlex.quote(text) if any(character in text for character in '$"`!\\') else f'"{text}"'
