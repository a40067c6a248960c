"""A result folder while a run owns it."""

import warnings
from contextlib import ExitStack
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from ..errors import CovsimWarning, InputError
from . import manifest as manifests
from . import parts
from .disk import checksum, is_out_of_room, replacing
from .manifest import Manifest
from .parts import PartStore

TABLES = ("experiments", "coverage", "summary")
REPORT, FIGURES, EARLIER = "report.html", "figures", "earlier"
_DRAWN = ".drawn"
_TABLE_FILES = tuple(f"{table}.parquet" for table in TABLES)


def remember_figures(folder: Path, names: list[str]) -> None:
    """List the standard figures, so that a run which outdates them can remove them and no others."""
    with (folder / FIGURES / _DRAWN).open("a") as file:
        file.writelines(f"{name}\n" for name in names)


def _remove_figures(folder: Path) -> None:
    if (listing := folder / FIGURES / _DRAWN).exists():
        names = {*listing.read_text(errors="replace").split(), _DRAWN}
        for path in listing.parent.iterdir():
            if path.name in names:
                path.unlink()


class ResultFolder:
    """A context that holds the folder's lock. The system releases it however the process ends."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = FileLock(path / ".lock", timeout=0)

    def __enter__(self) -> Self:
        ours = (self.path / manifests.FILE).exists() or (self.path / parts.FOLDER).is_dir()
        if not ours and (taken := [name for name in (*_TABLE_FILES, REPORT) if (self.path / name).exists()]):
            raise InputError(
                f"'{self.path}' holds a {taken[0]} that covsim did not write. Choose another folder with --out."
            )
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
        except Timeout:
            raise InputError(
                f"'{self.path}' is in use by another run. Wait for it, or choose another folder with --out."
            ) from None
        except OSError as error:
            if is_out_of_room(error):
                raise
            raise InputError(
                f"'{self.path}' cannot be a result folder ({error.strerror}). Choose another with --out."
            ) from None
        try:
            self.previous = Manifest.read(self.path) if (self.path / manifests.FILE).exists() else None
        except InputError:
            self._lock.release()
            raise
        self.store = PartStore(self.path)
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def is_finished(self, manifest: Manifest) -> bool:
        """Whether the folder already holds this study whole, with nothing damaged."""
        previous = self.previous
        return (
            previous is not None
            and previous.complete
            and previous.study == manifest.study
            and [record.key for record in previous.scenarios] == [record.key for record in manifest.scenarios]
            and previous.checksums == self._checksums(previous)
        )

    def begin(self, manifest: Manifest) -> None:
        """Make `manifest` the folder's study. Results that its tables will not hold move to earlier/."""
        wanted = {record.key: record.experiments for record in manifest.scenarios}
        self.store.digest(wanted)
        self.store.tidy()
        if self.previous:
            if any(
                self._outlasts(record.key, record.experiments, wanted.get(record.key, 0))
                for record in self.previous.scenarios
            ):
                self._set_aside(self.previous)
            else:
                self._warn_of_damaged_tables(self.previous)
        for name in (*_TABLE_FILES, REPORT):
            (self.path / name).unlink(missing_ok=True)
        _remove_figures(self.path)
        manifest.write(self.path)

    def finish(self, manifest: Manifest) -> None:
        """Write the tables, and last of all the manifest that vouches for them."""
        from .tables import write_tables

        with ExitStack() as stack:
            files = {table: stack.enter_context(replacing(self.path / f"{table}.parquet")) for table in TABLES}
            write_tables(manifest, self.store, files)
        complete = not any(self.store.gaps(record.key, record.experiments) for record in manifest.scenarios)
        replace(manifest, complete=complete, checksums=self._checksums(manifest)).write(self.path)

    def _outlasts(self, key: str, before: int, now: int) -> bool:
        """Whether the earlier study has rows of this key that the new one does not ask for."""
        stored = before - sum(map(len, self.store.gaps(key, before)))
        return before > now and (stored > 0 or bool(self.previous and self.previous.complete))

    def _checksums(self, manifest: Manifest) -> dict[str, str | None]:
        tables = {name: checksum(self.path / name) for name in _TABLE_FILES}
        return {**tables, parts.FOLDER: self.store.digest(record.key for record in manifest.scenarios)}

    def _warn_of_damaged_tables(self, manifest: Manifest) -> None:
        for name in _TABLE_FILES:
            if name in manifest.checksums and checksum(self.path / name) not in (manifest.checksums[name], None):
                warnings.warn(f"{self.path / name} is damaged, and is being rebuilt.", CovsimWarning, stacklevel=1)

    def _set_aside(self, previous: Manifest) -> None:
        if not previous.checksums or not all((self.path / name).exists() for name in _TABLE_FILES):
            self.finish(previous)
        archive = next(path for number in count(1) if not (path := self.path / EARLIER / str(number)).exists())
        archive.mkdir(parents=True)
        Manifest.read(self.path).write(archive)
        for name in (*_TABLE_FILES, REPORT, FIGURES):
            if (self.path / name).exists():
                (self.path / name).rename(archive / name)
        warnings.warn(f"The study has changed. Its earlier results are kept in {archive}.", CovsimWarning, stacklevel=1)
