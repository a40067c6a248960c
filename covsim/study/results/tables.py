"""Coverage, its errors and the other summaries of one scenario, accumulated batch by batch."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from statistics import NormalDist
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...names import FAILED_RESAMPLES, SETTINGS, SPAN, size_column, span_column
from ...waiting import waiting
from .estimates import StoredErrors
from .manifest import Manifest, ScenarioRecord
from .parts import PartStore
from .rows import ERRORS, OK, Columns, measure_values, summary_column

_Z = NormalDist().inv_cdf(0.975)
_ROW_GROUP = 32_768
# Details that are levels: the summary's column for each, and when an experiment counts towards its share at a level.
_SHARES = {"reachable_level": ("unreachable", np.less), "leaves_domain_at": ("leaves_domain", np.less_equal)}
_BEFORE_SIZES = ("reachable_level",)  # in format 1, these precede the sizes, and every summary has their share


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
    def __init__(
        self, levels: list[float], groups: int, k: int, details: Collection[str] = (), measures: Sequence[str] = ()
    ) -> None:
        self.levels, self.failed = np.array(levels), 0
        # Experiments by group and by the first level that covers them; the last column is for none.
        self.entered = np.zeros((groups, len(levels) + 1), dtype=np.int64)
        self.bandwidth_columns, self.size_columns = ([f"h{j + 1}" for j in range(k)], list(map(size_column, levels)))
        self.bandwidths, self.sizes = _Means(k), _Means(len(levels))
        counted = {FAILED_RESAMPLES} & set(details)
        self.measures = {
            name: _Means(len(levels) if name == SPAN else 1) for name in ("rmse", "loss", *measures, *counted)
        }
        self.shares = {name: _Means(len(levels)) for name in _SHARES if name in (*details, *_BEFORE_SIZES)}

    def add(self, batch: Columns) -> None:
        cells = batch["group"] * self.entered.shape[1] + np.searchsorted(self.levels, batch["covering_level"])
        self.entered += np.bincount(cells, minlength=self.entered.size).reshape(self.entered.shape)
        self.failed += int((batch["status"] != OK).sum())
        if self.bandwidth_columns:
            self.bandwidths.add(np.array([batch[name] for name in self.bandwidth_columns]))
        if self.size_columns[0] in batch:
            self.sizes.add(np.array([batch[name] for name in self.size_columns]))
        for name, means in self.measures.items():
            values = [measure_values(batch, name, level) for level in self.levels[: len(means.count)]]
            means.add(np.array(values))
        for name in self.shares.keys() & batch.keys():
            counts = _SHARES[name][1](batch[name], self.levels[:, None])
            self.shares[name].add(np.where(np.isnan(batch[name]), np.nan, counts))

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
        }
        shares = {_SHARES[name][0]: means.result()[0] for name, means in self.shares.items()}
        columns |= {_SHARES[name][0]: shares[_SHARES[name][0]] for name in _BEFORE_SIZES}
        for prefix, values in zip(("mean", "se"), self.bandwidths.result(), strict=True):
            columns |= {
                f"{prefix}_{name}": np.full(rows, v) for name, v in zip(self.bandwidth_columns, values, strict=True)
            }
        return columns | shares | self.measured()

    def measured(self) -> Columns:
        columns: Columns = {}
        for name, means in self.measures.items():
            mean, se = means.result()
            if name == "rmse":  # by the delta method, from the mean square
                mean, se = np.sqrt(mean), se / np.where(mean > 0, 2 * np.sqrt(mean), 1)
            columns |= {summary_column(name): mean, f"se_{name}": se}
        return {name: np.broadcast_to(values, len(self.levels)) for name, values in columns.items()}


def _stored_columns(manifest: Manifest) -> list[str]:
    """One set of columns for all scenarios, whatever their method and number of factors."""
    axes = range(1, manifest.most_factors + 1)
    names = ["experiment", "status", "covering_level", *(f"x{j}" for j in axes), *(f"h{j}" for j in axes)]
    sizes = map(size_column, manifest.levels if manifest.study["size"] else ())
    leading = [name for name in manifest.details if name in _BEFORE_SIZES]
    measures = [*ERRORS, *map(span_column, manifest.span_levels), *manifest.measures, *manifest.random_columns]
    return list(dict.fromkeys([*names, *leading, *sizes, *manifest.details, *measures]))


class _Writer:
    """Collects one table's rows, with the labels of their scenarios, and writes them in row groups."""

    def __init__(self, file: BinaryIO, labels: Mapping[str, str], blank: Columns, last: Collection[str] = ()) -> None:
        """The columns `last` follow even the labels, since they are newer than those."""
        self.labels, self.names = labels, [name for name in blank if name not in labels]
        types = {name: pa.string() if v.dtype == object else pa.from_numpy_dtype(v.dtype) for name, v in blank.items()}
        types |= {name: pa.type_for_alias(kind) for name, kind in labels.items()}
        leading = [name for name in labels if name in ("scenario", *SETTINGS)]
        self.schema = pa.schema(
            {name: types[name] for name in (*leading, *sorted(types, key=lambda name: name in last))}
        )
        self.writer = pq.ParquetWriter(file, self.schema, use_dictionary=[*labels, "status", "group", "level"])
        self.held: list[tuple[dict[str, Any], Columns]] = []
        self.rows = 0

    def add(self, labels: dict[str, Any], columns: Columns) -> None:
        self.held.append((labels, columns))
        self.rows += len(columns[self.names[0]])
        if self.rows >= _ROW_GROUP:
            self.flush()

    def flush(self) -> None:
        if self.rows:
            owner = np.repeat(np.arange(len(self.held)), [len(columns[self.names[0]]) for _, columns in self.held])
            arrays = {
                name: pa.array([labels[name] for labels, _ in self.held], self.schema.field(name).type).take(owner)
                for name in self.labels
            }
            arrays |= {name: np.concatenate([columns[name] for _, columns in self.held]) for name in self.names}
            self.writer.write_table(pa.table(arrays, schema=self.schema))
        self.held, self.rows = [], 0


