"""The three tables, built from the parts one batch at a time, so that memory does not grow with a study."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from .columns import Columns, size_column
from .manifest import SETTINGS, Manifest, ScenarioRecord
from .parts import PartStore
from .tally import Tally

_ROW_GROUP = 32_768


def _stored_columns(manifest: Manifest) -> list[str]:
    """One set of columns for all scenarios, whatever their method and number of factors."""
    axes = range(1, manifest.most_factors + 1)
    names = ["experiment", "status", "covering_level", *(f"x{j}" for j in axes), *(f"h{j}" for j in axes)]
    sizes = map(size_column, manifest.levels if manifest.study["size"] else ())
    leading = [name for name in manifest.details if name == "reachable_level"]
    return list(dict.fromkeys([*names, *leading, *sizes, *manifest.details]))


class _Writer:
    """Collects one table's rows, with the labels of their scenarios, and writes them in row groups."""

    def __init__(self, file: BinaryIO, labels: Mapping[str, str], blank: Columns) -> None:
        self.labels, self.names = labels, list(blank)
        types = {name: pa.string() if v.dtype == object else pa.from_numpy_dtype(v.dtype) for name, v in blank.items()}
        types |= {name: pa.type_for_alias(kind) for name, kind in labels.items()}
        leading = [name for name in labels if name in ("scenario", *SETTINGS)]
        self.schema = pa.schema({name: types[name] for name in (*leading, *types)})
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


def write_tables(manifest: Manifest, store: PartStore, files: Mapping[str, BinaryIO]) -> None:
    """Write the tables named in `files`: any of experiments, coverage and summary."""
    names, groups = _stored_columns(manifest), manifest.study["groups"]

    def grouped(batch: Columns) -> Columns:
        return {"experiment": batch["experiment"], "group": batch["experiment"] % groups, **batch}

    def batches(record: ScenarioRecord) -> Iterator[Columns]:
        return map(grouped, store.batches(record.key, record.experiments, names))

    def new_tally() -> Tally:
        return Tally(manifest.levels, groups, manifest.most_factors, manifest.details)

    kinds: dict[str, Any] = {"experiment": np.int64, "status": object}
    settings = {"scenario": "string", **manifest.setting_columns}
    shapes = {
        "experiments": ({"scenario": "string"}, grouped({name: np.empty(0, kinds.get(name, float)) for name in names})),
        "coverage": (settings, new_tally().coverage()),
        "summary": (settings, new_tally().summary()),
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
