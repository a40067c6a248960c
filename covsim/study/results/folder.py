"""A result folder while a run owns it."""

import sys
import warnings
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import count, pairwise
from pathlib import Path
from tempfile import TemporaryFile
from typing import Self

import numpy as np
from filelock import FileLock, Timeout

from ...errors import CovsimWarning, InputError, RunError
from . import manifest as manifests
from . import parts, provenance
from .disk import checksum, is_out_of_room, open_parquet, replacing
from .manifest import Manifest
from .outputs import REPORT, move_outputs, remove_standard_outputs
from .parts import PartStore
from .precision import wanted_count
from .rows import is_stored_fault

TABLES = ("experiments", "coverage", "summary")
EARLIER = "earlier"
_TABLE_FILES = tuple(f"{table}.parquet" for table in TABLES)


@contextmanager
def stopping_safely(folder: Path) -> Iterator[None]:
    """Report a full disk, or the like, as a stop that loses nothing."""
    try:
        yield
    except (OSError, MemoryError) as error:
        cause = "out of memory" if isinstance(error, MemoryError) else str(error.strerror or error)
        raise RunError(
            f"The run in {folder} stopped: {cause}. What was stored is safe. Free some room or mend the cause, "
            "then run the same command to go on."
        ) from error


class ResultFolder:
    """A context that holds the folder's lock."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def __enter__(self) -> Self:
        ours = (self.path / manifests.FILE).exists() or parts.holds_parts(self.path)
        if not ours and (taken := [name for name in (*_TABLE_FILES, REPORT) if (self.path / name).exists()]):
            raise InputError(
                f"'{self.path}' holds a {taken[0]} that covsim did not write. Choose another folder with --out."
            )
        with ExitStack() as stack:
            stack.enter_context(locked(self.path))
            self.previous = Manifest.read(self.path) if (self.path / manifests.FILE).exists() else None
            self._stored_versions = self.previous.versions if self.previous else {}
            self.store = PartStore(self.path)
            self._parts_are_lost = bool(self.previous and not self._parts_hold_the_tables(self.previous))
            if not self.previous or self.previous.is_first_release:
                self.store.discard(is_stored_fault)
            self._lock = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.close()

    def is_finished(self, manifest: Manifest) -> bool:
        """Whether the folder already holds this study whole, with nothing damaged."""
        previous = self.previous
        return (
            previous is not None
            and previous.complete
            and previous.is_same_study(manifest)
            and previous.checksums == self._checksums(previous)
        )

    def retire(self, keys: Collection[str], reason: str) -> None:
        """Move these scenarios' rows to earlier/, with the tables that hold them, so that they are computed again."""
        if not keys:
            return
        archive = self._new_archive()
        previous = self.previous
        if previous:
            if previous.checksums != self._checksums(previous) and not self._parts_are_lost:
                self.finish(previous)
            self._move_tables(Manifest.read(self.path), archive)
        self.store.retire(keys, archive)
        self.previous = None
        warnings.warn(f"{reason} The earlier results are kept in {archive}.", CovsimWarning, stacklevel=1)

    def versions_with(self, manifest: Manifest) -> dict[str, str]:
        """The versions that `manifest` records, and those that computed any of its rows that are stored already."""
        if not self._stored_versions or not any(self.store.ends(key) for key in manifest.keys):
            return manifest.versions
        return provenance.joined([self._stored_versions, manifest.versions])

    def begin(self, manifest: Manifest) -> None:
        """Make `manifest` the folder's study. Results that its tables may not hold move to earlier/."""
        self.store.digest(manifest.keys)
        self.store.tidy()
        previous = self.previous
        if previous:
            if self._parts_are_lost:
                self._set_aside(previous, "Stored experiments are missing from parts/, and are being computed again.")
            elif self._outlasts(previous, manifest):
                if previous.checksums != self._checksums(previous):
                    self.finish(previous)
                self._set_aside(Manifest.read(self.path), "The study has changed.")
            else:
                self._warn_of_damaged_tables(previous)
        for name in _TABLE_FILES:
            (self.path / name).unlink(missing_ok=True)
        remove_standard_outputs(self.path)
        manifest.write(self.path)

    def finish(self, manifest: Manifest) -> None:
        """Write the tables, and last of all the manifest that vouches for them."""
        from .tables import write_tables

        records = [
            replace(each, experiments=wanted_count(manifest, self.store, each.key)) for each in manifest.scenarios
        ]
        manifest = replace(manifest, scenarios=records)
        with ExitStack() as stack:
            files = {table: stack.enter_context(replacing(self.path / f"{table}.parquet")) for table in TABLES}
            write_tables(manifest, self.store, files)
        complete = not any(self.store.gaps(record.key, record.experiments) for record in records)
        replace(manifest, complete=complete, checksums=self._checksums(manifest)).write(self.path)

    def _parts_hold_the_tables(self, previous: Manifest) -> bool:
        """Whether every row that the tables were built from is among the parts, once those lost are recovered."""
        built_from = previous.checksums.get(parts.FOLDER)
        return built_from in (None, self.store.digest(previous.keys)) or recover_parts(self.path, previous, self.store)

    def _outlasts(self, previous: Manifest, manifest: Manifest) -> bool:
        """Whether the earlier study has rows that the new one does not ask for."""
        wanted = {key: wanted_count(manifest, self.store, key) for key in manifest.keys}
        return not previous.is_same_study(manifest) and any(
            self.store.count(record.key, record.experiments) > self.store.count(record.key, wanted.get(record.key, 0))
            for record in previous.scenarios
        )

    def _checksums(self, manifest: Manifest) -> dict[str, str | None]:
        tables = {name: checksum(self.path / name) for name in _TABLE_FILES}
        return {**tables, parts.FOLDER: self.store.digest(manifest.keys)}

    def _warn_of_damaged_tables(self, manifest: Manifest) -> None:
        for name in _TABLE_FILES:
            if name in manifest.checksums and checksum(self.path / name) not in (manifest.checksums[name], None):
                warnings.warn(f"{self.path / name} is damaged, and is being rebuilt.", CovsimWarning, stacklevel=1)

    def _set_aside(self, previous: Manifest, reason: str) -> None:
        archive = self._new_archive()
        self._move_tables(previous, archive)
        warnings.warn(f"{reason} The earlier results are kept in {archive}.", CovsimWarning, stacklevel=1)

    def _new_archive(self) -> Path:
        archive = next(path for number in count(1) if not (path := self.path / EARLIER / str(number)).exists())
        archive.mkdir(parents=True)
        return archive

    def _move_tables(self, previous: Manifest, archive: Path) -> None:
        previous.write(archive)
        for name in _TABLE_FILES:
            if (self.path / name).exists():
                (self.path / name).rename(archive / name)
        move_outputs(self.path, archive)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder and hold its lock, which the system releases however the process ends."""
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if _has_locks(folder):
                stack.enter_context(FileLock(folder / ".lock", timeout=0))
            else:
                message = (
                    f"The file system of '{folder}' has no locks, so covsim cannot tell whether another run is "
                    "writing there. Give each run a folder of its own."
                )
                warnings.warn(message, CovsimWarning, stacklevel=1)
        except Timeout:
            raise InputError(
                f"'{folder}' is in use by another run. Wait for it, or choose another folder with --out."
            ) from None
        except OSError as error:
            if is_out_of_room(error):
                raise
            raise InputError(
                f"'{folder}' cannot be a result folder ({error.strerror}). Choose another with --out."
            ) from None
        yield


def _has_locks(folder: Path) -> bool:
    """Whether a file that nobody else can hold can be locked. On some network file systems it cannot."""
    if sys.platform != "win32":
        import fcntl

        with TemporaryFile(dir=folder) as file:
            try:
                fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return False
    return True


def recover_parts(folder: Path, manifest: Manifest, store: PartStore) -> bool:
    """Put in `store` the rows of the folder's experiments table that it lacks. False if there is no sound table."""
    path = folder / "experiments.parquet"
    expected = manifest.checksums.get(path.name)
    if not expected or checksum(path) != expected:
        return False
    records = {record.id: record for record in manifest.scenarios}
    with open_parquet(path) as file:
        for batch in file.iter_batches(batch_size=16_384):
            columns = {name: batch[name].to_numpy(zero_copy_only=False) for name in batch.schema.names}
            scenarios, numbers, _ = (columns.pop(name) for name in ("scenario", "experiment", "group"))
            breaks = np.flatnonzero((scenarios[1:] != scenarios[:-1]) | (np.diff(numbers) != 1)) + 1
            for first, stop in pairwise([0, *breaks.tolist(), len(numbers)]):
                record, shift = records[scenarios[first]], first - int(numbers[first])
                for gap in store.gaps(record.key, stop - shift, first - shift):
                    rows = {name: values[gap.start + shift : gap.stop + shift] for name, values in columns.items()}
                    store.write(record.key, record.id, gap.start, rows)
    return True