@waiting("Writing the tables")
def write_tables(manifest: Manifest, store: PartStore, files: Mapping[str, BinaryIO]) -> None:
    """Write the tables named in `files`: any of experiments, coverage and summary."""
    names, groups = _stored_columns(manifest), manifest.study["groups"]

    def grouped(batch: Columns) -> Columns:
        return {"experiment": batch["experiment"], "group": batch["experiment"] % groups, **batch}

    def batches(record: ScenarioRecord) -> Iterator[Columns]:
        return map(
            grouped, map(StoredErrors(manifest, record).completed, store.batches(record.key, record.experiments, names))
        )

    def new_tally() -> Tally:
        return Tally(
            manifest.levels, groups, manifest.most_factors, manifest.details, manifest.study.get("measures", ())
        )

    kinds: dict[str, Any] = {"experiment": np.int64, "status": object}
    settings = {"scenario": "string", **manifest.setting_columns}
    shapes: dict[str, tuple[Any, ...]] = {
        "experiments": ({"scenario": "string"}, grouped({name: np.empty(0, kinds.get(name, float)) for name in names})),
        "coverage": (settings, new_tally().coverage()),
        "summary": (settings, new_tally().summary(), new_tally().measured()),
    }
    writers = {name: _Writer(file, *shapes[name]) for name, file in files.items()}
    summaries: dict[str, Callable[[Tally], Columns]] = {"coverage": Tally.coverage, "summary": Tally.summary}
    try:
        for record in manifest.scenarios:
            labels, tally = {"scenario": record.id, **manifest.settings_of(record)}, new_tally()
            for batch in batches(record):
                tally.add(batch)
                if "experiments" in writers:
                    writers["experiments"].add(labels, batch)
            for name in summaries.keys() & writers.keys():
                writers[name].add(labels, summaries[name](tally))
        for writer in writers.values():
            writer.flush()
    finally:
        for writer in writers.values():
            writer.writer.close()
