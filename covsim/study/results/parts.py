"""The record of a run: one small Parquet file for each finished chunk, never changed once written.

A part is named <key>-<first>-<stop>-<checksum>.parquet. The key covers everything that its rows depend
on, so rows of different settings cannot mix, and what is stored can be listed without parsing a file.
"""

import hashlib
import re
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...errors import CovsimWarning
from .disk import UNFINISHED, checksum, open_parquet, replacing
from .rows import Columns

if TYPE_CHECKING:
    import pyarrow as pa

FOLDER = "parts"
_NAME = re.compile(r"([0-9a-f]{16})-(\d+)-(\d+)-([0-9a-f]{8})\.parquet")
_BATCH = 8192  # rows; fixed, so that sums over batches do not depend on how the parts were cut


class _Part(NamedTuple):
    start: int
    stop: int
    name: str


def holds_parts(folder: Path) -> bool:
    return any(_NAME.fullmatch(path.name) for path in (folder / FOLDER).glob("*.parquet"))


class PartStore:
    def __init__(self, folder: Path) -> None:
        self.folder = folder / FOLDER
        self._parts: dict[str, list[_Part]] = {}
        self._checked: set[str] = set()
        self.damaged: list[Path] = []
        for path in self.folder.glob("*.parquet"):
            found = _NAME.fullmatch(path.name)
            if found:
                self._parts.setdefault(found[1], []).append(_Part(int(found[2]), int(found[3]), path.name))

    def _sound(self, key: str) -> list[_Part]:
        """The key's parts in order, less those that fail their checksum."""
        parts = self._parts.setdefault(key, [])
        if key not in self._checked:
            self._checked.add(key)
            for part in list(parts):
                path = self.folder / part.name
                if checksum(path) != path.stem[-8:]:
                    message = f"{path} is damaged. A run recovers its experiments, or computes them again."
                    warnings.warn(message, CovsimWarning, stacklevel=1)
                    parts.remove(part)
                    self.damaged.append(path)
        return sorted(parts)

    def tidy(self) -> None:
        """Set damaged parts aside, and remove the leavings of interrupted writes."""
        while self.damaged:
            path = self.damaged.pop()
            path.replace(path.with_suffix(".damaged"))
        for path in self.folder.glob(UNFINISHED + "*"):
            path.unlink()

    def discard(self, is_faulty: Callable[[str], bool]) -> None:
        """Count as damaged each part that holds a faulty status."""
        for key, parts in self._parts.items():
            for part in self._sound(key):
                status = next(filter(is_faulty, self._read(part, ["status"])["status"].unique().to_pylist()), None)
                if status:
                    message = f"Experiments that a fault of the machine made fail are being computed again ({status})."
                    warnings.warn(message, CovsimWarning, stacklevel=1)
                    parts.remove(part)
                    self.damaged.append(self.folder / part.name)

    def digest(self, keys: Iterable[str]) -> str:
        """Changes when a part of these keys is added, lost or damaged."""
        names = sorted({part.name for key in keys for part in self._sound(key)})
        return hashlib.sha256("".join(names).encode()).hexdigest()[:16]

    def gaps(self, key: str, count: int, start: int = 0) -> list[range]:
        """The stretches of the first `count` experiments, from `start` on, that are not stored."""
        gaps, reached = [], start
        for part in self._sound(key):
            gaps.append(range(reached, min(part.start, count)))
            reached = max(reached, part.stop)
        return list(filter(None, [*gaps, range(reached, count)]))

    def count(self, key: str, count: int) -> int:
        """How many of the first `count` experiments are stored."""
        return count - sum(map(len, self.gaps(key, count)))

    def ends(self, key: str) -> list[range]:
        """The experiments of the key's first part and of its last."""
        parts = self._sound(key)
        return [range(part.start, part.stop) for part in dict.fromkeys(parts[:1] + parts[-1:])]

    def rows(self, key: str, experiments: range, names: list[str]) -> Columns:
        """A few consecutive experiments, which must all be stored."""
        return _join(list(self.batches(key, experiments.stop, names, experiments.start)))

    def retire(self, keys: Iterable[str], archive: Path) -> None:
        """Move the parts of these keys into another folder."""
        (archive / FOLDER).mkdir(exist_ok=True)
        for key in keys:
            for part in self._sound(key):
                (self.folder / part.name).rename(archive / FOLDER / part.name)
            self._parts[key] = []

    def copy_from(self, other: "PartStore", keys: Iterable[str]) -> None:
        for key in keys:
            for part in other._sound(key):
                if self.gaps(key, part.stop, part.start):
                    self._add(key, part, (other.folder / part.name).read_bytes())

    def write(self, key: str, scenario: str, start: int, columns: Columns) -> range:
        """Store consecutive experiments, and return which they are."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        stop = start + len(columns["status"])
        table = pa.table(
            {"scenario": pa.repeat(scenario, stop - start), "experiment": np.arange(start, stop), **columns}
        )
        sink = pa.BufferOutputStream()
        pq.write_table(table, sink, use_dictionary=["scenario", "status"], write_statistics=False, store_schema=False)
        content = sink.getvalue().to_pybytes()
        self._add(key, _Part(start, stop, f"{key}-{start}-{stop}-{zlib.crc32(content):08x}.parquet"), content)
        return range(start, stop)

    def _add(self, key: str, part: _Part, content: bytes) -> None:
        self._sound(key)
        self.folder.mkdir(exist_ok=True)
        with replacing(path := self.folder / part.name) as file:
            file.write(content)
        self._parts[key].append(part)
        if path in self.damaged:  # it has just been mended
            self.damaged.remove(path)

    def _read(self, part: _Part, names: list[str]) -> "pa.Table":
        with open_parquet(self.folder / part.name) as file:
            return file.read(names, use_threads=False)

    def batches(self, key: str, count: int, names: list[str], start: int = 0) -> Iterator[Columns]:
        """Those of the first `count` experiments that are stored, in order. A column that a part lacks is NaN."""
        held: list[Columns] = []
        reached, rows = start, 0
        for part in self._sound(key):
            first, stop = max(reached, part.start), min(count, part.stop)
            if first >= stop:
                continue
            table = self._read(part, names).slice(first - part.start, stop - first)
            present = dict(zip(table.column_names, table.columns, strict=True))
            held.append(
                {name: present[name].to_numpy() if name in present else np.full(stop - first, np.nan) for name in names}
            )
            reached, rows = stop, rows + stop - first
            while rows >= _BATCH:
                joined = _join(held)
                yield {name: values[:_BATCH] for name, values in joined.items()}
                held, rows = [{name: values[_BATCH:] for name, values in joined.items()}], rows - _BATCH
        if rows:
            yield _join(held)


def _join(pieces: list[Columns]) -> Columns:
    return (
        pieces[0]
        if len(pieces) == 1
        else {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    )
