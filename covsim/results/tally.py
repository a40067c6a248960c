"""Coverage, its errors and the other summaries of one scenario, accumulated batch by batch."""

from collections.abc import Collection
from statistics import NormalDist

import numpy as np

from .columns import OK, Columns, size_column

_Z = NormalDist().inv_cdf(0.975)


def wilson_interval(covered: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The 95% score interval of Wilson (1927)."""
    centre = (covered + _Z**2 / 2) / (count + _Z**2)
    half = _Z * np.sqrt(covered * (count - covered) / count + _Z**2 / 4) / (count + _Z**2)
    return np.where(covered == 0, 0 * half, centre - half), np.where(covered == count, 1 + 0 * half, centre + half)


class _Means:
    """The mean of each row of its batches and its standard error, NaN aside."""

    def __init__(self, rows: int) -> None:
        self.count, self.mean, self.squares = np.zeros((3, rows))

    def add(self, values: np.ndarray) -> None:
        # The pairwise update of Chan, Golub and LeVeque (1983).
        known = ~np.isnan(values)
        count = known.sum(axis=1)
        mean = np.where(known, values, 0).sum(axis=1) / np.maximum(count, 1)
        shift, share = mean - self.mean, count / np.maximum(self.count + count, 1)
        self.squares += (np.where(known, values - mean[:, None], 0) ** 2).sum(axis=1) + shift**2 * self.count * share
        self.mean += shift * share
        self.count += count

    def result(self) -> tuple[np.ndarray, np.ndarray]:
        pairs = np.where(self.count > 1, self.count * (self.count - 1), np.nan)
        return np.where(self.count > 0, self.mean, np.nan), np.sqrt(self.squares / pairs)


class Tally:
    def __init__(self, levels: list[float], groups: int, k: int, details: Collection[str] = ()) -> None:
        self.levels, self.failed = np.array(levels), 0
        # Experiments by group and by the first level that covers them; the last column is for none.
        self.entered = np.zeros((groups, len(levels) + 1), dtype=np.int64)
        self.bandwidth_columns, self.size_columns = ([f"h{j + 1}" for j in range(k)], list(map(size_column, levels)))
        self.bandwidths, self.sizes, self.unreachable = _Means(k), _Means(len(levels)), _Means(len(levels))
        self.leaving = _Means(len(levels)) if "leaves_domain_at" in details else None

    def add(self, batch: Columns) -> None:
        cells = batch["group"] * self.entered.shape[1] + np.searchsorted(self.levels, batch["covering_level"])
        self.entered += np.bincount(cells, minlength=self.entered.size).reshape(self.entered.shape)
        self.failed += int((batch["status"] != OK).sum())
        if self.bandwidth_columns:
            self.bandwidths.add(np.array([batch[name] for name in self.bandwidth_columns]))
        if self.size_columns[0] in batch:
            self.sizes.add(np.array([batch[name] for name in self.size_columns]))
        if (reachable := batch.get("reachable_level")) is not None:
            self.unreachable.add(np.where(np.isnan(reachable), np.nan, reachable < self.levels[:, None]))
        if self.leaving:
            leaves = batch["leaves_domain_at"]
            self.leaving.add(np.where(np.isnan(leaves), np.nan, leaves <= self.levels[:, None]))

    def _by_group(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The groups that have experiments, how many each has, and the (levels, groups) counts covered."""
        groups = np.flatnonzero(self.entered.sum(axis=1))
        running = self.entered[groups].cumsum(axis=1)
        return groups, running[:, -1], running[:, :-1].T

    def coverage(self) -> Columns:
        groups, counts, covered = self._by_group()
        return {
            "level": self.levels.repeat(len(groups)),
            "group": np.tile(groups, len(self.levels)),
            "experiments": np.tile(counts, len(self.levels)),
            "covered": covered.ravel(),
            "coverage": (covered / counts).ravel(),
        }

    def summary(self) -> Columns:
        groups, counts, covered = self._by_group()
        count, rows = int(counts.sum()), len(self.levels)
        with np.errstate(invalid="ignore"):  # a scenario with no experiments yet
            coverage = covered.sum(axis=1) / count
            mcse = np.sqrt(coverage * (1 - coverage) / count)
            low, high = wilson_interval(covered.sum(axis=1), count)
        across = (covered / counts).std(axis=1, ddof=1) if len(groups) > 1 else np.full(rows, np.nan)
        mean_size, se_size = self.sizes.result()
        columns = {
            "level": self.levels,
            "experiments": np.full(rows, count),
            "failed": np.full(rows, self.failed),
            "coverage": coverage,
            "mcse": mcse,
            "wilson_low": low,
            "wilson_high": high,
            "group_se": across / np.sqrt(max(len(groups), 1)),
            "mean_size": mean_size,
            "se_size": se_size,
            "unreachable": self.unreachable.result()[0],
        }
        for prefix, values in zip(("mean", "se"), self.bandwidths.result(), strict=True):
            columns |= {
                f"{prefix}_{name}": np.full(rows, v) for name, v in zip(self.bandwidth_columns, values, strict=True)
            }
        if self.leaving:
            columns["leaves_domain"] = self.leaving.result()[0]
        return columns
