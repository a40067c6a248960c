"""Which columns of numbers are factors: which were set, and which counted, computed or measured?

A doubt only ever leads to a question. The thresholds are heuristics, which tests/readers holds on standard designs.
"""

import math
import shlex
from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement

import numpy as np

from ..anova import nested_f_test
from ..errors import InputError
from ..sums import find_sums
from .columns import COMPOSITE_LEVELS, Profile, is_symmetric
from .names import bare_name, quoted

TIED = "has one value at each level of"  # either column may be the factor, and the other its label
_MEASURED = "looks like a second response"
_STATISTIC = r"(?:sd|se|std|stdev|var|log|ln|mean|avg|rep\d+)"
# Given some factors, and perhaps a `block` or a `by` column: why covsim would refuse them, or None.
Refusal = Callable[..., str | None]
_REPEATS = "seems only to number the repeats of the design"


def doubtful(candidates: list[Profile], responses: list[str]) -> dict[Profile, str]:
    """What each of the candidates that may not be a factor looks like instead. A doubt only leads to a question."""
    components = _components(candidates)
    patterns = [r"(?:response|result)\d*"]
    for key in filter(None, map(bare_name, responses)):
        patterns += [key + _STATISTIC, _STATISTIC + key, rf"{key.rstrip('0123456789') or key}\d+"]
    named = [column for column in candidates if column.is_named("|".join(patterns)) and column not in components]
    doubts = dict.fromkeys(named if len(named) < len(candidates) else [], _MEASURED)
    for rule in (_counts_runs, _numbers_groups, _has_many_levels, _is_determined, _varies_at_centre, _is_predicted):
        for column in sorted(candidates, key=_credibility):
            others = [other for other in candidates if other is not column and other not in doubts]
            if others and column not in doubts and column not in components and (reason := rule(column, others)):
                doubts[column] = reason
    return doubts


def _components(candidates: list[Profile]) -> list[Profile]:
    """The columns that make up blends. Measured shares of a product also add up, and are left in doubt."""
    found: list[Profile] = []
    for each in find_sums({column.name: column.x for column in candidates if not column.fault}):
        shares = [column for column in candidates if column.name in each.components]
        designed = [column for column in candidates if column.is_designed and column not in shares]
        may_be_measured = designed and all(4 * column.count > 3 * len(column.x) for column in shares)
        if not (may_be_measured and (len(shares) == 2 or any(_is_predicted(share, designed) for share in shares))):
            found += shares
    return found


def only_repeats(column: Profile, others: list[Profile], responses: list[np.ndarray]) -> bool:
    """Whether a column numbers copies of the others' design, over which each response keeps its surface."""
    if not (responses and len(column.x) >= 12 and len(others) <= 8 and _is_crossed(column, others)):
        return False
    surface, each_copy = _quadratic(others), column.x[:, None] == np.unique(column.x)
    changes = np.hstack([surface, *(each_copy * term[:, None] for term in surface.T[: len(others) + 1])])
    return all(_gain(y, surface[:, :1], surface)[1] < 0.01 < _gain(y, surface, changes)[1] for y in responses)


def _credibility(column: Profile) -> tuple[bool, bool, int]:
    """Of two columns that explain each other, the factor has even levels, in natural units, and comes first."""
    is_even = column.is_designed and is_symmetric(np.unique(column.x), 0.1)
    return is_even, not (is_even and -3 < column.x.min() < 0), -column.position


def _counts_runs(column: Profile, others: list[Profile]) -> str | None:
    designed = [other for other in others if other.is_designed]
    is_long = column.count > COMPOSITE_LEVELS and (column.count == len(column.x) or designed)
    # A Latin hypercube may give every factor the levels 1 to n.
    is_odd_one = column.is_numbered and not all(other.is_numbered and other.count == column.count for other in others)
    counts = is_odd_one and (is_long or column.may_count_runs) and not _is_crossed(column, designed)
    return "looks like a run number" if counts else None


def _numbers_groups(column: Profile, others: list[Profile]) -> str | None:
    """Whole plots are numbered, and several share each setting of the factor that is hard to change."""
    if not column.is_numbered or all(other.is_numbered for other in others):
        return None
    for other in others:
        if other.count < column.count and settings([column, other]).max() + 1 == column.count:
            return f"numbers groups of runs that share their setting of '{other.name}'"
    return None


def _is_determined(column: Profile, others: list[Profile]) -> str | None:
    # Replicates agree anyway, so only distinct settings are evidence.
    distinct = settings([column, *(other for other in others if other.is_designed)]).max() + 1
    for other in (other for other in others if not (other.fault or column.fault)):
        if abs(np.mean(_standardised(column) * _standardised(other))) > 0.9995:
            return f"repeats '{other.name}' on another scale"
        # Seven levels leave room for two factors, and in a Doehlert design one does determine another.
        is_few = other.count <= COMPOSITE_LEVELS and other.is_designed
        is_tied = is_few or (other.count == column.count <= distinct - 3)
        if is_tied and settings([other, column]).max() + 1 == other.count:
            return f"{TIED} '{other.name}'"
    return None


