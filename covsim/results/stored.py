"""Reading a result folder, finished or not. Nothing here writes to it."""

import warnings
from functools import cached_property
from io import BytesIO
from os import PathLike
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from ..errors import CovsimWarning, InputError
from .columns import check_level
from .disk import checksum
from .manifest import Manifest
from .parts import PartStore
from .tables import write_tables
from .tally import Tally


class StoredResults:
    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)
        self._manifest = Manifest.read(self.folder)

    def __repr__(self) -> str:
        state = "" if self.complete else ", unfinished"
        return f"<covsim results in {self.folder}: {len(self._manifest.scenarios)} scenarios{state}>"

    @property
    def complete(self) -> bool:
        """Whether every scenario has all its experiments."""
        return self._manifest.complete

    @cached_property
    def summary(self) -> pd.DataFrame:
        """One row for each scenario and level."""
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

    def _read(self, table: str, columns: list[str] | None = None, scenario: str | None = None) -> pd.DataFrame:
        path = self.folder / f"{table}.parquet"
        wanted = {"columns": columns, "filters": [("scenario", "==", scenario)] if scenario else None}
        if expected := self._manifest.checksums.get(path.name):
            if checksum(path) == expected:
                return pq.read_table(path, **wanted).to_pandas()
            if (
                self._store.digest(record.key for record in self._manifest.scenarios)
                != self._manifest.checksums["parts"]
            ):
                raise InputError(f"{path} is missing or damaged. Run the study again to rebuild it.")
            warnings.warn(
                f"{path} is missing or damaged; reading the stored parts instead.", CovsimWarning, stacklevel=1
            )
        file = BytesIO()
        write_tables(self._manifest, self._store, {table: file})
        return pq.read_table(BytesIO(file.getvalue()), **wanted).to_pandas()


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
        total = "" if self.manifest.study.get("target_mcse") else f" of {wanted:,}"
        return f"This run is unfinished: {done:,}{total} experiments are stored. Run the study again to go on."

    def experiments(self, columns: list[str], scenario: str | None = None) -> pd.DataFrame:
        return self.results._read("experiments", columns, scenario)

    def at(self, level: float) -> pd.DataFrame:
        """The summary at any level. Sizes are known only at the study's own."""
        if check_level(level) in self.manifest.levels:
            return self.summary[self.summary["level"] == level].reset_index(drop=True)
        summary = self.at(self.main_level)
        wanted = ["scenario", "group", "status", "covering_level"]
        calibrated = summary["unreachable"].notna().any()
        rows = self.experiments(wanted + ["reachable_level"] * bool(calibrated))
        stored = dict(iter(rows.groupby("scenario")))
        fresh = []
        for scenario in summary["scenario"]:
            tally = Tally([level], self.manifest.study["groups"], k=0)
            if scenario in stored:
                tally.add({name: values.to_numpy() for name, values in stored[scenario].items()})
            fresh.append(pd.DataFrame(tally.summary()))
        return summary.assign(**pd.concat(fresh, ignore_index=True))
