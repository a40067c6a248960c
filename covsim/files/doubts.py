"""Weigh the columns of numbers against each other: which were set, and which counted, computed or measured?"""

from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from .columns import COMPOSITE_LEVELS, Profile, is_symmetric
from .names import bare_name

ROUNDING = 0.0101  # by which the rows of a mixture may miss its total
TIED = "has one value at each level of"  # either column may be the factor, and the other its label
_MEASURED = "looks like a second response"
_STATISTIC = r"(?:sd|se|std|stdev|var|log|ln|mean|avg|rep\d+)"


class Mixture(NamedTuple):
    components: tuple[str, ...]
    total: float


def find_mixture(factors: list[Profile], unused: list[Profile]) -> Mixture | None:
    """The columns, two or more of them factors, that come closest to a constant sum, if they do in most runs."""
    shares = [c for c in (*factors, *unused) if not c.fault and c.count > 1 and c.x.min() >= 0][:12]
    if len(shares) < 2:
        return None
    subsets = np.array(list(product((0, 1), repeat=len(shares))))
    blends = np.unique([column.x for column in shares], axis=1)
    sums = np.sort(subsets @ blends[:, :: 1 + blends.shape[1] // 200])
    low, high = sums[:, (odd := (sums.shape[1] + 2) // 10)], sums[:, -1 - odd]
    # Large settings with a small range also have a steady sum, but not because they make up for each other.
    ranges = subsets * [np.ptp(column.x) * (column in factors) for column in shares]
    cancel = np.where(subsets.sum(axis=1) > 2, 5, 50) * (high - low) < np.sort(ranges)[:, -2]
    misses = np.where(cancel & (high > 0), np.round((high - low) / (high + (high == 0)), 9), np.inf)
    if misses[best := misses.argmin()] > 2 * ROUNDING:
        return None
    middle, leeway = (low[best] + high[best]) / 2, high[best] * max(misses[best] / 2 + 1e-9, 0.0011)
    total = next(t for digits in range(1, 18) if abs((t := float(f"{middle:.{digits}g}")) - middle) <= leeway)
    return Mixture(tuple(column.name for column, is_in in zip(shares, subsets[best], strict=True) if is_in), total)


def doubtful(candidates: list[Profile], responses: list[str]) -> dict[Profile, str]:
    """What each of the candidates that may not be a factor looks like instead. A doubt only leads to a question."""
    mixture = find_mixture(candidates, [])
    components = [column for column in candidates if mixture and column.name in mixture.components]
    if all(4 * column.count > 3 * len(column.x) for column in components) and any(c.is_designed for c in candidates):
        components = []  # Measured shares of a product also add up.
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
    """The share of what the `few` terms leave unexplained that `more` leave too, and the p-value of their F test."""
    from scipy.special import betainc

    known = ~np.isnan(y)
    y, few, more = y[known] / (np.abs(y[known]).max() or 1), few[known], more[known]
    (small, _, low, _), (large, _, high, _) = np.linalg.lstsq(few, y), np.linalg.lstsq(more, y)
    before, after = np.sum((y - few @ small) ** 2), np.sum((y - more @ large) ** 2)
    if len(y) - high < 2 or high == low or not 0 <= after < before:
        return 1.0, 1.0
    return after / before, betainc((len(y) - high) / 2, (high - low) / 2, after / before)
