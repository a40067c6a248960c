"""Sums that hold among the runs, as those of a mixture's components do, allowing for the rounding of typed numbers."""

from collections.abc import Collection, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from .arrays import Floats
from .errors import InputError

MOST_MISS = 0.0201  # of the total: seven components, each rounded to 0.14, miss it by 2%
_EXACT = 1e-12
_MOST_COLUMNS, _MOST_RUNS = 14, 200  # that are searched


class Sum(NamedTuple):
    components: tuple[str, ...]
    total: float

    def __str__(self) -> str:
        return f"{', '.join(map(repr, self.components))} sum to {self.total:.10g}"

    def normal(self, factors: Collection[str]) -> Floats:
        return np.array([float(name in self.components) for name in factors])


def find_sums(factors: Mapping[str, Floats], others: Mapping[str, Floats] = {}) -> list[Sum]:
    """Disjoint sets of columns, never negative, whose sum is steady in most runs. Each has some of the factors.

    The steadiest is taken first, and no tie is broken by the order of the columns.
    """
    columns = {**factors, **dict(sorted(others.items()))}
    names = [name for name, x in columns.items() if x.min() >= 0 and np.ptp(x) > 0][:_MOST_COLUMNS]
    if len(names) < 2:
        return []
    values, is_factor = np.array([columns[name] for name in names]), np.isin(names, list(factors))
    distinct = np.sort(np.unique(values, axis=1, return_index=True)[1])
    subsets = np.array(list(product((False, True), repeat=len(names))))  # row i has the bits of i
    sums = np.sort(subsets @ values[:, distinct[:: 1 + len(distinct) // _MOST_RUNS]])
    odd = (sums.shape[1] + 2) // 10  # a few rows may be mistyped, and should be reported as such
    spread, high = sums[:, -1 - odd] - sums[:, odd], sums[:, -1 - odd]
    misses, ranges = np.round(spread / (high + (high == 0)), 9), subsets * np.ptp(values, axis=1)
    is_steady = (misses <= MOST_MISS + 1e-4) & (high > 0) & _cancel(spread, ranges)
    sizes, named = subsets.sum(axis=1), (subsets & is_factor).sum(axis=1)
    matters = is_steady & (_cancel(spread, ranges * is_factor) | ((named == 1) & (sizes > 2)))

    def rank(i: int) -> tuple[object, ...]:
        return named[i] < 2, misses[i], sizes[i] - named[i], sizes[i], sorted(np.array(names)[subsets[i]])

    found, taken, steady = [], 0, np.flatnonzero(is_steady).tolist()
    for whole in sorted(np.flatnonzero(matters).tolist(), key=rank):
        # A blend also keeps a steady sum with a second blend, or with a column that barely varies.
        parts = (part for part in steady if part & whole == part != whole)
        if not whole & taken and not any(is_steady[whole ^ part] or misses[part] <= misses[whole] for part in parts):
            taken |= whole
            members = tuple(np.array(names)[subsets[whole]].tolist())
            found.append(Sum(members, usual_total(values[subsets[whole]].sum(axis=0))))
    return sorted(found, key=lambda each: names.index(each.components[0]))


def _cancel(spread: Floats, ranges: Floats) -> np.ndarray:
    """Large settings with a small range also have a steady sum, but not because they make up for each other."""
    return np.asarray(np.where((ranges > 0).sum(axis=-1) > 2, 5, 50) * spread < np.sort(ranges)[..., -2])


def usual_total(sums: Floats) -> float:
    """The roundest number within the range of the runs' sums, leaving out those far from the rest."""
    middle = np.sort(sums)[len(sums) // 2]
    near, slack = sums[np.abs(sums - middle) <= 2 * MOST_MISS * abs(middle)], _EXACT * abs(middle)
    rounded = (float(f"{middle:.{digits}g}") for digits in range(1, 18))
    return next(value for value in rounded if near.min() - slack <= value <= near.max() + slack)


def is_met(runs: Floats, normal: Floats, offset: float) -> bool:
    """Whether normal @ run = offset in every run, but for rounding."""
    parts = runs * normal
    miss, size = np.abs(parts.sum(axis=1) - offset).max(), np.abs(parts).sum(axis=1).max()
    is_close = np.count_nonzero(normal) > 1 and miss < MOST_MISS * size and _cancel(miss, np.ptp(parts, axis=0))
    return bool(is_close or miss <= 100 * _EXACT * size)


def rescaled(runs: Floats, normal: Floats, offset: float) -> Floats:
    """The runs, with those that nearly have normal @ run = offset scaled to have it exactly. A zero stays 0."""
    parts = runs * normal
    misses, sizes = parts.sum(axis=-1, keepdims=True) - offset, np.abs(parts).sum(axis=-1, keepdims=True)
    is_near = (np.abs(misses) > _EXACT * sizes) & (np.abs(misses) <= 1.05 * MOST_MISS * np.maximum(sizes, abs(offset)))
    return np.where(is_near & (parts != 0), runs * ((sizes - np.sign(parts) * misses) / (sizes + (sizes == 0))), runs)


def check_blends(blends: Floats, total: float, rows: np.ndarray | None = None) -> None:
    """Raise unless each row's components make up the total. `rows` number them as the user's table does."""
    strays = (np.abs(blends.sum(axis=1) - total) >= MOST_MISS * total) | (blends < -_EXACT * total).any(axis=1)
    if strays.any():
        first = int(strays.argmax())
        run, place = blends[first], f"run {first + 1}" if rows is None else f"row {rows[first]}"
        fault = "has a negative component" if (run < 0).any() else f"sums to {run.sum():.6g}, not {total:.6g}"
        raise InputError(
            f"the runs are not blends: {place} ({', '.join(f'{value:g}' for value in run)}) {fault}. The components "
            "of a mixture are at least 0 and have the same total in every run, to within 2%. Correct or remove it."
        )
