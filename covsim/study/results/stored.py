"""Reading a result folder, finished or not. Nothing here writes to it."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from io import BytesIO
from itertools import groupby
from operator import itemgetter
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...errors import CovsimWarning, InputError
from ...limits import check_level
from ...names import DEFAULT_MODEL, factor_names
from .disk import arrow_file, checksum, open_parquet
from .estimates import StoredErrors
from .manifest import Manifest
from .parts import PartStore
from .rows import ERRORS, Columns
from .tables import Tally, write_tables


class StoredResults:
    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)
        self._manifest = Manifest.read(self.folder)
        self._rebuilt: dict[str, pa.Buffer] = {}

    def __repr__(self) -> str:
        state = "" if self.complete else ", unfinished"
        return f"<covsim results in {self.folder}: {len(self._manifest.scenarios)} scenarios{state}>"

    @property
    def complete(self) -> bool:
        """Whether every scenario has all its experiments."""
        return self._manifest.complete

    @cached_property
    def summary(self) -> pd.DataFrame:
        """One row for each scenario and level: the settings, coverage with its errors, and the mean size."""
        return self._read("summary")

    @cached_property
    def coverage(self) -> pd.DataFrame:
        """One row for each scenario, level and group."""
        return self._read("coverage")

    @cached_property
    def experiments(self) -> pd.DataFrame:
        """One row for each scenario and experiment."""
        return self._read("experiments")

    @cached_property
    def _store(self) -> PartStore:
        return PartStore(self.folder)

    def _read(self, table: str) -> pd.DataFrame:
        with open_parquet(self._source(table)) as file:
            frame = file.read().to_pandas()
        # Folders of earlier releases lack these columns.
        if table != "experiments" and "model" not in frame:
            frame = frame.assign(model=DEFAULT_MODEL)
        if table == "experiments" and "distance" not in frame:
            parts = [rows for _, rows in self._by_scenario(list(ERRORS))]
            frame = frame.assign(**{name: np.concatenate([[], *(rows[name] for rows in parts)]) for name in ERRORS})
        if table == "summary" and "se_rmse" not in frame:
            frame = frame.merge(self._error_summary(), on="scenario", how="left")
        return frame

    def _error_summary(self) -> pd.DataFrame:
        tallies = {record.id: Tally([0.5], 1, 0) for record in self._manifest.scenarios}
        with suppress(InputError):  # the summary is still good without its experiments
            for scenario, rows in self._by_scenario(["status", "covering_level", *ERRORS]):
                tallies[scenario].add(rows | {"group": np.zeros(len(rows["status"]), int)})
        return pd.concat(pd.DataFrame({"scenario": name, **each.measured()}) for name, each in tallies.items())

    @cached_property
    def _experiments(self) -> Path | pa.Buffer:
        return self._source("experiments")

    def _by_scenario(self, names: list[str]) -> Iterator[tuple[str, Columns]]:
        records = {record.id: record for record in self._manifest.scenarios}
        with open_parquet(self._experiments) as file:
            lacking = [name for name in names if name not in file.schema_arrow.names]
            estimates = factor_names(self._manifest.most_factors) if lacking else []
            stored = list(dict.fromkeys(name for name in (*names, *estimates) if name not in lacking))
            batches = (batch.to_pandas() for batch in file.iter_batches(columns=["scenario", *stored]))
            pieces = (piece for batch in batches for piece in batch.groupby("scenario", sort=False))
            for scenario, group in groupby(pieces, key=itemgetter(0)):
                frame = pd.concat(map(itemgetter(1), group))
                rows = {name: frame[name].to_numpy() for name in stored}
                yield scenario, StoredErrors(self._manifest, records[scenario]).completed(rows) if lacking else rows

    def _source(self, table: str) -> Path | pa.Buffer:
        """The table's file if the manifest vouches for it, or else its content rebuilt from the parts."""
        path, checksums = self.folder / f"{table}.parquet", self._manifest.checksums
        if table in self._rebuilt:
            return self._rebuilt[table]
        expected = checksums.get(path.name)
        if expected:
            if checksum(path) == expected:
                return path
            if self._store.digest(record.key for record in self._manifest.scenarios) != checksums["parts"]:
                raise InputError(f"{path} is missing, damaged or from another run. Run the study again to rebuild it.")
            message = f"{path} is missing, damaged or from another run; reading the stored parts instead."
            warnings.warn(message, CovsimWarning, stacklevel=1)
        file = BytesIO()
        write_tables(self._manifest, self._store, {table: file})
        return self._rebuilt.setdefault(table, pa.py_buffer(file.getbuffer()))


class ResultView:
    """What reports and commands ask of stored results, kept out of the class that users see."""

    def __init__(self, results: StoredResults) -> None:
        self.results, self.manifest, self.summary = results, results._manifest, results.summary

    @property
    def main_level(self) -> float:
        return self.manifest.main_level

    @property
    def shortfall(self) -> str | None:
        """A sentence that says how far an unfinished run has got."""
        if self.manifest.complete:
            return None
        done = self.summary.groupby("scenario")["experiments"].first().sum()
        wanted = sum(record.experiments for record in self.manifest.scenarios)
        shard = self.manifest.shard
        if shard:
            stored = f"{done:,} of the study's {wanted:,} experiments are stored"
            return f"This is shard {shard}: {stored}. Join the shards with `covsim merge`."
        total = "" if self.manifest.study.get("target_mcse") else f" of {wanted:,}"
        return f"This run is unfinished: {done:,}{total} experiments are stored. Run the study again to go on."

    def experiments_of(self, scenario: str, names: list[str]) -> Columns:
        """Columns of one scenario's experiments."""
        with arrow_file(self.results._experiments) as file:
            rows = pq.read_table(file, columns=names, filters=[("scenario", "==", scenario)], use_threads=False)
        return {name: rows[name].to_numpy() for name in names}

    def covering_levels(self, scenario: str) -> np.ndarray:
        return self.experiments_of(scenario, ["covering_level"])["covering_level"]

    def by_scenario(self, names: list[str]) -> Iterator[tuple[str, Columns]]:
        """Columns of the experiments, a scenario at a time in the manifest's order, so that memory stays small."""
        return self.results._by_scenario(names)

    def at(self, level: float) -> pd.DataFrame:
        """The summary at any level. Sizes and spans are known only at the study's own."""
        if check_level(level) in self.manifest.levels:
            return self.summary[self.summary["level"] == level].reset_index(drop=True)
        summary = self.at(self.main_level)
        groups, details = self.manifest.study["groups"], self.manifest.details
        tallies = {
            scenario: Tally([level], groups, 0, details, self.manifest.study.get("measures", ()))
            for scenario in summary["scenario"]
        }
        for scenario, columns in self.by_scenario(
            ["group", "status", "covering_level", *details, *ERRORS, *self.manifest.measures]
        ):
            tallies[scenario].add(columns)
        return summary.assign(
            **pd.concat((pd.DataFrame(each.summary()) for each in tallies.values()), ignore_index=True)
        )