def _has_many_levels(column: Profile, others: list[Profile]) -> str | None:
    most = max((other.count for other in others if other.is_designed), default=np.inf)
    has_many = not column.is_designed and column.count >= max(COMPOSITE_LEVELS + 1, 1.5 * most)
    return f"{_MEASURED} (it has {column.count} different values)" if has_many else None


def _varies_at_centre(column: Profile, others: list[Profile]) -> str | None:
    """A factor varies at many settings of the others; a response only where they are replicated."""
    if len(others) < 2 or is_symmetric(np.sort(column.levels)):
        return None
    centre = np.all([other.levels == np.median(other.levels) for other in others], axis=0)
    alone, joint = (len(np.unique(settings(columns)[~centre])) for columns in (others, [*others, column]))
    varies = alone == joint and len(np.unique(column.levels[centre])) > 1 and (centre.sum() > 2 or column.count > 3)
    return f"{_MEASURED} (it varies among the centre runs)" if varies else None


def _is_predicted(column: Profile, others: list[Profile]) -> str | None:
    """In a space-filling design levels tell nothing, but only a response follows the other columns."""
    if (column.is_designed and column.levels is column.x) or column.fault or len(others) > 8:
        return None
    # Replicates would repeat the evidence without adding to it.
    distinct = np.unique(np.column_stack([_standardised(column), _quadratic(others)]), axis=0)
    unexplained, chance = _gain(distinct[:, 0], distinct[:, 1:2], distinct[:, 1:])
    return f"{_MEASURED} (the other columns predict it)" if unexplained <= 0.4 and chance < 1e-4 else None


def _is_crossed(column: Profile, others: list[Profile]) -> bool:
    """Whether nearly every setting of the others is run at each of the column's levels."""
    full = column.count * (settings(others).max() + 1) if others else np.inf
    return bool(settings([*others, column]).max() + 1 >= 0.85 * full)


def settings(columns: list[Profile]) -> np.ndarray:
    """For each run, the number of its combination of levels."""
    return np.unique(np.column_stack([column.levels for column in columns]), axis=0, return_inverse=True)[1].ravel()


def _standardised(column: Profile) -> np.ndarray:
    scaled = column.x / np.abs(column.x).max()
    return (scaled - scaled.mean()) / scaled.std()


def _quadratic(columns: list[Profile]) -> np.ndarray:
    linear = [np.ones_like(columns[0].x), *map(_standardised, columns)]
    return np.column_stack([a * b for a, b in combinations_with_replacement(linear, 2)])


def _gain(y: np.ndarray, few: np.ndarray, more: np.ndarray) -> tuple[float, float]:
    """The share of what the `few` terms leave unexplained that `more` leave too, and the p value of their F test."""
    known = ~np.isnan(y)
    test = nested_f_test(y[known] / (np.abs(y[known]).max() or 1), few[known], more[known])
    return (1.0, 1.0) if test.df < 2 or np.isnan(test.p) else (test.unexplained, test.p)


def infer_factors(
    columns: list[Profile], responses: dict[str, np.ndarray], refusal: Refusal, *, has_block: bool
) -> tuple[list[Profile], list[str]]:
    """The factors among `columns`, and a note on each column that is left out. Raises InputError if any is in doubt."""
    reasons = {column: column.why_no_factor(list(responses)) for column in columns}
    left_out = {column: reason for column, reason in reasons.items() if reason}
    candidates = [column for column in columns if column not in left_out]
    _check_named(candidates, columns)

    are_declared = all(column.role == "factor" for column in candidates)
    doubts = {} if are_declared else doubtful(candidates, list(responses))
    factors = [column for column in candidates if column not in doubts]
    for column in factors:
        if column.fault:
            raise column.fault

    for column in _numbered(factors):
        others = [other for other in factors if other is not column]
        if only_repeats(column, others, list(responses.values())):
            factors = others
            if _is_grid(others):  # which would be crossed in the same way with a factor that does nothing
                doubts[column] = _REPEATS
            else:
                left_out[column] = _REPEATS

    block = None if has_block else next((column for column in columns if column.is_block), None)
    if doubts or (block and factors):
        raise InputError(_question(factors, doubts, block, refusal))
    notes = [f"Left out {column.label} ({reason})." for column, reason in left_out.items()]
    if not factors:
        raise InputError(" ".join(["No column can be a factor. A factor is a column of numbers that vary.", *notes]))
    return factors, notes


def _check_named(candidates: list[Profile], columns: list[Profile]) -> None:
    for column in candidates:
        if column.is_unnamed:
            raise InputError(f"Column {column.position + 1} holds numbers but has no name. Name it, or give --factors.")
        if sum(other.name == column.name for other in columns) > 1:
            raise InputError(f"More than one column is named {column.label}. Give each its own name.")


def _is_grid(columns: list[Profile]) -> bool:
    return bool(settings(columns).max() + 1 == math.prod(column.count for column in columns))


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
    problem = refusal(likely)
    if problem:
        return f"{text}That leaves {quoted(column.name for column in likely)}. {problem} Name the factors (--factors)."
    if block and not refusal(likely, block=block):
        options = f"--block {_argument(block.name)}" + (f" {_option(likely)}" if doubts else "")
        return f"{text}Give {options} to allow for the block, or leave it out with {_option(likely)}"
    label = next((column for column in doubts if column.groups_runs and not refusal(likely, by=column)), None)
    if label:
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
