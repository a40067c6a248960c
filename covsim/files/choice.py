"""Decide which columns are factors, and ask when their values cannot tell."""

import shlex
from collections.abc import Callable

import numpy as np

from ..errors import InputError
from .columns import Profile
from .doubts import doubtful, is_grid, only_repeats
from .names import quoted

# Given some factors, and perhaps a `block` or a `by` column: why covsim would refuse them, or None.
Refusal = Callable[..., str | None]


def infer_factors(
    columns: list[Profile], responses: dict[str, np.ndarray], refusal: Refusal, *, has_block: bool
) -> tuple[list[Profile], list[str]]:
    """The factors among `columns`, and a note on each column that is left out."""
    left_out = {column: reason for column in columns if (reason := column.why_no_factor(list(responses)))}
    candidates = [column for column in columns if column not in left_out]
    for column in candidates:
        if column.column.is_unnamed:
            raise InputError(
                f"Column {column.column.position + 1} holds numbers but has no name. Name it, or give --factors."
            )
        if sum(other.name == column.name for other in columns) > 1:
            raise InputError(f"More than one column is named {column.label}. Give each its own name.")

    is_declared = all(column.column.role == "factor" for column in candidates)
    doubts = {} if is_declared else doubtful(candidates, list(responses))
    factors = [column for column in candidates if column not in doubts]
    if fault := next((column.fault for column in factors if column.fault), None):
        raise fault
    for column in [] if is_declared else _numbered(factors):
        others = [other for other in factors if other is not column]
        if only_repeats(column, others, list(responses.values())):
            # A grid would be crossed in the same way with a factor that does nothing.
            (doubts if is_grid(others) else left_out)[column] = "seems only to number the repeats of the design"
            factors = others
    curved = [column for column in factors if column.count > 2]
    if curved != factors and refusal(factors) and not refusal(curved):
        doubts |= {column: "has only two levels" for column in factors if column not in curved}
        factors = curved

    blocks = [] if has_block else [column for column in columns if column.is_block]
    if doubts or (blocks and factors):
        raise InputError(_question(candidates, factors, doubts, blocks[0] if blocks else None, refusal))
    notes = [f"Left out {column.label} ({reason})." for column, reason in left_out.items()]
    if not factors:
        raise InputError(" ".join(["No column can be a factor. A factor is a column of numbers that vary.", *notes]))
    return factors, notes


def label_cautions(factors: list[Profile], refusal: Refusal) -> list[str]:
    """Numbers 1, 2, 3 may stand for suppliers or machines, which have nothing between them."""
    cautions = []
    for column in (column for column in _numbered(factors) if column.x.min() == 1 and column.groups_runs):
        others = [other for other in factors if other is not column]
        by = f"give --by {_argument(column.name)} {_option(others)} for an answer at each level"
        advice = "leave it out" if refusal(others, by=column) else by
        cautions.append(
            f"{column.label} was taken for a quantity, but looks like a label: it counts from 1 to {column.x.max():g}. "
            f"If it is one, values between its levels mean nothing; {advice}."
        )
    return cautions


def _numbered(factors: list[Profile]) -> list[Profile]:
    """Where all the factors are numbered alike, that is only how the design was coded."""
    numbered = [column for column in factors if column.is_numbered]
    is_coding = len({(column.is_numbered, column.count) for column in factors}) == 1
    return [] if is_coding else numbered


def _question(
    candidates: list[Profile],
    likely: list[Profile],
    doubts: dict[Profile, str],
    block: Profile | None,
    refusal: Refusal,
) -> str:
    """What is in doubt, and the options that would settle it. Each is tried before it is offered."""
    sentences = [f"{block.label} looks like a block."] if block else []
    if doubts:
        reasons = "; ".join(f"{column.label} {doubts[column]}" for column in candidates if column in doubts)
        names = quoted([column.name for column in candidates])
        sentences.append(f"It is not clear which of {names} are factors: {reasons}.")
    if doubts and len(likely) == 1 and likely[0].is_numbered:
        return " ".join([*sentences, "Name the factors (option --factors)."])
    if problem := refusal(likely):
        return " ".join([*sentences, f"Name the factors (option --factors). {_names(likely)} would not do: {problem}"])
    label = next((column for column in doubts if column.groups_runs and not refusal(likely, by=column)), None)
    if block and not refusal(likely, block=block):
        options = f"--block {_argument(block.name)}" + f" {_option(likely)}" * bool(doubts)
        return " ".join([*sentences, f"Give {options} to allow for the block, or leave it out with {_option(likely)}"])
    if label:
        sentences.append(f"If {label.label} is a label, add --by {_argument(label.name)} for an answer at each level.")
    return " ".join([*sentences, f"Name the factors, perhaps with {_option(likely)}"])


def _names(columns: list[Profile]) -> str:
    return quoted([column.name for column in columns])


def _option(factors: list[Profile]) -> str:
    return f"--factors {_argument(','.join(column.name for column in factors))}"


def _argument(text: str) -> str:
    """`text` quoted for a shell. Double quotes work on Windows too, but do not protect a dollar sign."""
    if all(character.isalnum() or character in "_,.:-" for character in text):
        return text
    return shlex.quote(text) if any(character in text for character in '$"`!\\') else f'"{text}"'
