"""Weigh the columns of numbers against each other: which were set, and which counted, computed or measured?"""

from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement

import numpy as np

from .columns import COMPOSITE_LEVELS, Profile, is_symmetric
from .names import bare_name

_MEASURED = "looks like a second response"
_STATISTIC = r"(?:sd|se|std|stdev|var|log|ln|mean|avg|rep\d+)"
_MOST_TO_WEIGH = 12
ROUNDING = 0.0101  # by which the rows of a mixture may miss its total


@dataclass(frozen=True)
class Mixture:
    """Factors whose settings sum to `total` in every run, within rounding."""

    components: tuple[str, ...]
    total: float


def find_mixture(columns: list[Profile]) -> Mixture | None:
    """The columns that come closest to a constant sum, if they do in nine runs of ten."""
    shares = [column for column in columns if not column.fault and column.x.min() >= 0][:_MOST_TO_WEIGH]
    found = []
    for parts in (parts for size in range(2, len(shares) + 1) for parts in combinations(shares, size)):
        sums = np.sum([part.x for part in parts], axis=0)
        usual = np.argsort(np.abs(sums - np.median(sums)))[: len(sums) - (len(sums) + 2) // 10]
        low, high = sums[usual].min(), sums[usual].max()
        # Large settings with a small range also have a steady sum, but not because they make up for each other.
        if high - low <= 2 * ROUNDING * high and 5 * (high - low) < sorted(np.ptp(p.x[usual]) for p in parts)[-2]:
            rounded = (float(f"{(low + high) / 2:.{digits}g}") for digits in range(1, 18))
            total = next(t for t in rounded if max(high - t, t - low) <= min(ROUNDING * t, 2 * (high - low) + t / 900))
            found.append((round((high - low) / high, 9), Mixture(tuple(part.name for part in parts), total)))
    return min(found, key=lambda pair: pair[0])[1] if found else None


def doubtful(candidates: list[Profile], responses: list[str]) -> dict[Profile, str]:
    """What each of the candidates that may not be a factor looks like instead. A doubt only leads to a question."""
    mixture = find_mixture(candidates)
    components = [column for column in candidates if mixture and column.name in mixture.components]
    if all(4 * column.count > 3 * len(column.x) for column in components) and any(c.is_designed for c in candidates):
        components = []  # Measured shares of a product also add up.
    patterns = [r"(?:response|result)\d*"]
    for key in filter(None, map(bare_name, responses)):
        patterns += [key + _STATISTIC, _STATISTIC + key, rf"{key.rstrip('0123456789') or key}\d+"]
    named = [column for column in candidates if column.is_named("|".join(patterns)) and column not in components]
    doubts = dict.fromkeys(named if len(named) < len(candidates) else [], _MEASURED)
    for rule in (_counts_runs, _is_determined, _has_many_levels, _varies_at_centre, _is_predicted):
        for column in sorted(candidates, key=_credibility):
            others = [other for other in candidates if other is not column and other not in doubts]
            if others and column not in doubts and column not in components and (reason := rule(column, others)):
                doubts[column] = reason
    return doubts


def only_repeats(column: Profile, others: list[Profile], responses: list[np.ndarray]) -> bool:
    """Whether a column numbers copies of the others' design, over which each response keeps its surface."""
    if not (responses and len(column.x) >= 12 and _is_crossed(column, others)):
        return False
    surface, each_copy = _quadratic(others), column.x[:, None] == np.unique(column.x)
    changes = np.hstack([surface, *(each_copy * term[:, None] for term in surface.T[: len(others) + 1])])
    return all(_gain(y, surface[:, :1], surface)[1] < 0.01 < _gain(y, surface, changes)[1] for y in responses)


def is_grid(columns: list[Profile]) -> bool:
    """Whether every level of each column meets every level of the others."""
    return bool(_settings(columns).max() + 1 == np.prod([float(column.count) for column in columns]))


def _credibility(column: Profile) -> tuple[bool, bool, int]:
    """Of two columns that explain each other, the factor has even levels, in natural units, and comes first."""
    is_even = column.is_designed and is_symmetric(np.unique(column.x), 0.1)
    return is_even, not (is_even and -3 < column.x.min() < 0), -column.column.position


def _counts_runs(column: Profile, others: list[Profile]) -> str | None:
    designed = [other for other in others if other.is_designed]
    is_long = column.count > COMPOSITE_LEVELS and (column.count == len(column.x) or designed)
    # A Latin hypercube may give every factor the levels 1 to n.
    is_odd_one = column.is_numbered and not all(other.is_numbered and other.count == column.count for other in others)
    if is_odd_one and (is_long or column.may_count_runs) and not _is_crossed(column, designed):
        return "looks like a run number"
    return None


def _is_determined(column: Profile, others: list[Profile]) -> str | None:
    for other in (other for other in others if not (other.fault or column.fault)):
        if abs(np.mean(_standardised(column) * _standardised(other))) > 0.9995:
            return f"repeats '{other.name}' on another scale"
        # Seven levels leave room for two factors, and in a Doehlert design one does determine another.
        is_tied = other.count <= COMPOSITE_LEVELS or other.count == column.count
        if is_tied and _settings([other, column]).max() + 1 == other.count <= len(other.x) - 3:
            return f"is determined by '{other.name}'"
    return None


def _has_many_levels(column: Profile, others: list[Profile]) -> str | None:
    designed = [other.count for other in others if other.is_designed]
    if designed and not column.is_designed and column.count >= max(COMPOSITE_LEVELS + 1, 1.5 * max(designed)):
        return f"{_MEASURED} (it has {column.count} different values)"
    return None


def _varies_at_centre(column: Profile, others: list[Profile]) -> str | None:
    """A factor varies at many settings of the others; a response only where they are replicated."""
    if len(others) < 2 or is_symmetric(np.sort(column.levels)):
        return None
    centre = np.all([other.levels == np.median(other.levels) for other in others], axis=0)
    alone, joint = (len(np.unique(_settings(columns)[~centre])) for columns in (others, [*others, column]))
    if alone == joint and len(np.unique(column.levels[centre])) > 1 and (centre.sum() > 2 or column.count > 3):
        return f"{_MEASURED} (it varies among the centre runs)"
    return None


def _is_predicted(column: Profile, others: list[Profile]) -> str | None:
    """In a space-filling design levels tell nothing, but only a response follows the other columns."""
    if (column.is_designed and column.levels is column.x) or column.fault or len(others) > 8:
        return None
    # Replicates would repeat the evidence without adding to it.
    distinct = np.unique(np.column_stack([_standardised(column), _quadratic(others)]), axis=0)
    unexplained, chance = _gain(distinct[:, 0], distinct[:, 1:2], distinct[:, 1:])
    return f"{_MEASURED} (the other columns predict it)" if unexplained <= 0.4 and chance < 1e-4 else None


def _is_crossed(column: Profile, others: list[Profile]) -> bool:
    """Whether nearly every setting of the others is run at several of the column's levels."""
    if not others or len(others) > _MOST_TO_WEIGH or 2 * column.count > len(column.x):
        return False
    _, distinct = np.unique(_settings([*others, column]), return_index=True)
    return bool(np.mean(np.bincount(_settings(others)[distinct]) > 1) >= 0.8)


def _settings(columns: list[Profile]) -> np.ndarray:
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
