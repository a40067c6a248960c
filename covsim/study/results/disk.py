"""Writing files so that a kill or a full disk never leaves half of one."""

import errno
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

if TYPE_CHECKING:
    import pyarrow.parquet

UNFINISHED = ".unfinished-"  # Parquet readers skip names that start with a dot
_writing: set[Path] = set()


def is_out_of_room(error: BaseException) -> bool:
    full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    return full or isinstance(error, MemoryError)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is whole and on the disk."""
    temporary = path.with_name(f"{UNFINISHED}{zlib.crc32(os.fsencode(path.name)):08x}")  # the name may be at its limit
    _writing.add(temporary)
    try:
        with temporary.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
        _writing.discard(temporary)


def abandon_writes() -> None:
    """Remove the files being written, for a process that is about to end without unwinding."""
    for path in list(_writing):
        path.unlink(missing_ok=True)


def checksum(path: Path) -> str | None:
    """The file's CRC-32, or None if it cannot be read."""
    value = 0
    try:
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                value = zlib.crc32(block, value)
    except OSError:
        return None
    return f"{value:08x}"


def arrow_file(source: "Path | pyarrow.Buffer") -> "pyarrow.NativeFile":
    """Opened here, since pyarrow takes a path with a colon for a URI, and expands a leading tilde.

    It is no Python file: Arrow's threads may let go of one as the interpreter exits, which aborts the process.
    """
    import pyarrow

    return pyarrow.OSFile(os.fsencode(source.absolute())) if isinstance(source, Path) else pyarrow.BufferReader(source)


@contextmanager
def open_parquet(source: "Path | pyarrow.Buffer") -> Iterator["pyarrow.parquet.ParquetFile"]:
    import pyarrow.parquet

    with (
        arrow_file(source) as file,
        pyarrow.parquet.ParquetFile(file, pre_buffer=False) as table,
    ):
        yield table
